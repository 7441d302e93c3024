"""Statistics of whole rows or columns. Operator set 2."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from jomp_codec.operators import Operator
from jomp_codec.ranges import Range, require_short, require_tensor, require_within


@dataclass(frozen=True, kw_only=True)
class Reduce(Operator):
    """The mean (to nearest, ties upwards) or the maximum along the height (axis 0) or the width."""

    operator_set: ClassVar[int] = 2

    axis: int
    maximum: int = 0

    def mean(self, sums: np.ndarray, count: int) -> np.ndarray:
        return np.asarray((sums + count // 2) // count)

    def compute(self, x: np.ndarray) -> np.ndarray:
        axis = 2 + self.axis
        require_short(x.shape[axis])
        if self.maximum:
            return np.asarray(x.max(axis, keepdims=True))
        return self.mean(x.sum(axis, np.int64, keepdims=True), x.shape[axis]).astype(np.int32)

    def prove(self, x: Range) -> Range:
        require_tensor(x, "int32")
        require_within("axis", self.axis, 0, 1)
        require_within("maximum", self.maximum, 0, 1)
        return replace(x, values=None)
