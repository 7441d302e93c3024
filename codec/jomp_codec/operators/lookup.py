from dataclasses import dataclass
from typing import cast

import numpy as np

from jomp_codec.fixed_point import INT32_MAX, INT32_MIN, round_shift
from jomp_codec.operators import Operator
from jomp_codec.ranges import Range, require_constant, require_tensor, require_within

MAX_ENTRIES = 2**16


@dataclass(frozen=True, kw_only=True)
class Lookup(Operator):
    """The nearest entry of a table that samples `low` to `low + 2^span_bits`, ends included."""

    low: int
    span_bits: int

    def index(self, x: np.ndarray, entries: int) -> np.ndarray:
        position = np.clip(x.astype(np.int64) - self.low, 0, 1 << self.span_bits)
        return round_shift(position * (entries - 1), self.span_bits)

    def compute(self, x: np.ndarray, table: np.ndarray) -> np.ndarray:
        return cast(np.ndarray, table[self.index(x, len(table))])

    def prove(self, x: Range, table: Range) -> Range:
        require_tensor(x, "int32")
        entries = require_constant(table, "table", 1, "int32")
        require_within("the number of entries", len(entries), 2, MAX_ENTRIES)
        require_within("low", self.low, INT32_MIN, INT32_MAX)
        require_within("span_bits", self.span_bits, 0, 32)
        return Range.saturated(x.channels, table.low, table.high)
