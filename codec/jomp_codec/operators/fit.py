"""A tensor cropped, padded or stretched to the size of another. Operator set 2."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jomp_codec.fixed_point import INT32_MAX, INT32_MIN
from jomp_codec.operators import Operator
from jomp_codec.operators.layout import CONSTANT, REFLECT
from jomp_codec.ranges import Range, require, require_short, require_tensor, require_within

STRETCH = 3
"""The mode after Pad's constant, replicate and reflect: nearest-neighbour resizing."""
START, CENTRE_DOWN, CENTRE_UP, END = ANCHORS = range(4)


def offset(anchor: int, growth: int) -> int:
    """Where the first element lands, along an axis that gains `growth` elements."""
    return (0, growth // 2, growth - growth // 2, growth)[anchor]


@dataclass(frozen=True, kw_only=True)
class Fit(Operator):
    """The result has the height and width of `like`. `value` serves the constant mode."""

    operator_set: ClassVar[int] = 2

    mode: int = CONSTANT
    anchors: tuple[int, ...] = (START, START)
    value: int = 0

    def sources(self, axis: int, size: int, wanted: int) -> np.ndarray:
        """For each row (axis 0) or column of the result, that of `x`, or -1 for `value`."""
        require_short(size, wanted)
        if self.mode == STRETCH:
            return np.arange(wanted, dtype=np.int64) * size // wanted
        places = np.arange(wanted) - offset(self.anchors[axis], wanted - size)
        if self.mode == REFLECT:
            places = size - 1 - abs(size - 1 - abs(places))
        inside: np.ndarray = places.clip(0, size - 1)
        return np.where(inside == places, places, -1) if self.mode == CONSTANT else inside

    def compute(self, x: np.ndarray, like: np.ndarray) -> np.ndarray:
        rows, columns = map(self.sources, (0, 1), x.shape[2:], like.shape[2:])
        is_outside = (rows[:, None] < 0) | (columns < 0)
        return np.where(is_outside, np.int32(self.value), x[:, :, rows[:, None], columns])

    def prove(self, x: Range, like: Range) -> Range:
        require_tensor(x, "int32")
        require_tensor(like, "int32")
        require_within("mode", self.mode, CONSTANT, STRETCH)
        require(len(self.anchors) == 2, "it needs 2 anchors")
        for anchor in self.anchors:
            require_within("an anchor", anchor, START, END)
        require_within("value", self.value, INT32_MIN, INT32_MAX)
        filler = self.value if self.mode == CONSTANT else x.low
        return Range.saturated(x.channels, x.low, x.high, filler)
