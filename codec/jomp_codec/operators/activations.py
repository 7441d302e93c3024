"""Piecewise linear functions of one int32 tensor."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from jomp_codec.fixed_point import INT32_MAX, INT32_MIN, saturate
from jomp_codec.operators import Operator
from jomp_codec.ranges import Range, require_tensor, require_within


@dataclass(frozen=True, kw_only=True)
class LeakyRelu(Operator):
    """Negative values are divided by `gamma`, to nearest, ties towards plus infinity."""

    gamma: int

    def compute(self, x: np.ndarray) -> np.ndarray:
        return np.where(x > 0, x, (np.minimum(x, 0) + self.gamma // 2) // self.gamma)

    def prove(self, x: Range) -> Range:
        require_tensor(x, "int32")
        require_within("gamma", self.gamma, 2, 256)
        return Range.saturated(x.channels, *self.compute(np.array([x.low, x.high])).tolist())


@dataclass(frozen=True, kw_only=True)
class Clip(Operator):
    low: int = INT32_MIN
    high: int = INT32_MAX

    def compute(self, x: np.ndarray) -> np.ndarray:
        return cast(np.ndarray, np.clip(x, self.low, self.high))

    def prove(self, x: Range) -> Range:
        require_tensor(x, "int32")
        require_within("low", self.low, INT32_MIN, INT32_MAX)
        require_within("high", self.high, self.low, INT32_MAX)
        return Range.saturated(x.channels, *self.compute(np.array([x.low, x.high])).tolist())


@dataclass(frozen=True)
class Abs(Operator):
    def compute(self, x: np.ndarray) -> np.ndarray:
        return saturate(np.abs(x.astype(np.int64)))

    def prove(self, x: Range) -> Range:
        require_tensor(x, "int32")
        return Range.saturated(x.channels, max(x.low, -x.high, 0), x.magnitude)
