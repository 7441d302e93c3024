from dataclasses import dataclass
from typing import cast

import numpy as np

from jomp_codec.fixed_point import half
from jomp_codec.operators.window import Window, sum_bounds
from jomp_codec.ranges import Range, require, require_constant, require_tensor, require_within

ZERO_POINT = 128


@dataclass(frozen=True, kw_only=True)
class ByteConv(Window):
    """The W8A8 block: QLinearConv with zero points of 128 and a scale of 2^-shift.

    Ties round to even. Sums stay below 2^24, so a runtime that requantizes in float is exact.
    """

    shift: int

    def compute(self, x: np.ndarray, weight: np.ndarray, bias: np.ndarray) -> np.ndarray:
        sums = self.correlate(x.astype(np.int16) - ZERO_POINT, weight.astype(np.int16) - ZERO_POINT)
        return cast(
            np.ndarray,
            np.clip(self.requantize(sums + bias[:, None, None]), 0, 255).astype(np.uint8),
        )

    def requantize(self, sums: np.ndarray) -> np.ndarray:
        if self.shift == 0:
            return cast(np.ndarray, sums + ZERO_POINT)
        is_odd = (sums >> self.shift) & 1
        return cast(np.ndarray, ((sums + half(self.shift) - 1 + is_odd) >> self.shift) + ZERO_POINT)

    def accumulator_bounds(self, x: Range, weight: np.ndarray) -> tuple[list[int], list[int]]:
        centred = weight.astype(np.int16) - ZERO_POINT
        return sum_bounds(centred, x.low - ZERO_POINT, x.high - ZERO_POINT)

    def prove(self, x: Range, weight: Range, bias: Range) -> Range:
        require_tensor(x, "uint8")
        weights = require_constant(weight, "weight", 4, "uint8")
        biases = require_constant(bias, "bias", 1, "int32")
        self.check_window(x, weights, biases)
        require_within("shift", self.shift, 0, 24)
        sums = np.abs(self.accumulator_bounds(x, weights)) + np.abs(biases.astype(np.int64))
        require(sums.max() < 2**24, "a sum could reach 2^24, where float32 stops being exact")
        return Range.of_type("uint8", len(weights))
