"""Random numbers from SHAKE-256, so that a seed means the same in every Python and NumPy."""

import hashlib
import json
import math
from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np

from jomp_conformance.coverage.ranges import landmarks

Item = TypeVar("Item")

PERIOD = 1021
"""Long arrays repeat, so that they compress. A prime period hides no fault at a power of two."""


class Random:
    def __init__(self, *key: int | str) -> None:
        self._key, self._draws = json.dumps(key).encode(), 0

    def bytes(self, count: int) -> bytes:
        self._draws += 1
        return hashlib.shake_256(self._key + b"%d" % self._draws).digest(count)

    def integer(self, low: int, high: int) -> int:
        """From `low` to `high`, both included."""
        return low + int.from_bytes(self.bytes(16), "little") % (high - low + 1)

    def integers(self, low: int, high: int, *shape: int) -> np.ndarray:
        words = np.frombuffer(self.bytes(8 * math.prod(shape)), "<u8")
        offsets: np.ndarray = (words % np.uint64(high - low + 1)).astype(np.int64)
        offsets += low
        return offsets.reshape(shape)

    def pattern(self, low: int, high: int, *shape: int) -> np.ndarray:
        """As `integers`, but repeating after `PERIOD` elements."""
        return np.resize(self.integers(low, high, min(math.prod(shape), PERIOD)), shape)

    def chance(self, percent: int) -> bool:
        return self.integer(0, 99) < percent

    def sign(self) -> int:
        return self.choice((1, -1))

    def choice(self, items: Sequence[Item]) -> Item:
        return items[self.integer(0, len(items) - 1)]

    def shuffled(self, items: Iterable[Item]) -> list[Item]:
        listed = list(items)
        keys = self.integers(0, 2**62, len(listed))
        return [listed[place] for place in np.argsort(keys, kind="stable")]

    def landmark(self, low: int, high: int) -> int:
        """Any number of the range, but more often an end or one next to a power of two."""
        way = self.integer(0, 9)
        if way < 2:
            return self.choice((low, high))
        return self.choice(landmarks(low, high)) if way < 6 else self.integer(low, high)
