"""Operators that move elements: views, joins, slices and padding."""

from dataclasses import replace
from typing import Any

import torch
from torch import fx

from jomp_codec.fixed_point import INT32_MAX
from jomp_codec.operators.layout import CIRCULAR, CONSTANT, REFLECT, REPLICATE, Crop, Pad, Trim
from jomp_codec.operators.resize import Resize
from jomp_codec.operators.shuffle import PixelShuffle, PixelUnshuffle
from jomp_exporter.capture import arguments, operator_name
from jomp_exporter.capture.program import SHAPED_BY_SECOND
from jomp_exporter.frontend import patterns
from jomp_exporter.frontend.arrangement import axes_of, numbered, to_planes
from jomp_exporter.frontend.builder import fixed_constant
from jomp_exporter.frontend.context import Context
from jomp_exporter.frontend.rules import rule
from jomp_exporter.frontend.signals import Moved, Signal, SizeDependent, Unsupported

PAD_MODES = {"constant": CONSTANT, "replicate": REPLICATE, "reflect": REFLECT, "circular": CIRCULAR}

rule("pixel_shuffle")(lambda t, x, size: t.move(PixelShuffle(size=size), t.picture(x)))
rule("pixel_unshuffle")(lambda t, x, size: t.move(PixelUnshuffle(size=size), t.picture(x)))


@rule("alias", "clone", "contiguous", "detach", "positive", "to", "_to_copy", "type_as")
@rule("dropout", "feature_dropout", "alpha_dropout")
def unchanged(t: Context, x: fx.Node, *settings: Any) -> Signal | Moved:
    if not t.probed(t.node)[0].is_floating_point() and t.probed(x)[0].is_floating_point():
        raise Unsupported("it converts to an integer type. Use round or floor, and stay in float")
    if operator_name(t.node).endswith("dropout") and settings[1]:
        raise Unsupported("it drops values at random. Pass training=self.training")
    return t.values[x]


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
@rule("index", "index_select", "flip", "roll", "channel_shuffle", "native_channel_shuffle")
def rearrange(t: Context, x: Any, *_: Any) -> Moved:
    moved = t.moved(x)
    return replace(moved, indexes=rerun(t, moved.indexes))


def gather(t: Context, parts: list[Any]) -> tuple[Moved, list[list[torch.Tensor]]]:
    """Several tensors as one source, and the indexes of each in it."""
    if len({t.sizes(part) for part in parts}) > 1:
        raise Unsupported("it joins tensors along height or width. Join along channels, or pad")
    signals, indexes, channels = [t.signal(part) for part in parts], [], 0
    for part, signal in zip(parts, signals, strict=True):
        indexes.append(numbered(t.probed(part), channels))
        channels += t.channels(signal.tensor)
    return Moved(t.join(signals), t.sizes(parts[0]), []), indexes


@rule("cat", "concat", "concatenate", "stack")
def join(t: Context, parts: list[Any], *_: Any) -> Moved:
    moved, indexes = gather(t, [part for part in parts if t.probed(part)[0].numel()])
    return replace(moved, indexes=rerun(t, list(map(list, zip(*indexes, strict=True)))))


@rule("select_scatter")
def overwrite_channels(t: Context, x: Any, part: Any, *_: Any) -> Moved:
    moved, indexes = gather(t, [x, part])
    return replace(moved, indexes=rerun(t, *indexes))


def direction(t: Context, x: Any, dim: int) -> int | None:
    """0 if `dim` is the height of `x`, 1 if it is the width."""
    values = t.probed(x)
    axes, dim = axes_of(values) or (), dim % values[0].ndim
    return axes.index(dim) if dim in axes and len(set(t.sizes(x))) > 1 else None


def along(way: int, value: int, other: int) -> tuple[int, int]:
    return (other, value) if way else (value, other)


def position(values: list[int | None], sizes: list[int], default: int) -> int | None:
    """One number, counted from the start or from the end, for what `values` are in each probe."""
    if len(set(values)) == 1:
        return default if values[0] is None else max(min(values[0], INT32_MAX), -INT32_MAX)
    margins = {min((value or 0) - size, 0) for value, size in zip(values, sizes, strict=True)}
    return (margins.pop() or INT32_MAX) if len(margins) == 1 else None


def crop(t: Context, x: Any, way: int, starts: list[Any], ends: list[Any], step: int) -> Signal:
    value, sizes = t.signal(x), [size[way] for size in t.sizes(x)]
    start, end = position(starts, sizes, 0), position(ends, sizes, INT32_MAX)
    if start == 0 and end is None and step == 1:
        return trim(t, value, way)
    if start is None or end is None:
        raise SizeDependent("it slices at a place that follows the size. Cut off fixed margins")
    if (start, end, step) == (0, INT32_MAX, 1):
        return value
    cut = Crop(
        starts=along(way, start, 0), ends=along(way, end, INT32_MAX), steps=along(way, step, 1)
    )
    earlier = t.nodes.get(value.tensor)
    if way and earlier and isinstance(rows := earlier.operator, Crop) and not value.sized:
        untouched = (rows.starts[1], rows.ends[1], rows.steps[1]) == (0, INT32_MAX, 1)
        if untouched and value.is_plain:
            fields = {key: (vars(rows)[key][0], both[1]) for key, both in vars(cut).items()}
            return t.apply(Crop(**fields), Signal(earlier.inputs[0]))
    return t.move(cut, value)


def trim(t: Context, value: Signal, way: int) -> Signal:
    """`[:h]` of another tensor, which is then `[:w]` of it too, or has the same width."""
    wanted = t.sizes(t.node)
    users = list(t.node.users)
    if wanted not in t.by_size and way == 0 and len(users) == 1 and cuts_width(t, users[0]):
        wanted = t.sizes(users[0])
    return t.apply(Trim(), value, t.like(wanted))


def cuts_width(t: Context, node: fx.Node) -> bool:
    """Whether `node` is a `[:w]` that only Trim can do, which may then be done early."""
    if operator_name(node) != "slice":
        return False
    x, dim, start, end, step = arguments(node).values()
    ends, widths = t.probed(end), [size[1] for size in t.sizes(x)]
    is_plain = direction(t, x, dim) == 1 and not start and step == 1
    return is_plain and position(ends, widths, INT32_MAX) is None


@rule("slice")
def slice_(t: Context, x: fx.Node, dim: int, start: Any, end: Any, step: int) -> Signal | Moved:
    way = direction(t, x, dim)
    if way is None:
        return rearrange(t, x)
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
        return t.signal(part)
    shapes, base, start = t.probed(t.node), t.signal(x), t.constant(start or 0, "start")
    kept = [torch.zeros(each.shape) for each in t.probed(x)]
    marks = rerun(t, kept, [torch.ones(each.shape) for each in t.probed(part)])
    mask = patterns.repeating(t, [to_planes(m.double(), axes_of(shapes)) for m in marks], base)
    if not isinstance(mask, Signal) or not 0 <= start < step:
        raise Unsupported("it assigns to a part of the picture that does not repeat. Use a mask")
    repeated = t.apply(Resize(factors=along(way, step, 1), bilinear=0), t.signal(part))
    placed = t.apply(Trim(), t.apply(Pad(pads=(*along(way, start, 0), 0, 0)), repeated), base)
    return t.add(t.multiply(base, mask.scaled(-1, 1)), t.multiply(placed, mask))


@rule("pad")
def pad(t: Context, x: fx.Node, amounts: list[int], mode: str, value: float | None) -> Signal:
    every_side: list[int] = [*t.constant(amounts, "padding"), 0, 0, 0, 0]
    left, right, top, bottom, front, back, *batch = every_side
    if any(batch):
        raise Unsupported("it pads the batch. Pad only channels, height and width")
    result, sides = t.picture(x), (top, left, bottom, right)
    if max(sides) > 0:
        filler = int(fixed_constant(value or 0.0, "its padding value"))
        pads = tuple(max(side, 0) for side in sides)
        result = t.apply(Pad(pads=pads, mode=PAD_MODES[mode], value=filler), result)
    if min(sides) < 0:
        ends = tuple(side if side < 0 else INT32_MAX for side in sides[2:])
        result = t.apply(Crop(starts=(max(-top, 0), max(-left, 0)), ends=ends), result)
    channels = t.channels(result.tensor)
    kept = t.select(result, range(max(-front, 0), channels + min(back, 0)))
    before, after = (
        [t.zeros(result, n).scaled(1, value or 0)] if n > 0 else [] for n in (front, back)
    )
    return t.join([*before, kept, *after])


rule("constant_pad_nd")(lambda t, x, amounts, value: pad(t, x, amounts, "constant", value))
rule("reflection_pad2d")(lambda t, x, amounts: pad(t, x, amounts, "reflect", None))
rule("replication_pad2d")(lambda t, x, amounts: pad(t, x, amounts, "replicate", None))
