"""Sums, means and extremes over channels."""

import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, fx

from jomp_exporter.frontend.arrangement import axes_of
from jomp_exporter.frontend.context import Context
from jomp_exporter.frontend.rules import WHOLE_PICTURE, rule
from jomp_exporter.frontend.signals import Signal, Unsupported


def fold(t: Context, x: Signal, rows: Tensor, combine: Callable[..., Signal]) -> Signal:
    """Each row picks the channels of one term. Halving keeps the graph short."""
    x, half = Signal(t.fixed(x)), len(rows) // 2
    if not half:
        return t.select(x, rows[0].tolist())
    first, second = (t.select(x, part.flatten().tolist()) for part in rows.split(half)[:2])
    pairs = torch.arange(half * rows.shape[1]).view(half, -1)
    result = fold(t, combine(first, second), pairs, combine)
    return combine(result, t.select(x, rows[-1].tolist())) if len(rows) % 2 else result


def terms(t: Context, x: fx.Node, dims: Any) -> Tensor:
    values = t.probed(x)
    spatial = axes_of(values) or ()
    dims = [dim % values[0].ndim for dim in dims] if isinstance(dims, list | tuple) else []
    if not dims or set(dims) & set(spatial):
        raise Unsupported(WHOLE_PICTURE)
    shape = [1 if axis in spatial else size for axis, size in enumerate(values[0].shape)]
    channels = torch.arange(math.prod(shape)).view(shape).movedim(dims, list(range(len(dims))))
    return channels.reshape(math.prod(channels.shape[: len(dims)]), -1)


@rule("sum")
def total(t: Context, x: fx.Node, dims: Any, *_: Any) -> Signal:
    return fold(t, t.signal(x), terms(t, x, dims), t.add)


@rule("mean")
def mean(t: Context, x: fx.Node, dims: Any, *_: Any) -> Signal:
    rows = terms(t, x, dims)
    return fold(t, t.signal(x).scaled(1 / len(rows)), rows, t.add)


rule("amax")(lambda t, x, dims, _: fold(t, t.signal(x), terms(t, x, dims), t.maximum))
rule("amin")(lambda t, x, dims, _: fold(t, t.signal(x), terms(t, x, dims), t.minimum))
