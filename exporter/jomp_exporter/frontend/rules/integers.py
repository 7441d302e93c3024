"""Whole numbers and truth values: casts, equality, division with a remainder, and indexes."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor, fx

from jomp_codec.fixed_point import FRACTION_BITS, ONE
from jomp_codec.operators.activations import Abs
from jomp_codec.operators.lookup import Lookup
from jomp_exporter.frontend.builder import fixed_constant
from jomp_exporter.frontend.context import Context
from jomp_exporter.frontend.rules import arithmetic, rule
from jomp_exporter.frontend.rules.arithmetic import floor_of, sign_of, truncated
from jomp_exporter.frontend.signals import LIMIT, Signal, Unsupported

MOST_BOUNDARIES = 256


def is_nonzero(t: Context, x: Signal) -> Signal:
    return sign_of(t, t.apply(Abs(), x), low=0)


def cast(t: Context, x: fx.Node) -> Signal | None:
    """None if the new type holds the values as they are."""
    before, after = t.probed(x)[0].dtype, t.probed(t.node)[0].dtype
    if after == torch.bool != before:
        return is_nonzero(t, t.signal(x))
    return truncated(t, t.signal(x)) if before.is_floating_point > after.is_floating_point else None


def require_truth(t: Context) -> None:
    if t.probed(t.node)[0].dtype != torch.bool:
        raise Unsupported("it works on the bits of integers. Use arithmetic, or booleans")


@rule("logical_and", "bitwise_and", "__and__")
def both(t: Context, a: Any, b: Any) -> Signal:
    require_truth(t)
    return is_nonzero(t, arithmetic.multiply(t, a, b))


@rule("logical_or", "bitwise_or", "__or__")
def either(t: Context, a: Any, b: Any) -> Signal:
    require_truth(t)
    return is_nonzero(t, arithmetic.add(t, a, b))


@rule("logical_not", "bitwise_not")
def negation(t: Context, x: fx.Node) -> Signal:
    require_truth(t)
    return is_nonzero(t, t.signal(x)).scaled(-1, 1)


rule("ne")(lambda t, a, b: is_nonzero(t, arithmetic.subtract(t, a, b)))
rule("eq")(lambda t, a, b: is_nonzero(t, arithmetic.subtract(t, a, b)).scaled(-1, 1))
rule("trunc", "fix")(lambda t, x: truncated(t, t.signal(x)))
rule("floor_divide")(lambda t, a, b: arithmetic.divide(t, a, b, "floor"))


@rule("remainder")
def remainder(t: Context, x: fx.Node, divisor: Any) -> Signal:
    divisor = t.constant(divisor, "divisor")
    multiples = arithmetic.divide(t, x, divisor, "floor")
    value, steps = t.operands(x, divisor)
    return t.add(Signal(t.fixed(value)), t.multiply(multiples, -steps))  # type: ignore[arg-type, operator]


@rule("bucketize")
def bucketize(t: Context, x: fx.Node, boundaries: Tensor, _: bool, right: bool) -> Signal:
    """The number of boundaries below each value."""
    ends = t.constant(boundaries, "list of boundaries").flatten().tolist()
    if not 0 < len(ends) <= MOST_BOUNDARIES:
        raise Unsupported(f"it takes 1 to {MOST_BOUNDARIES} boundaries. Compute the index instead")
    value = Signal(t.fixed(t.signal(x)))
    count = Signal(t.fixed(value.scaled(0)))
    for end in (each for each in ends if each < LIMIT):
        below = (math.ceil(end * ONE) - 1 if right else math.floor(end * ONE)) / ONE
        count = t.add(count, Signal(sign_of(t, value.scaled(1, -max(below, 1 - LIMIT)), 0).tensor))
    return count.scaled(ONE)


def entry(t: Context, table: Tensor, index: fx.Node) -> Signal:
    """`table[index]`, where the index is computed from the input."""
    if table.ndim != 1 or len(table) >= LIMIT:
        raise Unsupported("a computed index needs a table of one axis and under 2048 entries")
    values = fixed_constant(table.detach().double().numpy(), "its table")
    bits = len(values).bit_length()
    entries = values[np.arange(-(2**bits), 2**bits + 1).clip(-len(values), len(values) - 1)]
    lookup = Lookup(low=-(ONE << bits), span_bits=FRACTION_BITS + bits + 1)
    return Signal(t.emit(lookup, t.fixed(floor_of(t, t.signal(index).scaled(1, 0.5))), entries))
