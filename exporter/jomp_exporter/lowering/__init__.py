"""The operators, lowered to standard ONNX.

Each file in `operators/` states its operators once, as exact integer arithmetic on `Value`s. A
`Body` turns that into nodes: each profile has its own.
"""

import pkgutil
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import get_type_hints

from jomp_codec.operators import Operator
from jomp_exporter.lowering import operators
from jomp_exporter.lowering.values import Value

Lowering = Callable[..., Value]


@cache
def lowerings() -> dict[type[Operator], Lowering]:
    """Every function `lower_*(op, body, *inputs)` in `operators/`, by the type of its `op`."""
    found = {}
    for entry in pkgutil.iter_modules(operators.__path__):
        for name, member in vars(import_module(f"{operators.__name__}.{entry.name}")).items():
            if name.startswith("lower_"):
                found[get_type_hints(member)["op"]] = member
    return found
