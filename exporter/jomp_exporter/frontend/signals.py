"""What a torch value has become in the integer graph."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from torch import Tensor, fx

from jomp_codec.fixed_point import ONE

UNIT = 1 / ONE
LIMIT = 2**31 * UNIT

Sizes = tuple[tuple[int, int], ...]
"""A height and width in each probe."""

Remake = Callable[[float, float], str | None]
"""Emits a tensor's operator again with a gain and an offset folded in, if it can."""


class Unsupported(Exception):
    """A layer has no integer form. The message says why, and what to do."""


class SizeDependent(Unsupported):
    """A layer has no form that holds at every size. It may have one at multiples of some size."""


class NoExactSize(SizeDependent):
    """A crop, a pad or a resizing cannot follow the size that it is given."""


class Batched(Unsupported):
    """A layer for one picture got a batch. It may still be applied to each sample in turn."""


@dataclass(frozen=True)
class Sized:
    """A gain and an offset that follow the picture size: [C, H, W] in each probe."""

    gains: list[Tensor]
    offsets: list[Tensor]


@dataclass(frozen=True)
class Signal:
    """The real values `tensor * unit + offset`, as planes. Scalar arithmetic emits no operator."""

    tensor: str
    unit: float = UNIT
    offset: float = 0.0
    remake: Remake | None = None
    sized: Sized | None = None
    """Applies on top, until it can be written with operators."""
    origin: fx.Node | None = None
    """The node that has these values."""

    @property
    def is_plain(self) -> bool:
        return (self.unit, self.offset) == (UNIT, 0)

    def scaled(self, gain: float, offset: float = 0.0) -> "Signal":
        if (gain, offset) == (1, 0):
            return self
        if self.sized:
            gains = [each * gain for each in self.sized.gains]
            offsets = [each * gain + offset for each in self.sized.offsets]
            return replace(self, sized=Sized(gains, offsets), origin=None)
        return Signal(self.tensor, self.unit * gain, self.offset * gain + offset, self.remake)


@dataclass(frozen=True)
class Moved:
    """Elements of `source` after views, permutations and the like: their indexes in each probe."""

    source: Signal
    sizes: Sizes
    indexes: list[Tensor]
