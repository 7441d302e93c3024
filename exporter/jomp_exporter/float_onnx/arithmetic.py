"""Element-wise operators and reductions. Without tensors, they work on sizes."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import torch
from onnx import TensorProto
from torch import Tensor
from torch.nn import functional

from jomp_exporter.float_onnx.calls import Call, UnsupportedForm, rule
from jomp_exporter.float_onnx.fixed_sizes import operand, picture
from jomp_exporter.float_onnx.loading import FLOATS


def on_sizes(function: Callable[..., Any], *arrays: np.ndarray) -> np.ndarray:
    """One Python number at a time, which keeps symbolic sizes symbolic."""
    columns = np.broadcast_arrays(*(each.astype(object) for each in arrays))
    result = np.empty(columns[0].shape, object)
    for place in np.ndindex(result.shape):
        try:
            result[place] = function(*(each[place] for each in columns))
        except ZeroDivisionError:  # as in 2 / (width - 1): the file's own limit, and not our fault
            raise ValueError("the model divides by zero at this size") from None
    return result


def is_whole(x: Any) -> bool:
    return not x.is_floating_point() if isinstance(x, Tensor) else isinstance(x, int | torch.SymInt)


def divide(a: Any, b: Any) -> Any:
    if not (is_whole(a) and is_whole(b)):
        return a / b
    if isinstance(a, Tensor) or isinstance(b, Tensor):
        return torch.div(a, b, rounding_mode="trunc")
    return a // b if a * b >= 0 else -(-a // b)


def extreme(of_tensors: Any, bound: str, of_sizes: Any) -> Callable[[Any, Any], Any]:
    def choose(a: Any, b: Any) -> Any:
        a, b = (a, b) if isinstance(a, Tensor) else (b, a)
        if not isinstance(a, Tensor):
            return of_sizes(a, b)
        return of_tensors(a, b) if isinstance(b, Tensor) else a.clamp(**{bound: b})

    return choose


def either(of_tensor: Any, of_size: Any) -> Callable[[Any], Any]:
    return lambda x: of_tensor(x) if isinstance(x, Tensor) else of_size(x)


GENERIC: dict[str, Callable[..., Any]] = {
    "Add": operator.add,
    "Sum": operator.add,
    "Sub": operator.sub,
    "Mul": operator.mul,
    "Div": divide,
    "Mod": operator.mod,
    "Pow": operator.pow,
    "Max": extreme(torch.maximum, "min", torch.sym_max),
    "Min": extreme(torch.minimum, "max", torch.sym_min),
    "Equal": operator.eq,
    "Greater": operator.gt,
    "GreaterOrEqual": operator.ge,
    "Less": operator.lt,
    "LessOrEqual": operator.le,
    "And": operator.and_,
    "Or": operator.or_,
    "Xor": operator.xor,
}
UNARY: dict[str, Callable[[Any], Any]] = {
    "Identity": lambda x: x,
    "Dropout": lambda x: x,
    "Neg": operator.neg,
    "Abs": abs,
    "Not": either(operator.invert, torch.sym_not),
    "Floor": either(torch.floor, lambda x: torch.sym_float(math.floor(x))),
    "Ceil": either(torch.ceil, lambda x: torch.sym_float(math.ceil(x))),
    "Sqrt": either(torch.sqrt, torch.sym_sqrt),
    "Reciprocal": either(torch.reciprocal, lambda x: 1 / x),
}
FUNCTIONS: dict[str, Callable[[Tensor], Tensor]] = {
    name: getattr(torch, name.lower())
    for name in ("Relu", "Sigmoid", "Tanh", "Exp", "Log", "Erf", "Sign", "Round", "Sin", "Cos")
} | {"Softplus": functional.softplus, "HardSwish": functional.hardswish, "Mish": functional.mish}


@rule(*GENERIC)
def binary(c: Call) -> Any:
    function, places = GENERIC[c.node.operator], range(len(c))
    if c.has_tensors or any(c[n].size > 1 and c[n].ndim > 1 for n in places):
        return reduce(function, (operand(c, n) for n in places))
    return reduce(lambda a, b: on_sizes(function, a, b), (c[n] for n in places))


@rule(*UNARY)
def unary(c: Call) -> Any:
    function = UNARY[c.node.operator]
    return function(c[0]) if isinstance(c[0], Tensor) else on_sizes(function, c[0])


rule(*FUNCTIONS)(lambda c: FUNCTIONS[c.node.operator](c.x))
rule("LeakyRelu")(lambda c: functional.leaky_relu(c.x, c.get("alpha", 0.01)))
rule("Elu")(lambda c: functional.elu(c.x, c.get("alpha", 1.0)))
rule("Gelu")(lambda c: functional.gelu(c.x, approximate=c.get("approximate", "none")))
rule("Swish")(lambda c: c.x * (c.x * c.get("alpha", 1.0)).sigmoid())
rule("HardSigmoid")(lambda c: (c.x * c.get("alpha", 0.2) + c.get("beta", 0.5)).clamp(0, 1))


@rule("PRelu")
def prelu(c: Call) -> Tensor:
    slope = c.tensor(1)
    if slope.numel() == 1 or (c.x.ndim == 4 and slope.shape[-3:] == (slope.numel(), 1, 1)):
        return functional.prelu(c.x, slope.flatten())
    return c.x.relu() + c.x.clamp(max=0) * slope  # type: ignore[no-any-return]


@rule("Clip")
def clip(c: Call) -> Tensor:
    ends = [c.get(k) if c[n] is None else operand(c, n) for n, k in enumerate(("min", "max"), 1)]
    if any(isinstance(end, Tensor) for end in ends):
        ends = [None if c[n] is None else c.tensor(n) for n in (1, 2)]
    return c.x if all(end is None for end in ends) else c.x.clamp(*ends)


@rule("Where")
def where(c: Call) -> Any:
    if not c.has_tensors:
        return on_sizes(lambda test, a, b: a if test else b, c[0], c[1], c[2])
    return torch.where(picture(c, 0), operand(c, 1), operand(c, 2))


@rule("Cast", "CastLike")
def cast(c: Call) -> Any:
    """Every float type becomes float32."""
    if c.node.operator == "Cast":
        is_float, is_bool = c.get("to") in FLOATS, c.get("to") == TensorProto.BOOL
    else:
        is_float, is_bool = c.tensor(1).is_floating_point(), c.tensor(1).dtype == torch.bool
    if isinstance(c[0], Tensor):
        dtype = torch.float32 if is_float else torch.bool if is_bool else torch.int64
        return c.x if c.x.dtype == dtype else c.x.to(dtype)
    return on_sizes(torch.sym_float if is_float else bool if is_bool else torch.sym_int, c[0])


REDUCTIONS: dict[str, Any] = {
    "ReduceMean": torch.mean,
    "ReduceSum": torch.sum,
    "ReduceMax": torch.amax,
    "ReduceMin": torch.amin,
    "ReduceSumSquare": lambda x, *how: x.square().sum(*how),
    "ReduceL1": lambda x, *how: x.abs().sum(*how),
    "ReduceL2": lambda x, *how: x.square().sum(*how).sqrt(),
}


@rule(*REDUCTIONS)
def reduction(c: Call) -> Any:
    axes = c.numbers(1, "axes")
    if not axes and c.get("noop_with_empty_axes"):
        return c.x
    axes = axes or list(range(c.x.ndim))
    if c.node.operator != "ReduceMean" and any(axis % c.x.ndim > 1 for axis in axes):
        c.run.follows_size &= not c.run.is_fixed  # the area may be a constant beside it
    return REDUCTIONS[c.node.operator](c.x, axes, bool(c.get("keepdims", 1)))


@rule("ReduceProd")
def product(c: Call) -> Any:
    if c.has_tensors or c[0].ndim != 1:
        raise UnsupportedForm("it multiplies along an axis. Only sizes may be")
    return on_sizes(lambda _: math.prod(c.numbers(0)), np.zeros([1] * c.get("keepdims", 1)))


@rule("Softmax")
def softmax(c: Call) -> Tensor:
    axis = c.get("axis", -1 if c.node.opset >= 13 else 1) % c.x.ndim
    if c.node.opset >= 13 or axis == c.x.ndim - 1:
        return c.x.softmax(axis)
    return c.x.flatten(axis).softmax(-1).view_as(c.x)
