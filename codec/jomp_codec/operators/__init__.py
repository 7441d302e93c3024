"""The `jomp` operator set. The NumPy definition in each file here is the standard.

An operator is a frozen dataclass whose fields are its ONNX attributes: integers, or tuples of
them. Tensors are [batch, channels, height, width].
"""

import inspect
import pkgutil
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import ClassVar

import numpy as np

from jomp_codec.ranges import Range

DOMAIN = "jomp"
NEWEST_SET = 2


class Operator:
    operator_set: ClassVar[int] = 1
    """The first operator set that has it. Each set holds all of those before it."""

    compute: Callable[..., np.ndarray]
    """The definition: input arrays to the output array."""

    prove: Callable[..., Range]
    """The range rule: checks attributes and inputs, rules out overflow and bounds the output."""

    @property
    def name(self) -> str:
        return type(self).__name__

    def accepts(self, input_count: int) -> bool:
        kind: type = type(self)
        return _accepts(kind, input_count)


@cache
def _accepts(kind: type[Operator], input_count: int) -> bool:
    try:
        inspect.signature(kind.compute).bind("self", *range(input_count))
    except TypeError:
        return False
    return True


@cache
def operator_types(operator_set: int = 1) -> dict[str, type[Operator]]:
    found = {}
    for entry in pkgutil.iter_modules(__path__):
        module = import_module(f"{__name__}.{entry.name}")
        for name, member in inspect.getmembers(module, inspect.isclass):
            if issubclass(member, Operator) and hasattr(member, "compute"):
                found[name] = member
    return {name: kind for name, kind in sorted(found.items()) if kind.operator_set <= operator_set}
