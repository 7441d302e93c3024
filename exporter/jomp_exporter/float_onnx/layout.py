"""Operators that move elements, make tensors or work out sizes."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from jomp_exporter.float_onnx import fixed_sizes
from jomp_exporter.float_onnx.calls import Call, UnsupportedForm, rule
from jomp_exporter.float_onnx.fixed_sizes import Length

PAD_MODES = {"constant": "constant", "reflect": "reflect", "edge": "replicate", "wrap": "circular"}
ENDLESS = 2**30


def array_of(numbers: Any) -> np.ndarray:
    result = np.empty(len(numbers), object)
    for place, number in enumerate(numbers):
        result[place] = number
    return result


def equals(number: Any, constant: int) -> bool:
    """Without asking about a symbolic size, which would tie the capture to the answer."""
    return isinstance(number, int) and number == constant


rule("Shape")(lambda c: array_of(c[0].shape[c.get("start", 0) : c.get("end")]))
rule("Size")(lambda c: array_of([c.x.numel() if c.has_tensors else c[0].size]).reshape(()))
rule("Range")(lambda c: torch.arange(*(c.numbers(n)[0] for n in range(3))))
rule("Tile")(lambda c: c.x.repeat(c.numbers(1, "repeats")))


@rule("Reshape", "Flatten")
def reshape(c: Call) -> Any:
    x = c[0]
    if c.node.operator == "Flatten":
        return c.x.flatten(c.get("axis", 1) % c.x.ndim).flatten(0, -2)
    keeps = not c.get("allowzero")
    shape = [x.shape[n] if keeps and equals(k, 0) else k for n, k in enumerate(c.numbers(1))]
    if not isinstance(x, Tensor):
        return x.reshape(shape)
    if c.run.is_fixed:
        lengths = c.noted("shape", lambda: fixed_sizes.reshaped(c, x.reshape(shape).shape))
        shape = [length.now(c) for length in lengths]
    elif c.noted("batch", lambda: x.ndim and shape and x.shape[0] == x.reshape(shape).shape[0]):
        shape[0] = x.shape[0]
    return x.reshape(shape)


@rule("Transpose")
def transpose(c: Call) -> Any:
    order = c.get("perm", range(c[0].ndim)[::-1])
    return c.x.permute(*order) if c.has_tensors else c[0].transpose(order)


@rule("Unsqueeze")
def unsqueeze(c: Call) -> Any:
    x, axes = c[0], c.numbers(1, "axes")
    for axis in sorted(each % (x.ndim + len(axes)) for each in axes):
        x = x.unsqueeze(axis) if isinstance(x, Tensor) else np.expand_dims(x, axis)
    return x


@rule("Squeeze")
def squeeze(c: Call) -> Any:
    axes = c.numbers(1, "axes")
    return c[0].squeeze() if axes is None else c[0].squeeze(tuple(axes))


@rule("Concat")
def concatenate(c: Call) -> Any:
    if not c.has_tensors:
        return np.concatenate([c[n].astype(object) for n in range(len(c))], c.get("axis"))
    parts = [fixed_sizes.picture(c, n) for n in range(len(c))]
    if c.run.is_fixed and c.node.held and parts[0].ndim == 4 and c.get("axis") % 4:
        batch = next(x for n, x in enumerate(parts) if n not in c.node.held).shape[0]
        parts = [
            x.expand(batch, -1, -1, -1) if n in c.node.held else x for n, x in enumerate(parts)
        ]
    return torch.cat(parts, c.get("axis"))


@rule("Split")
def split(c: Call) -> Any:
    axis, sizes = c.get("axis", 0), c.numbers(1, "split")
    if not c.has_tensors:
        return np.split(c[0], np.cumsum(sizes[:-1]) if sizes else len(c.node.outputs), axis)
    return c.x.split(sizes, axis) if sizes else c.x.chunk(len(c.node.outputs), axis)


@rule("SplitToSequence")
def split_to_sequence(c: Call) -> Any:
    if c[1] is None:
        return [
            c.x.split(1, c.get("axis", 0)) if c.get("keepdims", 1) else c.x.unbind(c.get("axis", 0))
        ]
    return [c.x.split(c[1].tolist(), c.get("axis", 0))]


rule("SequenceAt")(lambda c: c[0][c.numbers(1)[0]])


@rule("Slice")
def slice_(c: Call) -> Any:
    x, starts, ends = c[0], c.numbers(1, "starts"), c.numbers(2, "ends")
    axes, steps = c.numbers(3, "axes") or range(len(starts)), c.numbers(4) or [1] * len(starts)
    for axis, start, end, step in zip(axes, starts, ends, steps, strict=True):
        axis %= x.ndim
        end = None if isinstance(end, int) and abs(end) >= ENDLESS else end
        if isinstance(x, Tensor) and step < 0:
            x, start, end, step = x.flip(axis), -1 - start, None if end is None else -1 - end, -step
        elif isinstance(x, Tensor) and c.run.is_fixed and x.ndim == 4 and axis > 1 and end:
            end = open_end(c, axis, start, end)
        x = x[(slice(None),) * axis + (slice(start, end, step),)]
    return x


def open_end(c: Call, axis: int, start: Any, end: Any) -> Any:
    """A constant end along a side is a picture's size, or else a margin."""

    def find() -> Length | None:
        if end < 0 or end >= c.x.shape[axis]:
            return Length(end) if end < 0 else None
        c.run.follows_size = False
        like = not start and fixed_sizes.like_picture(
            c, *((end, None) if axis == 2 else (None, end))
        )
        return like[axis - 2] if like else Length(end - c.x.shape[axis])

    length = c.noted(axis, find)
    return length and length.now(c)


@rule("Gather")
def gather(c: Call) -> Any:
    axis, index = c.get("axis", 0) % c[0].ndim, c[1]
    if not c.has_tensors:
        return np.take(c[0].astype(object), index.astype(int).ravel(), axis).reshape(
            c[0].shape[:axis] + index.shape + c[0].shape[axis + 1 :]
        )
    if not isinstance(index, Tensor) and not index.ndim:
        return c.x.select(axis, index.item())
    return c.x[(slice(None),) * axis + (c.tensor(1),)]


@rule("ConstantOfShape")
def filled(c: Call) -> Any:
    value, shape = c.get("value", np.zeros(1, np.float32)), c.numbers(0)
    if value.dtype.kind == "i" and len(shape) == 1:
        return np.full(shape, value.item())
    return torch.full(shape, value.item())


@rule("Expand")
def expand(c: Call) -> Tensor:
    shape = c.numbers(1, "shape")
    if c.run.is_fixed and len(shape) == 4:
        sides = c.noted("sides", lambda: fixed_sizes.like_picture(c, *shape[2:]))
        shape = [1, shape[1], *([side.now(c) for side in sides] if sides else shape[2:])]
    x = c.x[(None,) * (len(shape) - c.x.ndim)] if len(shape) > c.x.ndim else c.x
    shape = [1] * (x.ndim - len(shape)) + shape
    return x.expand([-1 if equals(size, 1) else size for size in shape])


@rule("Pad")
def pad(c: Call) -> Tensor:
    x, pads, value = c.x, c.numbers(1, "pads"), (c.numbers(2, "value") or [0.0])[0]
    axes = [axis % x.ndim for axis in c.numbers(3) or range(x.ndim)]
    ends = {axis: pads[n :: len(axes)] for n, axis in enumerate(axes)}
    amounts = [each for axis in range(x.ndim)[::-1] for each in ends.get(axis, (0, 0))]
    while len(amounts) > 4 and all(equals(each, 0) for each in amounts[-2:]):
        del amounts[-2:]
    mode = PAD_MODES[c.get("mode", "constant")]
    return functional.pad(x, amounts, mode, value if mode == "constant" and value else None)


def by_channel(count: int, area: int) -> list[int]:
    """ONNX's usual order has the places of a block outermost, and torch's the channels."""
    return np.arange(count).reshape(area, -1).T.ravel().tolist()


@rule("DepthToSpace")
def depth_to_space(c: Call) -> Tensor:
    x, size = c.x, c.get("blocksize")
    if c.get("mode", "DCR") == "DCR":
        x = x[:, c.noted("order", lambda: by_channel(c.x.shape[1], size**2))]
    return functional.pixel_shuffle(x, size)


@rule("SpaceToDepth")
def space_to_depth(c: Call) -> Tensor:
    x = functional.pixel_unshuffle(c.x, c.get("blocksize"))
    return x[:, c.noted("order", lambda: by_channel(x.shape[1], c.x.shape[1]))]


@rule("ScatterND")
def assign(c: Call) -> Tensor:
    """Both exporters write an assignment to a slice with a table of every index."""
    places = c.noted("slices", lambda: slices_of(c))
    result = fixed_sizes.picture(c, 0).clone()
    result[places] = fixed_sizes.picture(c, 2).reshape(result[places].shape)
    return result  # type: ignore[no-any-return]


def slices_of(c: Call) -> tuple[slice, ...]:
    table = c.tensor(1).flatten(0, -2)
    table = table % torch.tensor(c.x.shape[: table.shape[1]])
    slices, lines = [], []
    for column, size in zip(table.T, c.x.shape, strict=False):
        line = column.unique().tolist()
        step, margin = line[1] - line[0] if len(line) > 1 else 1, size - 1 - line[-1]
        slices.append(slice(line[0], -margin if margin >= step else None, step))
        lines.append(torch.arange(size)[slices[-1]])
    regular = torch.cartesian_prod(*lines).view(-1, len(lines))
    if c.get("reduction", "none") != "none" or not torch.equal(regular, table):
        raise UnsupportedForm("it scatters to places that are not a slice. Use a mask")
    return tuple(slices)
