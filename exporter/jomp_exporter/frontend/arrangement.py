"""Recognises a chain of views and permutations by where it sends each element."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional

from jomp_codec.operators.shuffle import PixelShuffle, PixelUnshuffle
from jomp_exporter.frontend.algebra import Algebra
from jomp_exporter.frontend.signals import Moved, Signal, Sizes, Unsupported

Axes = tuple[int, int] | None
"""Which axes of a torch tensor are the height and the width. All the others count as channels."""

PLANAR = (2, 3)
SCRAMBLED = (
    "its input moves pixels in a way that no operator does (a flip, a transposition, a reshape "
    "across height and width). Use channel indexing, slices, padding or pixel (un)shuffle"
)


def axes_of(values: Sequence[Tensor]) -> Axes:
    wide, narrow = values[0].shape, values[1].shape
    grown = [axis for axis, size in enumerate(narrow) if size > wide[axis]]
    shrunk = [axis for axis, size in enumerate(narrow) if size < wide[axis]]
    if len(grown) == len(shrunk) == 1:
        return grown[0], shrunk[0]
    return PLANAR if len(wide) == 4 else None


def to_planes(value: Tensor, axes: Axes) -> Tensor:
    if axes is None:
        return value.reshape(-1, 1, 1)
    return value.movedim(axes, (-2, -1)).reshape(-1, value.shape[axes[0]], value.shape[axes[1]])


def sizes_of(values: Sequence[Tensor]) -> Sizes:
    axes = axes_of(values)
    return tuple((x.shape[axes[0]], x.shape[axes[1]]) if axes else (1, 1) for x in values)


def numbered(values: Sequence[Tensor], first_channel: int = 0) -> list[Tensor]:
    """In the shape of each of `values`, the index of every element in its planes."""
    axes, result = axes_of(values), []
    for value, (height, width) in zip(values, sizes_of(values), strict=True):
        indexes = torch.arange(value.numel()) + first_channel * height * width
        if axes is None:
            result.append(indexes.view(value.shape))
        else:
            result.append(indexes.view(value.movedim(axes, (-2, -1)).shape).movedim((-2, -1), axes))
    return result


def resolve(algebra: Algebra, moved: Moved, axes: Axes) -> Signal:
    """Channels picked from the source, with a pixel shuffle after or a pixel unshuffle before.

    A source of 1x1 stays so, even if it was expanded.
    """
    wanted = [to_planes(indexes, axes) for indexes in moved.indexes]
    if set(moved.sizes) == {(1, 1)} and all((each == each[:, :1, :1]).all() for each in wanted):
        wanted = [each[:, :1, :1] for each in wanted]
    before, after = moved.sizes[0][0], wanted[0].shape[1]
    up, down = max(after // before, 1), max(before // after, 1)
    channels = algebra.channels(moved.source.tensor)
    choices = {
        picks(torch.arange(channels * size[0] * size[1]).view(-1, *size), down, each, up)
        for size, each in zip(moved.sizes, wanted, strict=True)
    }
    if len(choices) > 1:
        raise Unsupported(SCRAMBLED)
    source = algebra.move(PixelUnshuffle(size=down), moved.source) if down > 1 else moved.source
    picked = algebra.select(source, choices.pop())
    return algebra.move(PixelShuffle(size=up), picked) if up > 1 else picked


def picks(source: Tensor, down: int, wanted: Tensor, up: int) -> tuple[int, ...]:
    try:
        source = functional.pixel_unshuffle(source, down)
        wanted = functional.pixel_unshuffle(wanted, up)
    except RuntimeError:
        raise Unsupported(SCRAMBLED) from None
    planes = {corner: plane for plane, corner in enumerate(source[:, 0, 0].tolist())}
    chosen = [planes.get(corner, 0) for corner in wanted[:, 0, 0].tolist()]
    if not torch.equal(source[chosen], wanted):
        raise Unsupported(SCRAMBLED)
    return tuple(chosen)
