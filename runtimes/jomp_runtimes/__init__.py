"""Runtimes: everything that can execute decoder graphs, found by name."""

from jomp_runtimes.facts import environment
from jomp_runtimes.loading import load_graph, loader
from jomp_runtimes.registry import (
    check_options,
    cpu_runtime_names,
    default_runtime,
    entropy_backend,
    float_precisions,
    is_untested,
    open_runtime,
    reads_operators,
    runtime_names,
    runtime_type,
    unavailable_reason,
)

__all__ = [
    "check_options",
    "cpu_runtime_names",
    "default_runtime",
    "entropy_backend",
    "environment",
    "float_precisions",
    "is_untested",
    "load_graph",
    "loader",
    "open_runtime",
    "reads_operators",
    "runtime_names",
    "runtime_type",
    "unavailable_reason",
]
