"""One small rule for each torch operator. It takes the context, then the operator's arguments."""

import pkgutil
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import TypeVar

from torch import fx

from jomp_exporter.capture import operator_name
from jomp_exporter.frontend.signals import Moved, Signal, Unsupported

Rule = Callable[..., Signal | Moved]
R = TypeVar("R", bound=Rule)
_RULES: dict[str, Rule] = {}

ADVICE = {
    "linear": "its weight must be a parameter",
    "einsum": "use at most two operands, and no diagonal",
    "scaled_dot_product_attention": "use no dropout, and as many keys as heads",
    **dict.fromkeys(("conv1d", "conv3d"), "use 2-D convolutions"),
    "upsample_bicubic2d": "use nearest or bilinear resizing",
}
OTHERWISE = "build the layer from supported operators, or move it to the encoder"


def rule(*names: str) -> Callable[[R], R]:
    def register(function: R) -> R:
        _RULES.update(dict.fromkeys(names, function))
        return function

    return register


@cache
def rules() -> dict[str, Rule]:
    for entry in pkgutil.iter_modules(__path__):
        import_module(f"{__name__}.{entry.name}")
    return _RULES


def rule_for(node: fx.Node) -> Rule:
    name = operator_name(node)
    if name not in rules():
        raise Unsupported(f"the operator {name} is not supported: {ADVICE.get(name, OTHERWISE)}")
    return rules()[name]
