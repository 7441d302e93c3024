"""Runs an operator's definition and keeps the values that pass through its inner steps."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, cast

import numpy as np

from jomp_codec import fixed_point
from jomp_codec.operators import Operator
from jomp_conformance.coverage.patching import patched, uses

_HELPERS = ("round_shift", "saturate")
_METHODS = ("rescale", "requantize")


@cache
def _steps_of(kind: type) -> dict[str, Callable[..., Any]]:
    helpers = {name: getattr(fixed_point, name) for name in _HELPERS if uses(kind, name)}
    return helpers | {name: getattr(kind, name) for name in _METHODS if hasattr(kind, name)}


class Call:
    """One execution of a node."""

    def __init__(self, operator: Operator, inputs: Sequence[np.ndarray]) -> None:
        self.op: Any = operator
        self.inputs, self.x = inputs, inputs[0]
        self._arguments: dict[str, list[tuple[Any, ...]]] = {}
        arguments: defaultdict[str, list[tuple[Any, ...]]] = defaultdict(list)

        def watched(name: str, step: Callable[..., Any]) -> Callable[..., Any]:
            def run(*values: Any) -> Any:
                arguments[name].append(values)
                return step(*values)

            return run

        kind: type = type(operator)
        parts = {name: watched(name, step) for name, step in _steps_of(kind).items()}
        watching: Any = patched(kind, **parts)
        self.output = watching(**vars(operator)).compute(*inputs)
        # The subclass lives until the next garbage collection, and must not keep tensors alive.
        self._arguments.update(arguments)
        arguments.clear()

    def shifted(self, which: int = -1) -> tuple[np.ndarray, int]:
        """What went into a rounding shift, and by how much it was shifted."""
        values, shift = self._arguments["round_shift"][which]
        return values, shift

    def given(self, step: str) -> np.ndarray:
        """What went into the last call of `saturate` or of a method."""
        return cast(np.ndarray, self._arguments[step][-1][-1])
