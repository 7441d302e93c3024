"""Operators that move elements: views, joins, slices and assignments."""

from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, fx

from jomp_codec.operators.layout import Pad, Trim
from jomp_codec.operators.resize import Resize
from jomp_codec.operators.shuffle import PixelShuffle, PixelUnshuffle
from jomp_exporter.capture import operator_name
from jomp_exporter.capture.program import SHAPED_BY_SECOND
from jomp_exporter.frontend import patterns
from jomp_exporter.frontend.context import Context
from jomp_exporter.frontend.extents import along
from jomp_exporter.frontend.layouts import PLANAR, Layout, growing_axes
from jomp_exporter.frontend.rules import integers, rule
from jomp_exporter.frontend.rules.borders import crop, direction, side_by_side
from jomp_exporter.frontend.signals import Moved, Signal, Unsupported

rule("pixel_shuffle")(lambda t, x, size: t.move(PixelShuffle(size=size), t.picture(x)))
rule("pixel_unshuffle")(lambda t, x, size: t.move(PixelUnshuffle(size=size), t.picture(x)))


@rule("alias", "clone", "contiguous", "detach", "positive", "to", "_to_copy", "type_as")
@rule("dropout", "feature_dropout", "alpha_dropout")
def unchanged(t: Context, x: fx.Node, *settings: Any) -> Signal | Moved:
    if operator_name(t.node).endswith("dropout") and settings[1]:
        raise Unsupported("it drops values at random. Pass training=self.training")
    return integers.cast(t, x) or t.values[x]


def rerun(t: Context, *leading: list[Any]) -> list[Any]:
    """Run the current node in every probe, with other values for its first arguments."""
    rest = t.node.args[len(leading) :], t.node.kwargs
    if operator_name(t.node) in SHAPED_BY_SECOND:
        return [x.expand(to.shape) if x.numel() != to.numel() else x.reshape(to.shape)
                for x, to in zip(leading[0], t.probed(t.node), strict=True)]  # fmt: skip
    fx.node.map_arg(rest, lambda node: node in t.values and t.constant(node, "index"))
    calls = zip(t.probed(rest), *leading, strict=True)
    return [t.node.target(*first, *args, **kwargs) for (args, kwargs), *first in calls]  # type: ignore[operator]


@rule("reshape", "view_as", "reshape_as", "flatten", "unflatten", "squeeze", "unsqueeze")
@rule("permute", "transpose", "swapaxes", "swapdims", "movedim", "moveaxis")
@rule("expand", "expand_as", "broadcast_to", "overwrite", "repeat", "repeat_interleave", "tile")
@rule("chunk", "split", "split_with_sizes", "tensor_split", "unbind", "getitem", "select")
@rule("index_select", "flip", "t", "mT", "numpy_T", "channel_shuffle", "native_channel_shuffle")
def rearrange(t: Context, x: Any, *_: Any) -> Moved:
    moved = t.moved(x)
    return replace(moved, indexes=rerun(t, moved.indexes))


@rule("index")
def index(t: Context, x: Any, positions: list[Any]) -> Signal | Moved:
    if (
        isinstance(x, Tensor)
        and len(positions) == 1
        and t.probed(positions)[0][0].dtype != torch.bool
    ):
        return integers.entry(t, x, positions[0])
    return rearrange(t, x)


def gather(t: Context, parts: list[Any]) -> tuple[Moved, list[list[torch.Tensor]]]:
    """Several tensors as one source, and the indexes of each in it."""
    layouts = [t.layout(part) for part in parts]
    if len({layout.sizes for layout in layouts}) > 1:
        raise Unsupported("it joins tensors whose pixels do not line up. Join pictures instead")
    signals, indexes, channels = [t.signal(part) for part in parts], [], 0
    for layout, signal in zip(layouts, signals, strict=True):
        indexes.append(layout.numbered(channels))
        channels += t.channels(signal.tensor)
    return Moved(t.join(signals), layouts[0].sizes, []), indexes


@rule("cat", "concat", "concatenate", "stack")
def join(t: Context, parts: list[Any], dim: int) -> Signal | Moved:
    parts = [part for part in parts if t.probed(part)[0].numel()]
    shapes = t.probed(t.node)
    if operator_name(t.node) != "stack" and (axes := growing_axes(shapes)):
        if (dim := dim % shapes[0].ndim) in axes:
            return side_by_side(t, parts, axes.index(dim))
        if (axes, dim, len(shapes[0])) == (PLANAR, 1, 1):  # spares the indexes of large pictures
            return t.join([t.planes(part) for part in parts])
    moved, indexes = gather(t, parts)
    return replace(moved, indexes=rerun(t, list(map(list, zip(*indexes, strict=True)))))


@rule("select_scatter")
def overwrite_channels(t: Context, x: Any, part: Any, *_: Any) -> Moved:
    moved, indexes = gather(t, [x, part])
    return replace(moved, indexes=rerun(t, *indexes))


@rule("slice")
def slice_(t: Context, x: fx.Node, dim: int, start: Any, end: Any, step: int) -> Signal | Moved:
    way = direction(t, x, dim)
    if way is None:
        return rearrange(t, x)
    if isinstance(end, fx.Node) and operator_name(end) == "sym_min":  # a slice stops there anyway
        lengths = [size[way] for size in t.sizes(x)]
        end = end.args[0] if t.probed(end.args[1]) == lengths else end
    return crop(t, x, way, t.probed(start), t.probed(end), t.constant(step, "step"))


@rule("narrow")
def narrow(t: Context, x: fx.Node, dim: int, start: Any, length: Any) -> Signal | Moved:
    way = direction(t, x, dim)
    if way is None:
        return rearrange(t, x)
    ends = [first + count or None for first, count in t.probed((start, length))]
    return crop(t, x, way, t.probed(start), ends, 1)


@rule("slice_scatter")
def overwrite_slice(
    t: Context, x: Any, part: Any, dim: int, start: Any, end: Any, step: int
) -> Signal | Moved:
    """Along height or width this is a checkerboard's assignment: a choice by a repeating mask."""
    way = direction(t, t.node, dim)
    if way is None:
        return overwrite_channels(t, x, part)
    if t.sizes(part) == t.sizes(x):
        return t.planes(part)
    shapes, base, start = t.probed(t.node), t.planes(x), t.constant(start or 0, "start")
    kept = [torch.zeros(each.shape) for each in t.probed(x)]
    marks = rerun(t, kept, [torch.ones(each.shape) for each in t.probed(part)])
    mask = patterns.repeating(t, Layout(shapes).planes([m.double() for m in marks]), base)
    if not isinstance(mask, Signal) or not 0 <= start < step:
        raise Unsupported("it assigns to a part of the picture that does not repeat. Use a mask")
    repeated = t.apply(Resize(factors=along(way, step, 1), bilinear=0), t.planes(part))
    placed = t.apply(Trim(), t.apply(Pad(pads=(*along(way, start, 0), 0, 0)), repeated), base)
    return t.add(t.multiply(base, mask.scaled(-1, 1)), t.multiply(placed, mask))
