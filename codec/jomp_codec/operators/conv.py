from dataclasses import dataclass
from typing import cast

import numpy as np

from jomp_codec.fixed_point import FRACTION_BITS, INT32_MAX, half, saturate
from jomp_codec.operators.window import Window, sum_bounds
from jomp_codec.ranges import (
    Range,
    require_constant,
    require_int64,
    require_tensor,
    require_within,
)


@dataclass(frozen=True, kw_only=True)
class Conv(Window):
    """The integer convolution block: Algorithm 1 of the paper."""

    s_in: int
    n_in: int
    activation_bits: int
    s_out: int
    n_out: int
    half_up: int = 1
    """1 rounds both shifts to nearest; 0 floors, as the paper prints it."""

    @property
    def shift_in(self) -> int:
        return FRACTION_BITS + self.n_in

    @property
    def shift_out(self) -> int:
        return self.n_out - FRACTION_BITS

    @property
    def limit(self) -> int:
        return 1 << (self.activation_bits - 1)

    def offset(self, shift: int) -> int:
        return half(shift) * self.half_up

    def quantize(self, x: np.ndarray) -> np.ndarray:
        scaled = (x.astype(np.int64) * self.s_in + self.offset(self.shift_in)) >> self.shift_in
        return cast(np.ndarray, np.clip(scaled, -self.limit, self.limit - 1))

    def rescale(self, sums: np.ndarray) -> np.ndarray:
        return cast(np.ndarray, (sums * self.s_out + self.offset(self.shift_out)) >> self.shift_out)

    def compute(self, x: np.ndarray, weight: np.ndarray, bias: np.ndarray) -> np.ndarray:
        sums = self.correlate(self.quantize(x), weight)
        return saturate(self.rescale(sums) + bias[:, None, None])

    def accumulator_bounds(self, x: Range, weight: np.ndarray) -> tuple[list[int], list[int]]:
        return sum_bounds(weight, *self.quantize(np.array([x.low, x.high])).tolist())

    def prove(self, x: Range, weight: Range, bias: Range) -> Range:
        require_tensor(x, "int32")
        weights = require_constant(weight, "weight", 4, "int8", "int16")
        biases = require_constant(bias, "bias", 1, "int32")
        self.check_window(x, weights, biases)
        require_within("activation_bits", self.activation_bits, 2, 16)
        require_within("half_up", self.half_up, 0, 1)
        require_within("s_in", self.s_in, 1, INT32_MAX)
        require_within("s_out", self.s_out, 1, INT32_MAX)
        require_within("n_in", self.n_in, -FRACTION_BITS, 62 - FRACTION_BITS)
        require_within("n_out", self.n_out, FRACTION_BITS, 62 + FRACTION_BITS)
        lows, highs = self.accumulator_bounds(x, weights)
        product = max(-min(lows), max(highs)) * self.s_out
        require_int64(
            product + self.offset(self.shift_out) + bias.magnitude, "the accumulator times s_out"
        )
        extremes = self.rescale(np.array([lows, highs])) + biases
        return Range.saturated(len(weights), int(extremes.min()), int(extremes.max()))
