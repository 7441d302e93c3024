"""A file of one picture size holds sizes as constants. These make them follow the input again."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from jomp_exporter.float_onnx.calls import Call

PERIODS = (1, 2, 3, 4)


class Length(NamedTuple):
    """The product of some axes of a named value, times a ratio."""

    times: int
    over: int = 1
    source: str = ""
    axes: tuple[int, ...] = ()

    def now(self, c: Call) -> Any:
        sizes = (c.run.values[self.source].shape[axis] for axis in self.axes)
        total = math.prod(sizes, start=self.times)
        return total if self.over == 1 else total // self.over


def like_picture(
    c: Call, height: int | None, width: int | None, *, in_blocks: bool = False
) -> list[Length] | None:
    """The sides of the first picture that has this size, or that many square blocks."""
    for name, value in c.run.values.items():
        if isinstance(value, Tensor) and value.ndim == 4 and value.shape[2:] != (1, 1):
            block = max(value.shape[2] // height, 1) if in_blocks and height else 1
            sides = zip((height, width), value.shape[2:], strict=True)
            if all(wanted is None or wanted * block == side for wanted, side in sides):
                return [Length(1, block, name, (axis,)) for axis in (2, 3)]
    return None


def reshaped(c: Call, target: Sequence[int]) -> list[Length]:
    """Runs of axes with equal products on both sides correspond. One axis of each run is open."""
    source, shape = c.node.inputs[0], c.x.shape
    lengths = [Length(size) for size in target]
    olds, news = ([n for n, size in enumerate(each) if size > 1] for each in (shape, target))
    if target and shape and target[0] == shape[0] == 1:
        lengths[0] = Length(1, 1, source, (0,))
    while olds:
        old, new = [olds.pop(0)], [news.pop(0)]
        while (a := math.prod(shape[n] for n in old)) != (b := math.prod(target[n] for n in new)):
            old.append(olds.pop(0)) if a < b else new.append(news.pop(0))
        sides = [target[n] for n in new[-2:]]
        was_flattened = len(old) == 1 and len(new) == 2 and (len(shape) == 3 or old == [0])
        was_flattened |= len(shape) == 3 and len(target) == 4 and new[-2:] == [2, 3]
        if was_flattened and (picture := like_picture(c, *sides, in_blocks=old == [0])):
            lengths[new[-2]], lengths[new[-1]] = picture
        else:
            free = new[0] if len(old) == 1 else new[-1]
            lengths[free] = Length(1, a // target[free], source, tuple(old))
    return lengths


def resized(c: Call, size: Sequence[int], *, prefer_ratio: bool) -> list[Length]:
    pairs = zip(size, c.x.shape[2:], strict=True)
    ratios = [
        Length(new // math.gcd(new, old), old // math.gcd(new, old), c.node.inputs[0], (axis,))
        for axis, (new, old) in enumerate(pairs, 2)
    ]
    if prefer_ratio and all(1 in each[:2] for each in ratios):
        return ratios
    return like_picture(c, *size) or ratios


class Plane(NamedTuple):
    """A constant of a picture's size: a repeating tile, or a ramp along each side."""

    axes: tuple[int, int]
    sides: list[Length | None]
    period: int | None

    def now(self, c: Call, constant: Tensor) -> Tensor:
        for axis, side in zip(self.axes, self.sides, strict=True):
            if side is None:
                continue
            length, first = side.now(c), constant.narrow(axis, 0, self.period or 1)
            along = [-1 if n == axis % constant.ndim else 1 for n in range(constant.ndim)]
            if self.period:
                constant = first.index_select(axis, torch.arange(length) % self.period)
            else:
                rise = constant.narrow(axis, constant.shape[axis] - 1, 1) - first
                constant = first + rise * torch.linspace(0, 1, length).view(along)
        return constant


def plane_of(c: Call, constant: Tensor) -> Plane | None:
    for axes in [(-2, -1), (-3, -2)][: max(constant.ndim - 1, 0)]:
        sizes = [constant.shape[axis] if constant.shape[axis] > 1 else None for axis in axes]
        picture = like_picture(c, *sizes) if any(sizes) else None
        if picture is None or (axes[1] == -2 and not (all(sizes) and constant.shape[-1] <= 3)):
            continue
        sides = [side if size else None for side, size in zip(picture, sizes, strict=True)]
        for period in (*(n for n in PERIODS if 2 * n <= min(filter(None, sizes))), None):
            plane, values = Plane(axes, sides, period), constant.float()
            if (plane.now(c, values) - values).abs().max() <= 1e-6 * values.abs().max():
                c.run.follows_size &= (
                    period is not None
                )  # numbers beside a ramp follow the size too
                return plane
    return None


def operand(c: Call, place: int) -> Any:
    """A tensor whose size must suit the others', or a number."""
    value = c[place]
    if not isinstance(value, Tensor) and value.size == 1 and value.ndim <= 1:
        return value.item()
    return picture(c, place)


def picture(c: Call, place: int) -> Any:
    value = c.tensor(place)
    if place not in c.node.held or not c.run.is_fixed:
        return value
    if value.ndim == 4 and c.noted(("batch", place), lambda: bool((value == value[:1]).all())):
        value = value[:1]
    plane = c.noted(("plane", place), lambda: plane_of(c, value))
    return plane.now(c, value) if plane else value
