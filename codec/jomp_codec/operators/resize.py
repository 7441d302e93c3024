from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from jomp_codec.operators import Operator
from jomp_codec.ranges import Range, require, require_tensor, require_within


@dataclass(frozen=True, kw_only=True)
class Resize(Operator):
    """Enlarge by whole factors (height, width), with pixel centres aligned and edges repeated.

    Bilinear resizing runs along the width, then along the height, and each pass rounds to nearest,
    ties towards plus infinity.
    """

    factors: tuple[int, ...]
    bilinear: int = 1

    def enlarge(self, x: np.ndarray, axis: int, factor: int) -> np.ndarray:
        if not self.bilinear:
            return x.repeat(factor, axis)
        size = x.shape[axis]
        first, weight = np.divmod(2 * np.arange(size * factor) + 1 - factor, 2 * factor)
        weight = weight[:, None] if axis == 2 else weight
        before, after = (x.take(np.clip(i, 0, size - 1), axis) for i in (first, first + 1))
        blend = before * (2 * factor - weight) + after * weight
        return cast(np.ndarray, ((blend + factor) // (2 * factor)).astype(np.int32))

    def compute(self, x: np.ndarray) -> np.ndarray:
        return self.enlarge(self.enlarge(x, 3, self.factors[1]), 2, self.factors[0])

    def prove(self, x: Range) -> Range:
        require_tensor(x, "int32")
        require(len(self.factors) == 2, "it needs 2 factors")
        for factor in self.factors:
            require_within("a factor", factor, 1, 64)
        require_within("bilinear", self.bilinear, 0, 1)
        return replace(x, values=None)
