"""Speed and memory of `jomp decode`. Timing `python -m benchmarks` from the repository's root."""
