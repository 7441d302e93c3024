"""The product of two matrices that a pixel holds in its channels. Operator set 2."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jomp_codec.fixed_point import FRACTION_BITS, half, round_shift, saturate
from jomp_codec.operators import Operator
from jomp_codec.ranges import Range, require, require_tensor, require_within

LOWEST, HIGHEST = -(2**23), 2**23 - 1
MAX_TERMS = 1024
"""Operands are clipped to 24 bits, so a sum of this many products stays within 2^56."""


@dataclass(frozen=True, kw_only=True)
class MatMul(Operator):
    """Channels are [group, row, term] in `a`, [group, term, column] in `b`, and [group, row,
    column] in the result. A height or width of 1 broadcasts.
    """

    operator_set: ClassVar[int] = 2

    terms: int
    group: int = 1
    shift: int = FRACTION_BITS

    def sides(self, a_channels: int, b_channels: int) -> tuple[int, int]:
        """The rows and the columns of each product."""
        return a_channels // (self.group * self.terms), b_channels // (self.group * self.terms)

    def operand(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(x.clip(LOWEST, HIGHEST), np.int64)

    def sums(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """As [batch, height, width, group, row, column]."""
        first, second = (np.moveaxis(self.operand(x), 1, 3) for x in (a, b))
        first = first.reshape(*first.shape[:3], self.group, -1, self.terms)
        return np.asarray(first @ second.reshape(*second.shape[:3], self.group, self.terms, -1))

    def compute(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        products = saturate(round_shift(self.sums(a, b), self.shift))
        return np.moveaxis(products.reshape(*products.shape[:3], -1), 3, 1)

    def prove(self, a: Range, b: Range) -> Range:
        require_within("terms", self.terms, 1, MAX_TERMS)
        require_within("shift", self.shift, 0, 62)
        require(self.group > 0, "the groups do not divide")
        for operand in (a, b):
            require_tensor(operand, "int32")
            whole = operand.channels % (self.group * self.terms) == 0
            require(whole, f"{operand.channels} channels do not fill whole matrices")
        firsts, seconds = (np.clip([x.low, x.high], LOWEST, HIGHEST).tolist() for x in (a, b))
        corners = (self.terms * x * y for x in firsts for y in seconds)
        rounded = ((corner + half(self.shift)) >> self.shift for corner in corners)
        rows, columns = self.sides(a.channels, b.channels)
        return Range.saturated(self.group * rows * columns, *rounded)
