"""Element-wise arithmetic, comparisons and rounding."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import fx

from jomp_codec.fixed_point import FRACTION_BITS, ONE
from jomp_codec.operators.activations import Abs
from jomp_codec.operators.rescale import Rescale
from jomp_exporter.capture import operator_name
from jomp_exporter.frontend import patterns, tables
from jomp_exporter.frontend.algebra import Operand
from jomp_exporter.frontend.context import Context
from jomp_exporter.frontend.rules import rule
from jomp_exporter.frontend.signals import UNIT, Signal, Sized, Unsupported


def is_variable(x: Operand) -> bool:
    return isinstance(x, Signal) and not (x.sized and patterns.as_pattern(x, x.sized))


def ordered(a: Operand, b: Operand) -> tuple[Any, Operand]:
    """The operand that depends on the input comes first."""
    return (a, b) if is_variable(a) or not isinstance(b, Signal) else (b, a)


def times(x: Operand, gain: float, offset: float = 0.0) -> Operand:
    return x.scaled(gain, offset) if isinstance(x, Signal) else x * gain + offset


def settled(t: Context, *arguments: Any) -> list[Any]:
    operands = t.operands(*arguments)
    return [patterns.settle(t, x) if isinstance(x, Signal) else x for x in operands]


@rule("add")
def add(t: Context, a: Any, b: Any, alpha: float = 1) -> Signal:
    a, b = t.operands(a, b)
    return patterns.add(t, *ordered(a, times(b, t.constant(alpha, "alpha"))))


@rule("sub", "subtract")
def subtract(t: Context, a: Any, b: Any, alpha: float = 1) -> Signal:
    return add(t, a, b, -t.constant(alpha, "alpha"))


@rule("rsub")
def subtract_from(t: Context, a: Any, b: Any, alpha: float = 1) -> Signal:
    return subtract(t, b, a, alpha)


@rule("neg", "negative")
def negate(t: Context, x: fx.Node) -> Signal:
    return t.signal(x).scaled(-1)


def product(t: Context, a: Operand, b: Operand) -> Operand:
    if isinstance(a, Signal) or isinstance(b, Signal):
        return patterns.multiply(t, *ordered(a, b))
    return a * b


@rule("mul", "multiply")
def multiply(t: Context, a: Any, b: Any) -> Signal:
    return patterns.multiply(t, *ordered(*t.operands(a, b)))


@rule("addcmul")
def add_product(t: Context, x: Any, a: Any, b: Any, value: float) -> Signal:
    x, a, b = t.operands(x, a, b)
    return patterns.add(t, *ordered(x, times(product(t, a, b), value)))


@rule("lerp")
def lerp(t: Context, *arguments: Any) -> Signal:
    """Two products: a difference could saturate, and a weight of 0 or 1 stays exact."""
    start, end, weight = t.operands(*arguments)
    parts = product(t, start, times(weight, -1, 1)), product(t, end, weight)
    return patterns.add(t, *ordered(*parts))


@rule("where")
def where(t: Context, condition: Any, chosen: Any, otherwise: Any) -> Signal:
    return lerp(t, otherwise, chosen, condition)


@rule("masked_fill")
def masked_fill(t: Context, x: Any, mask: Any, value: Any) -> Signal:
    return lerp(t, x, value, mask)


@rule("div", "divide", "true_divide")
def divide(t: Context, a: Any, b: Any, rounding_mode: str | None = None) -> Signal:
    if rounding_mode:
        is_whole = not t.probed(t.node)[0].is_floating_point()
        if is_whole and not (isinstance(b, int) and b > 0):
            raise Unsupported("it divides integers by other than a positive number. Use floats")
        if not is_whole:
            return (floor_of if rounding_mode == "floor" else truncated)(t, divide(t, a, b))
        # Half a step away from zero or upwards keeps a whole quotient clear of the rounding.
        x = Signal(t.fixed(t.signal(a)))
        if rounding_mode == "floor":
            return floor_of(t, x.scaled(1 / b, 0.5 / b))
        return truncated(t, t.add(x, sign_of(t, x).scaled(0.5)).scaled(1 / b))
    if t.value_of(b) and operator_name(b) == "sqrt":
        dividend, radicand = t.operands(a, b.args[0])
        if isinstance(radicand, Signal) and not radicand.sized:
            return patterns.multiply(t, *ordered(dividend, tables.power(t, radicand, -0.5)))
    a, divisor = t.operands(a, b)
    return patterns.multiply(t, *ordered(a, inverse(t, divisor)))


def inverse(t: Context, x: Operand) -> Operand:
    if not isinstance(x, Signal):
        if not np.all(x):
            raise Unsupported("it divides by zero. Repair the checkpoint")
        return 1 / x
    if x.sized and not is_variable(x):
        return replace(x, sized=Sized(x.sized.gains, list(map(torch.reciprocal, x.sized.offsets))))
    x = Signal(t.fixed(x))
    if t.ranges[x.tensor].low >= 0:
        return tables.power(t, x, -1)
    return t.multiply(tables.power(t, t.apply(Abs(), x), -1), sign_of(t, x))


@rule("reciprocal")
def reciprocal(t: Context, x: fx.Node) -> Any:
    return inverse(t, t.signal(x))


@rule("pow")
def power(t: Context, base: Any, exponent: Any) -> Any:
    exponent = torch.as_tensor(t.constant(exponent, "exponent")).unique()
    if len(exponent) > 1:
        raise Unsupported("its exponent differs between channels. Use one exponent")
    x, exponent = t.signal(base), exponent.item()
    if exponent in (1, 2, 3, 4):
        result = x
        for _ in range(round(exponent) - 1):
            result = t.multiply(result, x)
        return result
    if exponent == -1:
        return inverse(t, x)
    if not 0 < abs(exponent) < 1:
        raise Unsupported(f"the exponent {exponent} is not supported. Use -1 to 1, 2, 3 or 4")
    return tables.power(t, x, exponent)


rule("square")(lambda t, x: power(t, x, 2))
rule("sqrt")(lambda t, x: power(t, x, 0.5))
rule("rsqrt")(lambda t, x: power(t, x, -0.5))


@rule("abs", "absolute")
def absolute(t: Context, x: fx.Node) -> Signal:
    value = t.unshifted(t.signal(x))
    if t.ranges[value.tensor].low >= 0:
        return Signal(value.tensor, value.unit)
    return Signal(t.emit(Abs(), value.tensor), value.unit)


def pair(t: Context, arguments: tuple[Any, ...]) -> tuple[Any, Operand]:
    if len(arguments) != 2:
        raise Unsupported("the position of a maximum or minimum is not supported. Use its value")
    return ordered(*settled(t, *arguments))


rule("maximum", "max", "clamp_min")(lambda t, *arguments: t.maximum(*pair(t, arguments)))
rule("minimum", "min", "clamp_max")(lambda t, *arguments: t.minimum(*pair(t, arguments)))


@rule("clamp", "clip", "hardtanh")
def clamp(t: Context, x: Any, low: Any, high: Any) -> Signal:
    ends = -np.inf if low is None else low, np.inf if high is None else high
    x, low, high = settled(t, x, *ends)
    if isinstance(low, float) and isinstance(high, float):
        return t.clip(x, low, high)
    floored = t.maximum(*ordered(x, low)) if Signal in (type(x), type(low)) else np.maximum(x, low)
    return t.minimum(*ordered(floored, high))


def sign_of(t: Context, x: Signal, low: int = -1) -> Signal:
    """-1, 0 or 1; with `low` = 0, whether `x` is positive."""
    return t.clip(Signal(t.fixed(x, may_saturate=True)), low * UNIT, UNIT).scaled(ONE)


def greater(t: Context, a: Any, b: Any) -> Signal:
    return sign_of(t, subtract(t, a, b), low=0)


rule("sign", "sgn")(lambda t, x: sign_of(t, t.signal(x)))
rule("gt")(greater)
rule("lt")(lambda t, a, b: greater(t, b, a))
rule("le")(lambda t, a, b: greater(t, a, b).scaled(-1, 1))
rule("ge")(lambda t, a, b: greater(t, b, a).scaled(-1, 1))


def nearest(t: Context, x: Signal, bits: int = 0) -> Signal:
    """The nearest multiple of 2^bits, ties upwards."""
    return Signal(t.emit(Rescale(shift=FRACTION_BITS + bits), t.fixed(x)), unit=2.0**bits)


@rule("round")
def round_to_even(t: Context, x: fx.Node, decimals: int = 0) -> Signal:
    """Just above an even number, one unit less sends a tie down to it."""
    value = Signal(t.fixed(t.signal(x).scaled(10**decimals)))
    above_even = t.clip(t.add(value, Signal(t.fixed(nearest(t, value, 1))).scaled(-1)), 0, UNIT)
    return nearest(t, t.add(value, above_even.scaled(-1))).scaled(10**-decimals)


def floor_of(t: Context, x: Signal) -> Signal:
    return nearest(t, Signal(t.fixed(x)).scaled(1, -0.5))


def truncated(t: Context, x: Signal) -> Signal:
    x = Signal(t.fixed(x))
    if t.ranges[x.tensor].low >= 0:
        return floor_of(t, x)
    return t.add(
        floor_of(t, t.clip(x, low=0)), floor_of(t, t.clip(x, high=0).scaled(-1)).scaled(-1)
    )


rule("floor")(lambda t, x: floor_of(t, t.signal(x)))
rule("ceil")(lambda t, x: floor_of(t, t.signal(x).scaled(-1)).scaled(-1))
