"""Folds tensors into the picture, so that a wrong bit of any element changes a pixel."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from jomp_codec.graph import Graph, Port
from jomp_codec.operators.arithmetic import Add, Multiply, Subtract
from jomp_codec.operators.conv import Conv
from jomp_codec.operators.rescale import Load, Rescale, Store
from jomp_conformance.authoring.generator.randomness import Random
from jomp_conformance.authoring.stress.builder import Builder

Value = TypeVar("Value")
"""A tensor, as the builder whose `add` is given knows it."""


def low_bits(add: Callable[..., Value], x: Value, bits: int) -> Value:
    """`x` less the nearest multiple of 2^bits."""
    return add(Subtract(), x, add(Rescale(multiplier=1 << bits), add(Rescale(shift=bits), x)))


def digest(
    add: Callable[..., Value],
    random: Random,
    x: Value,
    dtype: str,
    channels: int,
    block: tuple[int, int] = (1, 1),
) -> Value:
    """One channel: the sum of the 16-bit halves of all channels, each times a small odd weight.

    A change in one half moves the sum by less than 2^24, and so shows in its low three bytes.
    """

    def weighted(tensor: Value, shift: int) -> Value:
        weights = (2 * random.pattern(-32, 31, 1, channels, *block) + 1).astype(np.int8)
        pads = 0, 0, block[0] - 1, block[1] - 1
        summing = Conv(
            s_in=1, n_in=shift - 20, activation_bits=16, s_out=1, n_out=20, strides=block, pads=pads
        )
        return add(summing, tensor, weights, np.zeros(1, np.int32))

    if dtype != "int32":
        return weighted(add(Load(), x), 0)
    return add(Add(), weighted(x, 16), weighted(low_bits(add, x, 16), 0))


def show() -> Graph:
    """The low three bytes of one channel, as red, green and blue."""
    builder = Builder("show", Port("sum", "int32", 1))
    places = np.array([1 << 16, 1 << 8, 1], np.int32).reshape(1, 3, 1, 1)
    shifted = builder.add(Multiply(shift=16), "sum", places)
    return builder.graph(builder.add(Store(zero=128), low_bits(builder.add, shifted, 8)))
