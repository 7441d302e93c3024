"""Times whole `jomp decode` processes in turns, and prints the tables of docs/performance.md."""

import argparse
import os
import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path

from benchmarks import tables
from benchmarks.measure import FRAMES, NATIVE, NATIVE_AVX2, SIZES, TaskRunner, Timing
from jomp_runtimes.native.library import instruction_set, unavailable_reason


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="only the first table, from one round")
    add("--prepare", action="store_true", help="only make the streams")
    add("--rounds", type=int, default=3, help="rounds of native and FP32 in the first table")
    add("--model", default="mcr-hybrid", help="a bundle that has an FP32 baseline")
    add("--clip", type=Path, help="a video of 32 frames or more, in place of the synthetic scene")
    add("--folder", type=Path, default=Path("build/benchmarks"), help="where streams are kept")
    return parser.parse_args()


def cpu_name() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return found[1] if found else platform.processor() or platform.machine()


def setting(bench: TaskRunner) -> str:
    width, height = SIZES["1080p"]
    rate = 8 * bench.stream(Timing(NATIVE, 2)).stat().st_size / (width * height * FRAMES)
    source = bench.clip.name if bench.clip else "the synthetic scene"
    return (
        f"{cpu_name()}, {os.cpu_count()} cores, `{instruction_set().name}` kernels, Python "
        f"{platform.python_version()}, onnxruntime {version('onnxruntime')}.\n"
        f"Model `{Path(bench.model).name}` on {source}, at {rate:.3f} bits per pixel in 1080p.\n"
    )


def main() -> None:
    options = arguments()
    if reason := unavailable_reason():
        sys.exit(f"native is not available: {reason}")
    bench = TaskRunner(options.folder, options.model, options.clip)
    natives = [NATIVE, NATIVE_AVX2] if instruction_set().name == "avx512" else [NATIVE]
    runs = tables.headline_runs(natives, 1 if options.quick else max(options.rounds, 1))
    if not options.quick:
        runs |= tables.growth_runs() | tables.stage_runs()
    if options.prepare:
        bench.prepare(runs)
        return
    results = bench.measure(runs)
    print(setting(bench), tables.headline(results, natives), sep="\n")
    if not options.quick:
        print(tables.growth(results), tables.stages(results), sep="\n")


if __name__ == "__main__":
    main()
