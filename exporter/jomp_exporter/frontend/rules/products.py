"""Products of two activations: attention in windows, and attention between channels."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from jomp_codec.operators.activations import Clip
from jomp_codec.operators.matmul import MatMul
from jomp_codec.operators.rescale import Rescale
from jomp_exporter.frontend import patterns
from jomp_exporter.frontend.builder import fraction
from jomp_exporter.frontend.context import Context
from jomp_exporter.frontend.layouts import SCRAMBLED, Layout, rows_of
from jomp_exporter.frontend.rules import rule
from jomp_exporter.frontend.rules.reduction import GROWING_SUM, over_picture
from jomp_exporter.frontend.signals import UNIT, Moved, Signal, Unsupported

OPERAND_BITS = 18  # with the sign: two digits in every profile, for sums of up to 64 terms
HEADROOM = 4
MOST_CHANNELS = 512
"""Of the products that exist at once, before their mean over the picture is taken."""
EVERY_PAIR = (
    "it relates every pixel to every other, at a cost that grows with the square of the picture. "
    "Attend within windows, or between channels"
)


@dataclass(frozen=True)
class Factor:
    """One side of a product, as [batch, row, term] in each probe."""

    x: Any
    """A node, or a constant."""
    tables: list[Tensor]
    """The index of each element in its source, or the values of a constant."""
    moved: Moved | None

    @property
    def area(self) -> int:
        return math.prod(self.moved.sizes[0]) if self.moved else 0

    def varies(self, axis: int) -> bool:
        return len({table.shape[axis] for table in self.tables}) > 1


def factors(t: Context, a: Any, b: Any) -> tuple[Factor, Factor]:
    if min(t.probed(x)[0].ndim for x in (a, b)) < 2:
        raise Unsupported("it multiplies by a vector. Give both sides two axes or more")
    result = []
    for x, turn in ((a, False), (b, True)):
        moved = t.moved(x) if t.value_of(x) else None
        tables = [
            (each.mT if turn else each)
            .detach()
            .expand(*to.shape[:-2], -1, -1)
            .unsqueeze(0)
            .flatten(0, -3)
            for each, to in zip(
                moved.indexes if moved else t.probed(x), t.probed(t.node), strict=True
            )
        ]
        result.append(Factor(x, tables, moved))
    return result[0], result[1]


def narrowed(t: Context, factor: Factor, wanted: list[Tensor]) -> tuple[str | np.ndarray, float]:
    """The planes `wanted` in few bits, and their unit. Values far beyond the calibration clip."""
    top = 2 ** (OPERAND_BITS - 1)
    if factor.moved is None:
        tile = patterns.tile_of(wanted, 1)
        if tile is None:
            raise Unsupported("its constant side follows the picture size. Make it a parameter")
        unit = (tile.abs().max().item() or 1) / top
        return (tile / unit).round().int().numpy()[None], unit
    source = t.unshifted(patterns.settle(t, factor.moved.source))
    proved = t.ranges[source.tensor].magnitude * source.unit
    bound = min(t.largest(factor.x) * HEADROOM or proved, proved) or 1
    shift = max(math.ceil(math.log2(bound / source.unit / top)), 0)
    tensor = t.emit(Rescale(**fraction(2.0**-shift)), source.tensor) if shift else source.tensor
    if t.ranges[tensor].magnitude > top:
        tensor = t.emit(Clip(low=-top, high=top), tensor)
    planes = t.gathered(replace(factor.moved, source=Signal(tensor)), wanted)
    return planes.tensor, source.unit * 2**shift


def product(t: Context, sides: list[tuple[Any, float]], group: int, terms: int) -> Signal:
    """In the finest unit at which no sum saturates."""
    (a, a_unit), (b, b_unit) = sides
    shift = max(2 * (OPERAND_BITS - 1) + terms.bit_length() - 31, 0)
    return Signal(
        t.emit(MatMul(group=group, terms=terms, shift=shift), a, b), a_unit * b_unit * 2**shift
    )


def result_places(t: Context, turned: bool) -> list[Tensor]:
    """[batch, row of the leading side, row of the other]."""
    places = (torch.arange(x.numel()).view(-1, *x.shape[-2:]) for x in t.probed(t.node))
    return [each.mT if turned else each for each in places]


def as_planes(x: Tensor) -> Tensor:
    """From [group, H, W, row, column]."""
    return x.permute(0, 3, 4, 1, 2).flatten(0, 2)


@rule("matmul")
def matmul(t: Context, a: Any, b: Any) -> Signal:
    """The side that is spread more finely over the picture leads: it decides the cells."""
    first, second = factors(t, a, b)
    if first.varies(2):
        raise Unsupported(GROWING_SUM)
    if first.varies(1) and second.varies(1):
        raise Unsupported(EVERY_PAIR)
    turned = second.varies(1) or (not first.varies(1) and second.area > first.area)
    leader, other = (second, first) if turned else (first, second)
    if leader.moved is None:
        raise Unsupported("its constant side follows the picture size. Make it a parameter")
    by_token = leader.varies(1)  # each of its rows is then a matrix of its own
    rows = rows_of(replace(leader.moved, indexes=leader.tables), [2] if by_token else [1, 2])
    if any(rows.spans):
        raise Unsupported(SCRAMBLED)
    leading, following, places = [], [], []
    for mine, theirs, results, numbers in zip(
        leader.tables, other.tables, result_places(t, turned), rows.numbers, strict=True
    ):
        following.append(as_planes(theirs.mT[numbers // (mine.shape[1] if by_token else 1)]))
        if by_token:
            mine, results = (x.flatten(0, 1).unsqueeze(1) for x in (mine, results))
        leading.append(as_planes(mine[numbers]))
        places.append(as_planes(results[numbers]))
    sides = [narrowed(t, leader, leading), narrowed(t, other, following)]
    result = product(t, sides, len(rows.numbers[0]), first.tables[0].shape[2])
    t.result_layout = Layout.of(t.probed(t.node), places)
    return result


@rule("mean_product")
def mean_product(t: Context, a: Any, b: Any) -> Signal:
    """The terms are the pixels: a product at each, then the mean over the picture."""
    first, second = factors(t, a, b)
    if first.varies(1) or second.varies(1):
        raise Unsupported(EVERY_PAIR)
    if first.moved is None:
        raise Unsupported("its constant side follows the picture size. Make it a parameter")
    rows = rows_of(replace(first.moved, indexes=first.tables), [1, 2])
    (_, height, _), width, group = (
        first.tables[0].shape,
        second.tables[0].shape[1],
        len(rows.places[0]),
    )
    terms, leading, following = rows.terms // height, [], []
    for mine, theirs, places, numbers in zip(
        first.tables, second.tables, rows.places, rows.numbers, strict=True
    ):
        batch, pixel = numbers[:, None], places[:, :terms] % mine.shape[2]
        leading.append(mine.mT[batch, pixel].permute(0, 4, 1, 2, 3).flatten(0, 2))
        following.append(theirs.mT[batch, pixel].permute(0, 1, 4, 2, 3).flatten(0, 2))
    (left, unit), right = narrowed(t, first, leading), narrowed(t, second, following)
    channels, parts, order = torch.arange(group * height * terms).view(group, height, terms), [], []
    numbering = torch.arange(group * height * width).view(group, height, width)
    for some in torch.arange(height).split(max(MOST_CHANNELS // (group * width), 1)):
        picked = t.select(Signal(str(left)), channels[:, some].flatten().tolist())
        products = product(t, [(picked.tensor, unit), right], group, terms)
        parts.append(over_picture(t, Signal(products.tensor), rows.spans))
        order.append(numbering[:, some].flatten())
    results = zip(result_places(t, False), rows.numbers, strict=True)
    planes = [as_planes(each[numbers])[torch.cat(order)] for each, numbers in results]
    t.result_layout = Layout.of(t.probed(t.node), planes)
    return t.join(parts).scaled(products.unit / UNIT / terms)
