from dataclasses import dataclass
from typing import cast

import numpy as np

from jomp_codec.fixed_point import FRACTION_BITS, half, round_shift, saturate
from jomp_codec.operators import Operator
from jomp_codec.ranges import Range, require, require_tensor, require_within

Taps = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The two neighbours along one axis, and the weight of the second."""


def taps_at(position: np.ndarray, size: int, precision: int) -> Taps:
    position = np.clip(position, 0, (size - 1) << precision)
    first = position >> precision
    return first, np.minimum(first + 1, size - 1), position - (first << precision)


def blend(x: np.ndarray, columns: Taps, rows: Taps, precision: int) -> np.ndarray:
    """The weighted sum of four neighbours in each plane, not yet rounded."""
    (left, right, across), (top, bottom, down) = columns, rows
    planes, whole = x.reshape(len(x), -1), 1 << precision
    upper, lower = (
        planes.take(start + left, 1) * (whole - across) + planes.take(start + right, 1) * across
        for start in (top * x.shape[2], bottom * x.shape[2])
    )
    return cast(np.ndarray, upper * (whole - down) + lower * down)


@dataclass(frozen=True, kw_only=True)
class Warp(Operator):
    """Bilinear sampling at each pixel plus its flow (x, then y), clamped to the picture.

    Positions are rounded to 2^-precision pixel. The four weights sum to 2^(2 * precision), and
    the weighted sum is rounded once, by `shift`.
    """

    precision: int
    shift: int

    def taps(self, origin: np.ndarray, flow: np.ndarray, size: int) -> Taps:
        offset = round_shift(flow.astype(np.int64), FRACTION_BITS - self.precision)
        return taps_at((origin << self.precision) + offset, size, self.precision)

    def compute(self, x: np.ndarray, flow: np.ndarray) -> np.ndarray:
        require(x.shape[2:] == flow.shape[2:], "the flow and the picture differ in size")
        return np.stack([self.sample(*pair) for pair in zip(x, flow, strict=True)])

    def sample(self, x: np.ndarray, flow: np.ndarray) -> np.ndarray:
        _, height, width = x.shape
        columns = self.taps(np.arange(width), flow[0], width)
        rows = self.taps(np.arange(height)[:, None], flow[1], height)
        return saturate(round_shift(blend(x, columns, rows, self.precision), self.shift))

    def prove(self, x: Range, flow: Range) -> Range:
        require_tensor(x, "int32", "uint8")
        require_tensor(flow, "int32")
        require(flow.channels == 2, "the flow does not have 2 channels")
        require_within("precision", self.precision, 1, 15)
        require_within("shift", self.shift, 0, 30)
        sums = (bound << (2 * self.precision) for bound in (x.low, x.high))
        return Range.saturated(x.channels, *((s + half(self.shift)) >> self.shift for s in sums))
