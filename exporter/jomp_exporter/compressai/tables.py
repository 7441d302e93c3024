"""The probability tables of CompressAI's entropy models, and the choice among them."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

BYPASSED, BYPASS_BITS = 8, 8
"""This many symbols on each side of a table cost the package its escape and 8 bits."""
TIE = 2.0**-8
"""A scale that equals a table's own takes that table, in spite of rounding."""


def tables_of(entropy_model: Any) -> list[np.ndarray]:
    """The frequencies that the package's own coder uses, for the symbols -n to n."""
    found = []
    rows = entropy_model.quantized_cdf, entropy_model.cdf_length, entropy_model.offset
    for cdf, length, offset in zip(*(each.tolist() for each in rows), strict=True):
        *inside, tail = np.diff(cdf[:length]) / cdf[length - 1]
        mass = np.pad(inside, BYPASSED, constant_values=tail / 2**BYPASS_BITS)
        below, above = BYPASSED - offset, offset + len(inside) - 1 + BYPASSED
        found.append(np.pad(mass, (max(above - below, 0), max(below - above, 0))))
    return found


class ScaleIndex(nn.Module):
    """The first table whose scale is not less than the given one. Export rounds the result."""

    def __init__(self, conditional: Any) -> None:
        super().__init__()
        self.scales: list[float] = conditional.scale_table.tolist()
        self.first = float(conditional.build_indexes(torch.zeros(1)))
        even = np.geomspace(self.scales[0], self.scales[-1], len(self.scales))
        self.is_geometric = len(self.scales) > 2 and np.allclose(self.scales, even, rtol=1e-4)

    def forward(self, scales: Tensor) -> Tensor:
        low, high = self.scales[0], self.scales[-1]
        scales = scales.clamp(low / 2, high)
        if not self.is_geometric:
            passed = sum(((scales > each).float() for each in self.scales[:-1]), scales * 0)
            return passed.clamp(min=self.first)
        per_step = (len(self.scales) - 1) / math.log(high / low)
        return ((scales.log() - math.log(low)) * per_step + (0.5 - TIE)).clamp(min=self.first)


class Offset(nn.Module):
    """Adds a constant to each channel."""

    values: Tensor

    def __init__(self, values: Tensor) -> None:
        super().__init__()
        self.register_buffer("values", values.detach().reshape(1, -1, 1, 1).clone())

    def forward(self, x: Tensor) -> Tensor:
        return x + self.values
