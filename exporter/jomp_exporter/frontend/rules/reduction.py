"""Sums, means, extremes and softmax: over channels, within windows, and over the picture."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, fx

from jomp_codec.operators.arithmetic import Multiply
from jomp_codec.operators.layout import Crop
from jomp_codec.operators.reduce import Reduce
from jomp_codec.operators.sampling import SPACING_BITS, Grid
from jomp_exporter.frontend import patterns, tables
from jomp_exporter.frontend.context import Context
from jomp_exporter.frontend.layouts import Layout, Rows, rows_of
from jomp_exporter.frontend.rules import rule
from jomp_exporter.frontend.signals import LIMIT, UNIT, Moved, Signal, Unsupported

HEADROOM = 16
FINEST_GAIN = 2.0**12
GROWING_SUM = (
    "it sums over the picture, and so grows with its size beyond any fixed range. Use a mean, or "
    "divide by another such sum"
)


def fold(t: Context, x: Signal, rows: Tensor, combine: Callable[..., Signal]) -> Signal:
    """Each row picks the channels of one term. Halving keeps the graph short."""
    x, half = Signal(t.fixed(x)), len(rows) // 2
    if not half:
        return t.select(x, rows[0].tolist())
    first, second = (t.select(x, part.flatten().tolist()) for part in rows.split(half)[:2])
    pairs = torch.arange(half * rows.shape[1]).view(half, -1)
    result = fold(t, combine(first, second), pairs, combine)
    return combine(result, t.select(x, rows[-1].tolist())) if len(rows) % 2 else result


def rows_along(t: Context, x: fx.Node, dims: Any) -> Rows:
    rank = t.probed(x)[0].ndim
    dims = dims if isinstance(dims, list | tuple) and dims else range(rank)
    return rows_of(t.moved(x), sorted(dim % rank for dim in dims))


def term_by_term(t: Context, x: Moved, rows: Rows) -> tuple[Signal, list[Tensor]]:
    """With the channels [term, row], so that `fold` takes whole runs of them; and their places."""
    places = [each.transpose(0, 1).flatten(0, 1) for each in rows.places]
    wanted = [indexes.flatten()[each] for indexes, each in zip(x.indexes, places, strict=True)]
    return t.gathered(x, wanted), places


def folded(t: Context, x: Signal, rows: Rows, combine: Callable[..., Signal]) -> Signal:
    return fold(t, x, torch.arange(t.channels(x.tensor)).view(rows.terms, -1), combine)


def over_picture(t: Context, x: Signal, spans: tuple[bool, ...], maximum: int = 0) -> Signal:
    """Rows first, which a runtime can do as they come."""
    for axis in (1, 0):
        x = t.apply(Reduce(axis=axis, maximum=maximum), x) if spans[axis] else x
    return x


def reduced(t: Context, x: fx.Node, rows: Rows, gain: float, maximum: bool = False) -> Signal:
    """Of `x` times `gain`: the sum within a cell, and the mean of that over the picture."""
    moved = t.moved(x)
    source = Signal(t.fixed(patterns.settle(t, moved.source).scaled(gain)))
    terms, _ = term_by_term(t, replace(moved, source=source), rows)
    result = folded(t, terms, rows, t.maximum if maximum else t.add)
    result = over_picture(t, result, rows.spans, int(maximum))
    t.result_layout = Layout.of(t.probed(t.node), rows.numbers)
    return result


def summed(t: Context, x: fx.Node, rows: Rows) -> Signal:
    """With as many fractional bits as the terms have to give, and as their sum leaves room for."""
    source, reach = t.moved(x).source, t.largest(x) * rows.terms * HEADROOM
    finest = FINEST_GAIN if source.remake else max(UNIT / (abs(source.unit) or UNIT), 1)
    gain = 2.0 ** math.floor(math.log2(min(LIMIT / reach, finest))) if reach else 1.0
    return reduced(t, x, rows, gain).scaled(1 / gain)


@rule("sum")
def total(t: Context, x: fx.Node, dims: Any, *_: Any) -> Signal:
    rows = rows_along(t, x, dims)
    if any(rows.spans):
        raise Unsupported(GROWING_SUM)
    return summed(t, x, rows)


@rule("mean")
def mean(t: Context, x: fx.Node, dims: Any, *_: Any) -> Signal:
    rows = rows_along(t, x, dims)
    return summed(t, x, rows).scaled(1 / rows.terms)


rule("amax")(lambda t, x, dims, _: reduced(t, x, rows_along(t, x, dims), 1, maximum=True))
rule("amin")(
    lambda t, x, dims, _: reduced(t, x, rows_along(t, x, dims), -1, maximum=True).scaled(-1)
)


@rule("softmax")
def softmax(t: Context, x: fx.Node, dim: int, *_: Any) -> Signal:
    rows = rows_along(t, x, [dim])
    if any(rows.spans) or rows.terms >= LIMIT:
        raise Unsupported(f"a softmax takes fewer than {LIMIT:.0f} terms. Use smaller windows")
    terms, places = term_by_term(t, t.moved(x), rows)
    logits = Signal(t.fixed(terms))

    def for_each_term(values: Signal) -> Signal:
        count = t.channels(values.tensor)
        return values if count == 1 else t.select(values, [*range(count)] * rows.terms)

    greatest = for_each_term(folded(t, logits, rows, t.maximum))
    powers = t.clip(tables.exponential(t, t.add(logits, greatest.scaled(-1))), 0, 1)
    sums = t.clip(folded(t, powers, rows, t.add), 1, rows.terms)
    result = t.multiply(powers, for_each_term(tables.power(t, sums, -1)))
    t.result_layout = Layout.of(t.probed(t.node), places)
    return result


@rule("unbiased")
def unbiased(t: Context, variance: fx.Node, correction: float, *sizes: Any) -> Signal:
    """Over the picture, where the count is known only at run time. Grid's spacing is 2 / n."""
    counts = [math.prod(each) for each in t.probed(sizes)]
    for known in t.by_size:
        for ways in ((0, 1), (0,), (1,)):
            lengths = [math.prod(size[way] for way in ways) for size in known]
            if len(depths := {n / length for n, length in zip(counts, lengths, strict=True)}) == 1:
                grid = t.apply(
                    Crop(ends=(1, 1)), t.apply(Grid(align_corners=0, spacing=1), t.like(known))
                )
                share, *other = (t.select(grid, [1 - way]) for way in ways)
                share = t.apply(Multiply(shift=SPACING_BITS + 1), share, *other) if other else share
                gain = correction / depths.pop() / (2 << SPACING_BITS) / UNIT
                factor = tables.power(t, t.clip(share.scaled(-gain, 1), 2**-10, 1), -1)
                return t.multiply(t.signal(variance), factor)
    raise Unsupported("its count has no exact form. Pass correction=0")
