"""The usual conditional entropy model: one table for each of a ladder of scales."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from jomp_codec.errors import JompError
from jomp_codec.limits import MAX_TABLES

if TYPE_CHECKING:
    from torch import Tensor

TAILS = {
    "gaussian": lambda x: math.erfc(x / math.sqrt(2)) / 2,
    "laplace": lambda x: math.exp(-x) / 2,
    "logistic": lambda x: (1 - math.tanh(x / 2)) / 2,
}
REACH = 12  # in scales; the coder's escape takes what lies beyond


@dataclass(frozen=True, kw_only=True)
class ScaleTables:
    """`count` zero-mean tables whose scales run from `low` to `high` in equal ratios.

    `first` is where they start in the codec's list of tables.
    """

    low: float = 0.11
    high: float = 64.0
    count: int = 64
    law: Literal["gaussian", "laplace", "logistic"] = "gaussian"
    first: int = 0

    def __post_init__(self) -> None:
        if self.law not in TAILS:
            raise JompError(f"unknown law {self.law!r}: choose {', '.join(TAILS)}")
        if not 0 < self.low < self.high <= 1024:
            raise JompError(f"scales need 0 < low < high <= 1024, not {self.low} and {self.high}")
        if not (self.count >= 2 and 0 <= self.first <= MAX_TABLES - self.count):
            raise JompError(f"a ladder needs 2 tables or more, among a codec's {MAX_TABLES}")

    @property
    def tables(self) -> list[np.ndarray]:
        """The probabilities of the symbols -n to n, for `CodecPlan.tables`."""
        found = []
        for scale in np.geomspace(self.low, self.high, self.count):
            edges = (np.arange(math.ceil(REACH * scale) + 1) + 0.5) / scale
            tail = np.array([TAILS[self.law](edge) for edge in edges])
            side = tail[:-1] - tail[1:]
            found.append(np.concatenate([side[::-1], [1 - 2 * tail[0]], side]))
        return found

    def index(self, scales: "Tensor") -> "Tensor":
        """The table for each scale, not yet rounded. Call it inside a decoder module."""
        per_step = (self.count - 1) / math.log(self.high / self.low)
        steps = (
            scales.clamp(float(self.low), float(self.high)).log() - math.log(self.low)
        ) * per_step
        return steps + self.first
