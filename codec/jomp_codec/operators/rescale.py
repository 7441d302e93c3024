"""Multiplication by a constant fraction, and the ways into and out of 8 bits."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from jomp_codec.fixed_point import INT32_MAX, round_shift, saturate
from jomp_codec.operators import Operator
from jomp_codec.ranges import Range, require_tensor, require_within


@dataclass(frozen=True, kw_only=True)
class Scaling(Operator):
    multiplier: int = 1
    shift: int = 0

    def scale(self, x: np.ndarray) -> np.ndarray:
        return round_shift(x.astype(np.int64) * self.multiplier, self.shift)

    def scaled_bounds(self, low: int, high: int) -> list[int]:
        require_within("multiplier", self.multiplier, -INT32_MAX, INT32_MAX)
        require_within("shift", self.shift, 0, 62)
        return sorted(self.scale(np.array([low, high])).tolist())


@dataclass(frozen=True, kw_only=True)
class Rescale(Scaling):
    """The rounding shift."""

    def compute(self, x: np.ndarray) -> np.ndarray:
        return saturate(self.scale(x))

    def prove(self, x: Range) -> Range:
        require_tensor(x, "int32")
        return Range.saturated(x.channels, *self.scaled_bounds(x.low, x.high))


@dataclass(frozen=True, kw_only=True)
class Store(Scaling):
    """To 8 bits: the buffer, the picture and table indexes."""

    zero: int = 0

    def compute(self, x: np.ndarray) -> np.ndarray:
        return cast(np.ndarray, np.clip(self.scale(x) + self.zero, 0, 255).astype(np.uint8))

    def prove(self, x: Range) -> Range:
        require_tensor(x, "int32")
        require_within("zero", self.zero, 0, 255)
        low, high = (min(max(v + self.zero, 0), 255) for v in self.scaled_bounds(x.low, x.high))
        return Range("uint8", x.channels, low, high)


@dataclass(frozen=True, kw_only=True)
class Load(Scaling):
    """From the 8-bit buffer, or from symbols, to int32."""

    zero: int = 0

    def compute(self, x: np.ndarray) -> np.ndarray:
        return saturate(self.scale(x.astype(np.int64) - self.zero))

    def prove(self, x: Range) -> Range:
        require_tensor(x, "uint8", "int16")
        require_within("zero", self.zero, 0, 255)
        bounds = self.scaled_bounds(x.low - self.zero, x.high - self.zero)
        return Range.saturated(x.channels, *bounds)
