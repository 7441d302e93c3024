"""Crops, pads, rolls and joins along height and width, by amounts that may follow a size."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import torch
from torch import fx

from jomp_codec.fixed_point import INT32_MAX
from jomp_codec.operators import fit
from jomp_codec.operators.layout import CIRCULAR, CONSTANT, REFLECT, REPLICATE, Crop, Pad, Trim
from jomp_exporter.frontend.builder import fixed_constant
from jomp_exporter.frontend.context import Context
from jomp_exporter.frontend.extents import DIVISORS, along
from jomp_exporter.frontend.layouts import PLANAR, Layout, axes_of, growing_axes
from jomp_exporter.frontend.rules import rule
from jomp_exporter.frontend.signals import Moved, NoExactSize, Signal, Sizes, Unsupported

PAD_MODES = {"constant": CONSTANT, "replicate": REPLICATE, "reflect": REFLECT, "circular": CIRCULAR}
Amounts = Sequence[int]
"""One for each probe."""


def direction(t: Context, x: Any, dim: int) -> int | None:
    """0 if `dim` is the height of `x`, 1 if it is the width."""
    values = t.probed(x)
    axes, dim = axes_of(values) or (), dim % values[0].ndim
    if dim not in axes or len(set(t.sizes(x))) == 1:
        return None
    return axes.index(dim) if growing_axes(values) or t.layout(x).by_shape else None


def with_lengths(sizes: Sizes, way: int, lengths: Amounts) -> Sizes:
    return tuple(along(way, n, size[1 - way]) for n, size in zip(lengths, sizes, strict=True))


def position(values: list[int | None], sizes: list[int], default: int) -> int | None:
    """One number, counted from the start or from the end, for what `values` are in each probe."""
    if len(set(values)) == 1:
        return default if values[0] is None else max(min(values[0], INT32_MAX), -INT32_MAX)
    margins = {
        min(place - size, 0)
        for place, size in zip(places(values, sizes, default), sizes, strict=True)
    }
    return (margins.pop() or INT32_MAX) if len(margins) == 1 else None


def places(values: list[int | None], sizes: list[int], default: int) -> list[int]:
    """Counted from the start. They may lie past the end."""
    pairs = zip(values, sizes, strict=True)
    return [min(default, n) if at is None else at + n * (at < 0) for at, n in pairs]


def crop(t: Context, x: Any, way: int, starts: list[Any], ends: list[Any], step: int) -> Signal:
    value, sizes = t.planes(x), t.sizes(x)
    lengths = [size[way] for size in sizes]
    start, end = position(starts, lengths, 0), position(ends, lengths, INT32_MAX)
    if start is None or end is None:
        firsts, lasts = places(starts, lengths, 0), places(ends, lengths, INT32_MAX)
        if start is not None and start >= 0:
            value = t.apply(Trim(), value, t.like(with_lengths(sizes, way, lasts)))
        else:
            after = [min(last - n, 0) for last, n in zip(lasts, lengths, strict=True)]
            none, mine = [[0] * len(sizes)] * 2, [[-first for first in firsts], after]
            value, start = resized(t, value, sizes, [none, mine] if way else [mine, none]), 0
        end = INT32_MAX
    if (start, end, step) == (0, INT32_MAX, 1):
        return value
    cut = Crop(
        starts=along(way, start or 0, 0), ends=along(way, end, INT32_MAX), steps=along(way, step, 1)
    )
    earlier = t.nodes.get(value.tensor)
    if way and earlier and isinstance(rows := earlier.operator, Crop) and not value.sized:
        untouched = (rows.starts[1], rows.ends[1], rows.steps[1]) == (0, INT32_MAX, 1)
        if untouched and value.is_plain:
            fields = {key: (vars(rows)[key][0], both[1]) for key, both in vars(cut).items()}
            return t.apply(Crop(**fields), Signal(earlier.inputs[0]))
    return t.move(cut, value)


def bordered(t: Context, x: Signal, sides: Sequence[int], mode: int, filler: int) -> Signal:
    """By fixed amounts at the top, left, bottom and right. Negative ones crop."""
    if max(sides) > 0:
        x = t.apply(Pad(pads=tuple(max(n, 0) for n in sides), mode=mode, value=filler), x)
    if min(sides) < 0:
        ends = tuple(side if side < 0 else INT32_MAX for side in sides[2:])
        x = t.apply(Crop(starts=(max(-sides[0], 0), max(-sides[1], 0)), ends=ends), x)
    return x


def resized(
    t: Context,
    x: Signal,
    sizes: Sizes,
    amounts: Sequence[Sequence[Amounts]],
    mode: int = CONSTANT,
    filler: int = 0,
) -> Signal:
    """`amounts[way]` are what is added before and after, or if negative taken away."""
    fixed = [[each[0] if len(set(each)) == 1 else None for each in pair] for pair in amounts]
    sides = [fixed[way][end] or 0 for end in (0, 1) for way in (0, 1)]
    x = bordered(t, x, sides, mode, filler)
    if None not in (*fixed[0], *fixed[1]):
        return x
    totals = [[sum(pair) for pair in zip(*amounts[way], strict=True)] for way in (0, 1)]
    like = t.like(tuple((h + a, w + b) for (h, w), a, b in zip(sizes, *totals, strict=True)))
    anchors = tuple(map(anchor_of, fixed, amounts))
    room = [room_for([size[way] for size in sizes], amounts[way][1]) for way in (0, 1)]
    if anchors == (fit.START,) * 2 and None not in room and (mode < REFLECT or not any(room)):
        return t.apply(Trim(), bordered(t, x, [0, 0, *(n or 0 for n in room)], mode, filler), like)
    if mode == CIRCULAR:
        raise NoExactSize("its circular padding follows the picture size. Use fixed amounts")
    return t.apply(fit.Fit(mode=mode, anchors=anchors, value=filler), x, like)


def anchor_of(fixed: Sequence[int | None], amounts: Sequence[Amounts]) -> int:
    if fixed[0] is not None or fixed[1] is not None:
        return fit.END if fixed[0] is None else fit.START
    for anchor in (fit.CENTRE_DOWN, fit.CENTRE_UP):
        if all(fit.offset(anchor, a + b) == a for a, b in zip(*amounts, strict=True)):
            return anchor
    raise NoExactSize(
        "it crops or pads at a place that follows the size, and has no exact form. Keep to the "
        "start, the centre or the end"
    )


def room_for(lengths: Amounts, after: Amounts) -> int | None:
    """The most that is ever added, if the amount rounds a length to a multiple."""
    if len(set(after)) == 1:
        return 0
    for multiple in DIVISORS:
        if all(more == -n % multiple for n, more in zip(lengths, after, strict=True)):
            return multiple - 1
        if all(more == -(n % multiple) for n, more in zip(lengths, after, strict=True)):
            return 0
    return None


@rule("pad")
def pad(t: Context, x: fx.Node, amounts: list[Any], mode: str, value: float | None) -> Signal:
    rank, axes = t.probed(x)[0].ndim, axes_of(t.probed(x))
    every_side = [*amounts, *[0] * (2 * rank - len(amounts))]
    by_axis = {rank - 1 - n: every_side[2 * n : 2 * n + 2] for n in range(rank)}
    others = {axis: pair for axis, pair in by_axis.items() if axis not in (axes or ())}
    front, back = t.constant(others.pop(1), "padding") if axes == PLANAR and rank == 4 else (0, 0)
    if axes is None or any(map(any, others.values())):
        raise Unsupported("it pads the batch, or tokens. Pad only channels, height and width")
    filler = int(fixed_constant(value or 0.0, "its padding value"))
    spatial = [[t.probed(amount) for amount in by_axis[axis]] for axis in axes]
    result = t.picture(x) if front or back else t.planes(x)
    result = resized(t, result, t.sizes(x), spatial, PAD_MODES[mode], filler)
    channels = t.channels(result.tensor)
    kept = t.select(result, range(max(-front, 0), channels + min(back, 0)))
    before, after = (
        [t.zeros(result, n).scaled(1, value or 0)] if n > 0 else [] for n in (front, back)
    )
    return t.join([*before, kept, *after])


rule("constant_pad_nd")(lambda t, x, amounts, value: pad(t, x, amounts, "constant", value))
rule("reflection_pad2d")(lambda t, x, amounts: pad(t, x, amounts, "reflect", None))
rule("replication_pad2d")(lambda t, x, amounts: pad(t, x, amounts, "replicate", None))


@rule("roll")
def roll(t: Context, x: fx.Node, shifts: list[int], dims: list[int]) -> Signal | Moved:
    if not dims:
        raise Unsupported("it rolls the flattened tensor. Name the axes")
    ways = [direction(t, x, dim) for dim in dims]
    rolls = list(zip(t.constant(shifts, "shift"), dims, ways, strict=True))
    down, right = (sum(shift for shift, _, way in rolls if way == each) for each in (0, 1))
    moved = None
    if down or right:
        value = bordered(t, t.planes(x), (down, right, -down, -right), CIRCULAR, 0)
        if None not in ways:
            return value
        moved = Moved(value, t.sizes(x), Layout(t.probed(x)).numbered())
    moved = moved or t.moved(x)
    for shift, dim, _ in (each for each in rolls if each[2] is None):
        moved = replace(moved, indexes=[torch.roll(each, shift, dim) for each in moved.indexes])
    return moved


def side_by_side(t: Context, parts: list[Any], way: int) -> Signal:
    """`cat` along the height or the width: each part among zeros, and those added up."""
    result, sizes = t.planes(parts[0]), t.sizes(parts[0])
    for part in parts[1:]:
        before, after = ([size[way] for size in each] for each in (sizes, t.sizes(part)))
        joined = with_lengths(sizes, way, [a + b for a, b in zip(before, after, strict=True)])
        placed = []
        for x, others, anchor in ((result, after, fit.START), (t.planes(part), before, fit.END)):
            if len(set(others)) == 1:
                pads = [(0, 0), along(way, others[0], 0)][:: 1 if anchor == fit.START else -1]
                placed.append(t.apply(Pad(pads=pads[0] + pads[1]), x))
            else:
                placed.append(t.apply(fit.Fit(anchors=(anchor,) * 2), x, t.like(joined)))
        result, sizes = t.add(*placed), joined
    return result
