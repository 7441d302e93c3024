"""Where the elements of a torch tensor, of any shape, live in the planes of an integer tensor."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from jomp_exporter.frontend.signals import Moved, Sizes, Unsupported

Axes = tuple[int, int] | None
"""Which axes of a torch tensor are the height and the width. All the others count as channels."""

PLANAR = (2, 3)
SCRAMBLED = (
    "its input moves pixels in a way that no operator does (a flip, a transposition, a single row "
    "or column). Use channel indexing, slices, padding, roll, windows or pixel (un)shuffle"
)


def growing_axes(values: Sequence[Tensor]) -> Axes:
    """The second probe is higher and narrower than the first, so their shapes show the two."""
    wide, narrow = values[0].shape, values[1].shape
    grown = [axis for axis, size in enumerate(narrow) if size > wide[axis]]
    shrunk = [axis for axis, size in enumerate(narrow) if size < wide[axis]]
    return (grown[0], shrunk[0]) if len(grown) == len(shrunk) == 1 else None


def axes_of(values: Sequence[Tensor]) -> Axes:
    return growing_axes(values) or (PLANAR if values[0].ndim == 4 else None)


def to_planes(value: Tensor, axes: Axes) -> Tensor:
    if axes is None:
        return value.reshape(-1, 1, 1)
    return value.movedim(axes, (-2, -1)).reshape(-1, value.shape[axes[0]], value.shape[axes[1]])


def sizes_of(values: Sequence[Tensor]) -> Sizes:
    axes = axes_of(values)
    return tuple((x.shape[axes[0]], x.shape[axes[1]]) if axes else (1, 1) for x in values)


@dataclass(frozen=True)
class Layout:
    """Of a tensor that has the shapes of `values` in the probes."""

    values: Sequence[Tensor]
    places: list[Tensor] | None = None
    """In each probe, [C, H, W] of positions in the flattened tensor, as for tokens or windows.

    None if the shape says it all: two axes are the height and the width.
    """

    @staticmethod
    def of(values: Sequence[Tensor], places: list[Tensor]) -> "Layout":
        by_shape = Layout(values)
        counted = (torch.arange(x.numel()).view(x.shape) for x in values)
        is_same = by_shape.sizes == tuple(each.shape[1:] for each in places) and all(
            torch.equal(to_planes(x, axes_of(values)), each)
            for x, each in zip(counted, places, strict=True)
        )
        return by_shape if is_same else Layout(values, places)

    @property
    def by_shape(self) -> bool:
        return self.places is None

    @property
    def sizes(self) -> Sizes:
        if self.places is None:
            return sizes_of(self.values)
        return tuple((each.shape[1], each.shape[2]) for each in self.places)

    def planes(self, tensors: Sequence[Tensor]) -> list[Tensor]:
        """`tensors` broadcast to this shape."""
        whole = [x.expand(to.shape) for x, to in zip(tensors, self.values, strict=True)]
        if self.places is None:
            return [to_planes(x, axes_of(self.values)) for x in whole]
        return [x.flatten()[each] for x, each in zip(whole, self.places, strict=True)]

    def numbered(self, first_channel: int = 0) -> list[Tensor]:
        """In the tensor's shape, the index of every element in its planes."""
        axes, result = axes_of(self.values), []
        for probe, (value, (height, width)) in enumerate(zip(self.values, self.sizes, strict=True)):
            indexes = torch.arange(value.numel()) + first_channel * height * width
            if self.places is not None:
                indexes = torch.empty_like(indexes).index_put_(
                    (self.places[probe].flatten(),), indexes
                )
            if self.places is not None or axes is None:
                result.append(indexes.view(value.shape))
            else:
                planes = indexes.view(value.movedim(axes, (-2, -1)).shape)
                result.append(planes.movedim((-2, -1), axes))
        return result


def coordinates(indexes: Tensor, size: tuple[int, int]) -> tuple[Tensor, Tensor]:
    """The row and the column of each element in its source."""
    return indexes // size[1] % size[0], indexes % size[1]


def by_cell(moved: Moved, cell: tuple[int, int] = (1, 1)) -> list[Tensor]:
    """Places that leave each element at its pixel, or in its cell of so many rows and columns."""
    places = []
    for indexes, size in zip(moved.indexes, moved.sizes, strict=True):
        height, width = size[0] // cell[0], size[1] // cell[1]
        rows, columns = coordinates(indexes.flatten(), size)
        cells = rows // cell[0] * width + columns // cell[1]
        counts = torch.bincount(cells, minlength=height * width)
        if len(counts) != height * width or (counts != counts[0]).any():
            raise Unsupported(SCRAMBLED)
        places.append(cells.argsort(stable=True).view(height, width, -1).permute(2, 0, 1))
    if len({len(each) for each in places}) > 1:
        raise Unsupported(SCRAMBLED)
    return places


@dataclass(frozen=True)
class Rows:
    """A tensor cut into the rows that a sum, a softmax or a product works on.

    Each cell of the picture holds some rows whole, or a part of each if rows span the picture.
    """

    places: list[Tensor]
    """In each probe, [row, term, H, W] of positions in the flattened tensor."""
    numbers: list[Tensor]
    """In each probe, [row, H, W]: which row that is, counted over the tensor's other axes."""
    spans: tuple[bool, bool]
    """Whether a row runs over the whole height, and over the whole width."""

    @property
    def terms(self) -> int:
        return self.places[0].shape[1]


def rows_of(moved: Moved, dims: Sequence[int]) -> Rows:
    """The rows run along `dims`."""
    last = list(range(-len(dims), 0))

    def as_rows(x: Tensor) -> Tensor:
        return x.movedim(list(dims), last).flatten(last[0]).unsqueeze(0).flatten(0, -2)

    indexes = [as_rows(each) for each in moved.indexes]
    lines = [coordinates(x, size) for x, size in zip(indexes[:2], moved.sizes, strict=False)]
    extents = [[int((x.amax(1) - x.amin(1)).max()) + 1 for x in pair] for pair in lines]
    (tall, wide), spans = extents[0], [a != b for a, b in zip(*extents, strict=True)]
    cell = 1 if spans[0] else tall, 1 if spans[1] else wide
    places, numbers = [], []
    found = by_cell(Moved(moved.source, moved.sizes, indexes), cell)
    for each, table, original in zip(found, indexes, moved.indexes, strict=True):
        owners = each // table.shape[1]
        count = len(owners[:, 0, 0].unique())
        if len(owners) % count:
            raise Unsupported(SCRAMBLED)
        owners = owners.unflatten(0, (count, -1))
        number = owners[:, 0, : 1 if spans[0] else None, : 1 if spans[1] else None]
        if number.numel() != len(table) or (owners != number[:, None]).any():
            raise Unsupported(SCRAMBLED)
        positions = as_rows(torch.arange(original.numel()).view(original.shape))
        places.append(positions.flatten()[each].view(owners.shape))
        numbers.append(number)
    return Rows(places, numbers, (spans[0], spans[1]))
