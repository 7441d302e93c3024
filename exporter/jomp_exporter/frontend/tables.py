"""Smooth functions by table. Two look-ups give the tangent at the nearest entry."""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from jomp_codec.fixed_point import FRACTION_BITS, ONE, saturate, to_fixed
from jomp_codec.operators.arithmetic import Multiply
from jomp_codec.operators.lookup import Lookup
from jomp_exporter.frontend.algebra import GAIN_BITS, Algebra
from jomp_exporter.frontend.signals import LIMIT, UNIT, Signal

Function = Callable[[Tensor], Tensor]

SPAN_BITS = FRACTION_BITS + 5  # -16 to 16
PAPER_ENTRIES = 8192
TANGENTS = 4096
PIECE_BITS = 5
PIECE_TANGENTS = 1024
"""A piece of a power spans a ratio of 2^5, so its entries are at most 1/32 of a value apart."""


def knots(lookup: Lookup, entries: int) -> np.ndarray:
    return np.linspace(lookup.low, lookup.low + 2**lookup.span_bits, entries) * UNIT


def with_slopes(function: Function, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    with torch.inference_mode(False), torch.enable_grad():
        x = torch.tensor(points, requires_grad=True)
        y = function(x)
        return y.detach().numpy(), torch.autograd.grad(y.sum(), x)[0].numpy()


def tangents(
    algebra: Algebra, x: str, lookup: Lookup, values: np.ndarray, slopes: np.ndarray
) -> Signal:
    """`intercept[x] + slope[x] * x`. The intercepts make up for the rounding of the slopes."""
    shift = GAIN_BITS - math.frexp(np.abs(slopes).max())[1]
    whole = saturate(np.rint(np.ldexp(slopes, shift)))
    intercepts = to_fixed(values - whole / 2.0**shift * knots(lookup, len(values)))
    rise = algebra.emit(Multiply(shift=shift), algebra.emit(lookup, x, whole), x)
    return algebra.add(Signal(algebra.emit(lookup, x, intercepts)), Signal(rise))


def nearest_entry(algebra: Algebra, x: Signal, function: Function) -> Signal:
    """The paper's table: 8,192 entries from -16 to 16."""
    lookup = Lookup(low=-16 * ONE, span_bits=SPAN_BITS)
    table = to_fixed(function(torch.tensor(knots(lookup, PAPER_ENTRIES))).numpy())
    return Signal(algebra.emit(lookup, algebra.fixed(x, may_saturate=True), table))


def activation(algebra: Algebra, x: Signal, function: Function) -> Signal:
    """A function that goes on straight, with a slope of 0 or 1, outside -16 to 16."""
    lookup = Lookup(low=-16 * ONE, span_bits=SPAN_BITS)
    values, slopes = with_slopes(function, knots(lookup, TANGENTS + 1))
    slopes[[0, -1]] = np.rint(slopes[[0, -1]])
    tensor = algebra.fixed(x, may_saturate=not slopes[-1])
    return tangents(algebra, tensor, lookup, values, slopes)


def exponential(algebra: Algebra, x: Signal) -> Signal:
    """Measured from where it saturates, so that no tangent's intercept is larger than that."""
    top = math.floor(math.log(LIMIT) * 256) / 256
    below = algebra.clip(x.scaled(1, -top), -32, 0)
    lookup = Lookup(low=-32 * ONE, span_bits=SPAN_BITS)
    values = np.exp(knots(lookup, TANGENTS + 1) + top)
    return tangents(algebra, algebra.fixed(below), lookup, values, values)


def power(algebra: Algebra, x: Signal, exponent: float) -> Signal:
    """`x ** exponent` for -1 <= exponent < 1."""
    reach, gain = algebra.reach(x), 1.0
    if (x.remake or abs(x.unit) > UNIT) and reach > LIMIT / 8:
        gain = 4.0 ** math.floor(math.log(LIMIT / 8 / reach, 4))
    elif abs(x.unit) < UNIT and 0 < reach < 1:  # a variance, which has more fractional bits
        gain = 4.0 ** min(math.floor(math.log(4 / reach, 4)), 8)
    if gain != 1:
        return power(algebra, x.scaled(gain), exponent).scaled(gain**-exponent)
    smallest = max((LIMIT / 2) ** (1 / exponent), UNIT) if exponent < 0 else 0.0
    return steep(algebra, x, lambda points: points**exponent, smallest)


def steep(algebra: Algebra, x: Signal, function: Function, smallest: float) -> Signal:
    """A function that is steep near 0, as a sum of pieces over the proved range of `x`."""
    x = Signal(algebra.fixed(x))
    known = algebra.ranges[x.tensor]
    result = None
    for bits in range(31, PIECE_BITS, -PIECE_BITS):
        high = 2**bits * UNIT
        low = max(high / 2**PIECE_BITS if bits > 2 * PIECE_BITS else 0.0, smallest)
        if result and (high <= known.low * UNIT or high <= low):
            break
        if low < known.high * UNIT or low == smallest:
            part = piece(algebra, x, function, bits, low, from_top=result is not None)
            result = algebra.add(result, part) if result else part
    assert result is not None
    return result


def piece(
    algebra: Algebra, x: Signal, function: Function, bits: int, low: float, *, from_top: bool
) -> Signal:
    """The function of `x` clipped to `low` and 2^bits units; `from_top`, less its value there."""
    lookup = Lookup(low=0, span_bits=bits)
    points = knots(lookup, min(PIECE_TANGENTS, 2**bits) + 1).clip(low)
    inside = algebra.fixed(algebra.clip(x, low, points[-1]))
    values, slopes = with_slopes(function, points)
    values = values - values[-1] * from_top
    if len(points) > 2**bits:  # every value has an entry
        return Signal(algebra.emit(lookup, inside, to_fixed(values)))
    return tangents(algebra, inside, lookup, values, slopes)
