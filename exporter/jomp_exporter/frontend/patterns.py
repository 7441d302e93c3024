"""Tensors that a module builds from its input's size: repeating masks and sampling grids."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from jomp_codec.fixed_point import ONE
from jomp_codec.operators.arithmetic import Multiply
from jomp_codec.operators.layout import Crop, Pad, Trim
from jomp_codec.operators.sampling import SPACING_BITS, Grid
from jomp_codec.operators.shuffle import PixelShuffle
from jomp_exporter.frontend.algebra import Algebra, Operand
from jomp_exporter.frontend.signals import UNIT, Signal, Sized

Pattern = list[Tensor]
"""[C, H, W] in each probe."""

PERIODS = (1, 2, 3, 4, 5, 6, 7, 8, 12, 16)
MAX_GRID_CHANNELS = 64
TOLERANCE = 2e-5  # a grid is computed in float32


def tile_of(pattern: Pattern, period: int) -> Tensor | None:
    tile = pattern[0][:, :period, :period]
    if tile.shape[1:] != (period, period):
        return None
    for found in pattern:
        rows, columns = (torch.arange(size) % period for size in found.shape[1:])
        if len(found) != len(tile) or not torch.equal(found, tile[:, rows][:, :, columns]):
            return None
    return tile


def per_channel(values: Tensor) -> np.ndarray | float:
    flat = values.flatten().numpy()
    return float(flat[0]) if (flat == flat[0]).all() else flat


def repeating(algebra: Algebra, pattern: Pattern, like: Signal) -> Operand | None:
    tile = next((tile for n in PERIODS if (tile := tile_of(pattern, n)) is not None), None)
    if tile is None:
        return at_far_edges(algebra, pattern, like)
    period = tile.shape[1]
    if period == 1:
        return per_channel(tile)
    tile = tile[:1] if (tile == tile[0]).all() else tile
    zeros = algebra.zeros(like)
    blocks = algebra.add(algebra.apply(Crop(steps=(period, period)), zeros), tile.flatten().numpy())
    return algebra.apply(Trim(), algebra.apply(PixelShuffle(size=period), blocks), zeros)


def at_far_edges(algebra: Algebra, pattern: Pattern, like: Signal) -> Signal | None:
    """Constant but for the last row and the last column, as the mask of shifted windows is."""
    if min(pattern[0].shape[1:]) < 2:
        return None
    corners = pattern[0][:, [0, -1]][:, :, [0, -1]]
    for found in pattern:
        rows, columns = ((torch.arange(size) == size - 1).long() for size in found.shape[1:])
        if len(found) != len(corners) or not torch.equal(found, corners[:, rows][:, :, columns]):
            return None
    kinds, picks = corners.flatten(1).unique(dim=0, return_inverse=True)
    inner, right, bottom, corner = kinds.T.numpy()
    zeros = algebra.zeros(like)
    last_row, last_column = (
        algebra.apply(Crop(starts=step), algebra.apply(Pad(pads=(0, 0, *step), value=ONE), zeros))
        for step in ((1, 0), (0, 1))
    )
    upper, lower = (
        algebra.add(algebra.multiply(last_column, last - first), first)
        for first, last in ((inner, right), (bottom, corner))
    )
    parts = algebra.multiply(upper, last_row.scaled(-1, 1)), algebra.multiply(lower, last_row)
    return algebra.select(algebra.add(*parts), picks.tolist())


def fit(plane: Pattern, grids: list[Grid], axis: int) -> list[float] | None:
    """The weights of 1 and of each of `grids` whose sum is `plane`, in every probe."""
    blocks = []
    for found in plane:
        height, width = found.shape
        terms = [np.ones((height, width))]
        for grid in grids:
            size, corners = (width, height)[axis], grid.align_corners
            line = np.full(size, 2.0) if grid.spacing else 2 * np.arange(size) + 1.0 - size
            line /= max(size - corners, 1)
            terms.append(np.broadcast_to(line[:, None] if axis else line, (height, width)))
        blocks.append(np.stack([*terms, found.numpy()], -1).reshape(height * width, -1))
    system = np.concatenate(blocks)
    weights = np.linalg.lstsq(system[:, :-1], system[:, -1])[0].round(5)
    fits = np.abs(system[:, :-1] @ weights - system[:, -1]).max() < TOLERANCE
    return weights.tolist() if fits else None


def scale_plane(algebra: Algebra, x: Signal, gain: Pattern) -> Signal | None:
    """`x` times a constant plus a multiple of the distance between pixels."""
    spacings = [
        (Grid(align_corners=corners, spacing=1), axis) for axis, corners in np.ndindex(2, 2)
    ]
    fits = [
        (w, grid, axis) for grid, axis in spacings if (w := fit(gain, [grid], axis)) is not None
    ]
    if not fits:
        return None
    # Two weights fit anything if the probes have only two lengths, so the simplest fit is taken.
    weights, spacing, axis = min(fits, key=lambda each: np.count_nonzero(each[0]))
    steps = algebra.select(algebra.apply(spacing, x), [axis])
    product = algebra.apply(Multiply(shift=SPACING_BITS), x, steps)
    return total(algebra, [(x, weights[0]), (product, weights[1])])


def shift_plane(algebra: Algebra, x: Signal, offset: Pattern) -> Signal | None:
    """`x` plus a constant and multiples of the position and of the distance between pixels."""
    for axis, corners in np.ndindex(2, 2):
        grids = [Grid(align_corners=corners, spacing=spacing) for spacing in (0, 1)]
        if (weights := fit(offset, grids, axis)) is not None:
            like = algebra.any_form(x)
            position, steps = (algebra.select(Signal(algebra.emit(g, like)), [axis]) for g in grids)
            terms = [(x, 1.0), (position, weights[1]), (steps, weights[2] / 2**SPACING_BITS / UNIT)]
            return total(algebra, terms).scaled(1, weights[0])
    return None


def total(algebra: Algebra, terms: list[tuple[Signal, float]]) -> Signal:
    result, *others = [x.scaled(weight) for x, weight in terms if weight] or [terms[0][0].scaled(0)]
    for term in others:
        result = algebra.add(result, term)
    return result


def settle(algebra: Algebra, x: Signal) -> Signal:
    """Write what follows the size with operators. Positions in pixels must wait to be scaled."""
    if x.sized is None:
        return x
    inner = Signal(algebra.fixed(replace(x, sized=None, origin=None)))
    gain, offset = (repeating(algebra, each, inner) for each in (x.sized.gains, x.sized.offsets))
    if gain is not None and offset is not None:
        return algebra.add(algebra.multiply(inner, gain), offset)
    if algebra.channels(inner.tensor) > MAX_GRID_CHANNELS:
        return x
    results = []
    for channel in range(algebra.channels(inner.tensor)):
        gains, offsets = ([p[channel] for p in each] for each in (x.sized.gains, x.sized.offsets))
        scaled = scale_plane(algebra, algebra.select(inner, [channel]), gains)
        shifted = scaled and shift_plane(algebra, scaled, offsets)
        if shifted is None:
            return x
        results.append(shifted)
    return algebra.join(results)


def model_of(a: Signal, b: Operand) -> Sized | None:
    return a.sized or (b.sized if isinstance(b, Signal) else None)


def as_pattern(value: Operand, model: Sized) -> Pattern | None:
    """The values of an operand that does not depend on what the inputs hold."""
    if not isinstance(value, Signal):
        return [torch.as_tensor(value).reshape(-1, 1, 1).expand_as(g) for g in model.gains]
    is_known = value.sized and not any(gain.any() for gain in value.sized.gains)
    return value.sized.offsets if value.sized and is_known else None


def add(algebra: Algebra, a: Signal, b: Operand) -> Signal:
    """`algebra.add` for operands that may follow the size."""
    if (model := model_of(a, b)) is None:
        return algebra.add(a, b)
    mine = algebra.sized_like(a, model)
    offsets = as_pattern(b, model)
    if offsets is None and isinstance(b, Signal):
        theirs = algebra.sized_like(b, model)
        if not all(map(torch.equal, mine.gains, theirs.gains)):
            return algebra.add(settle(algebra, a), settle(algebra, b))
        a, offsets = (
            algebra.add(*(replace(x, sized=None, origin=None) for x in (a, b))),
            theirs.offsets,
        )
    sized = Sized(mine.gains, list(map(torch.add, mine.offsets, offsets or [])))
    return settle(algebra, replace(a, sized=sized, origin=None))


def multiply(algebra: Algebra, a: Signal, b: Operand) -> Signal:
    """`algebra.multiply` for operands that may follow the size."""
    model = model_of(a, b)
    if model is None or (gains := as_pattern(b, model)) is None:
        return algebra.multiply(a, b)
    mine = algebra.sized_like(a, model)
    sized = Sized(*(list(map(torch.mul, each, gains)) for each in (mine.gains, mine.offsets)))
    return settle(algebra, replace(a, sized=sized, origin=None))
