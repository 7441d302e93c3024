"""Saturating arithmetic on two int32 tensors. A dimension of 1 broadcasts."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from jomp_codec.fixed_point import FRACTION_BITS, half, round_shift, saturate
from jomp_codec.operators import Operator
from jomp_codec.ranges import Range, require, require_tensor, require_within


def broadcast_channels(a: Range, b: Range) -> int:
    require_tensor(a, "int32")
    require_tensor(b, "int32")
    fits = a.channels == b.channels or 1 in (a.channels, b.channels)
    require(fits, f"{a.channels} channels do not broadcast with {b.channels}")
    return max(a.channels, b.channels)


@dataclass(frozen=True)
class Add(Operator):
    def compute(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return saturate(a.astype(np.int64) + b)

    def prove(self, a: Range, b: Range) -> Range:
        return Range.saturated(broadcast_channels(a, b), a.low + b.low, a.high + b.high)


@dataclass(frozen=True)
class Subtract(Operator):
    def compute(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return saturate(a.astype(np.int64) - b)

    def prove(self, a: Range, b: Range) -> Range:
        return Range.saturated(broadcast_channels(a, b), a.low - b.high, a.high - b.low)


@dataclass(frozen=True, kw_only=True)
class Multiply(Operator):
    shift: int = FRACTION_BITS

    def compute(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return saturate(round_shift(a.astype(np.int64) * b, self.shift))

    def prove(self, a: Range, b: Range) -> Range:
        require_within("shift", self.shift, 0, 62)
        corners = (x * y for x in (a.low, a.high) for y in (b.low, b.high))
        rounded = ((corner + half(self.shift)) >> self.shift for corner in corners)
        return Range.saturated(broadcast_channels(a, b), *rounded)


@dataclass(frozen=True)
class Maximum(Operator):
    def compute(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return cast(np.ndarray, np.maximum(a, b))

    def prove(self, a: Range, b: Range) -> Range:
        return Range.saturated(broadcast_channels(a, b), max(a.low, b.low), max(a.high, b.high))
