"""Resizing and warping."""

from fractions import Fraction
from typing import Any

import numpy as np
import torch
from torch import fx

from jomp_codec.operators.activations import Abs
from jomp_codec.operators.fit import STRETCH, Fit
from jomp_codec.operators.layout import Crop, Trim
from jomp_codec.operators.resize import Resize
from jomp_codec.operators.sampling import Grid, GridSample
from jomp_codec.operators.warp import Warp
from jomp_exporter.capture import operator_name
from jomp_exporter.frontend.context import Context
from jomp_exporter.frontend.extents import along
from jomp_exporter.frontend.layouts import axes_of
from jomp_exporter.frontend.rules import rule
from jomp_exporter.frontend.rules.arithmetic import nearest
from jomp_exporter.frontend.rules.layout import rerun
from jomp_exporter.frontend.rules.pooling import Line
from jomp_exporter.frontend.rules.reduction import fold
from jomp_exporter.frontend.signals import NoExactSize, Signal, Unsupported

PRECISION = 12
BYTE_PRECISION = 6  # finer than 8-bit samples can show, and the weights fit a byte
BILINEAR, NEAREST = 0, 1
ZEROS, REFLECTION = 0, 2
MAX_DENOMINATOR = 16


def ratios(t: Context, x: fx.Node, factors: list[float] | None) -> list[Fraction]:
    """By the scale factors if they are given, else as in the first probe."""
    given = t.constant(factors, "scale factor") or [
        after / before for before, after in zip(t.sizes(x)[0], t.sizes(t.node)[0], strict=True)
    ]
    return [Fraction(each).limit_denominator(MAX_DENOMINATOR) for each in given]


def enlarged(t: Context, x: Signal, by: list[Fraction], bilinear: int) -> Signal:
    factors = tuple(ratio.numerator for ratio in by)
    return x if factors == (1, 1) else t.apply(Resize(factors=factors, bilinear=bilinear), x)


def scales_to(t: Context, x: fx.Node, by: list[Fraction], exactly: bool = False) -> bool:
    """Whether the result has the size of `x` times `by`, rounded down unless `exactly`."""
    return all(
        new == (old * ratio if exactly else int(old * ratio))
        for before, after in zip(t.sizes(x), t.sizes(t.node), strict=True)
        for old, new, ratio in zip(before, after, by, strict=True)
    )


def thinned(t: Context, x: Signal, by: list[Fraction], firsts: list[int]) -> Signal:
    for way, (ratio, first) in enumerate(zip(by, firsts, strict=True)):
        x = Line(way, ratio.denominator, ratio.denominator).tap(t, x, first)
    return x


@rule("upsample_nearest2d", "_upsample_nearest_exact2d")
def resize_nearest(t: Context, x: fx.Node, _: Any, factors: Any, *__: Any) -> Signal:
    """Repeat, then keep every few: checked against the rows and columns that torch picks."""
    if set(t.sizes(x)) == {(1, 1)} and len(set(t.sizes(t.node))) > 1:
        return t.spread(t.picture(x), t.sizes(t.node))
    factors = factors if isinstance(factors, list) else None
    by = ratios(t, x, factors)
    firsts = [n for way, ratio in enumerate(by) if (n := first_kept(t, x, way, ratio)) is not None]
    if len(firsts) < 2:
        if factors or operator_name(t.node) != "upsample_nearest2d":
            raise NoExactSize(
                "its nearest resizing has no fixed ratio, and so no exact form. Use a scale factor "
                "such as 2 or 1.5, or the mode 'nearest' with a size"
            )
        return t.apply(Fit(mode=STRETCH), t.picture(x), t.like(t.sizes(t.node)))
    repeated = enlarged(t, t.picture(x), by, bilinear=0)
    if scales_to(t, x, by):
        return thinned(t, repeated, by, firsts)
    steps = tuple(ratio.denominator for ratio in by)
    kept = t.apply(Crop(starts=tuple(firsts), steps=steps), repeated)
    return t.apply(Trim(), kept, t.like(t.sizes(t.node)))


def first_kept(t: Context, x: fx.Node, way: int, ratio: Fraction) -> int | None:
    if not ratio:
        return None
    ramps = [
        torch.arange(float(size[way])).view(along(way, -1, 1)).expand(1, 1, *size)
        for size in t.sizes(x)
    ]
    picked = [each[0, 0].select(1 - way, 0) for each in rerun(t, ramps)]
    for first in range(ratio.denominator):
        places = (torch.arange(len(each)) * ratio.denominator + first for each in picked)
        if all(
            (p // ratio.numerator == each).all() for p, each in zip(places, picked, strict=True)
        ):
            return first
    return None


@rule("upsample_bilinear2d")
def resize_bilinear(
    t: Context, x: fx.Node, _: Any, corners: bool, factors: Any, *__: Any
) -> Signal:
    factors = factors if isinstance(factors, list) else None
    value, by = t.picture(x), ratios(t, x, factors)
    if set(t.sizes(x)) == {(1, 1)} and len(set(t.sizes(t.node))) > 1:
        return t.spread(value, t.sizes(t.node))
    is_ratio = factors and all(abs(f - r) < 1e-9 for f, r in zip(factors, by, strict=True))
    if not corners and scales_to(t, x, by, exactly=not is_ratio):
        value = enlarged(t, value, by, bilinear=1)
        for way, ratio in enumerate(by):
            value = centres(t, value, Line(way, ratio.denominator, ratio.denominator))
        return value
    if factors and not corners:
        raise Unsupported(f"the scale factor {factors} is no simple fraction. Use one such as 1.5")
    if (t.sizes(t.node) not in t.by_size and scales_to(t, x, by)) or (factors and is_ratio):
        like = thinned(t, enlarged(t, t.zeros(value), by, bilinear=0), by, [0, 0])
    else:
        like = t.like(t.sizes(t.node))
    grid = t.apply(Grid(align_corners=int(corners)), like)
    return t.apply(GridSample(align_corners=int(corners), precision=PRECISION), value, grid)


def centres(t: Context, x: Signal, line: Line) -> Signal:
    """The middle pixel of each window, or the mean of the middle two."""
    if line.size % 2:
        return line.tap(t, x, line.size // 2)
    halves = x.scaled(0.5)
    return t.add(line.tap(t, halves, line.size // 2 - 1), line.tap(t, halves, line.size // 2))


@rule("warp")
def warp(t: Context, x: fx.Node, flow: fx.Node) -> Signal:
    value, motion = t.picture(x), t.fixed(t.picture(flow))
    if t.ranges[value.tensor].dtype == "uint8" and not value.sized:
        sums = t.emit(Warp(precision=BYTE_PRECISION, shift=0), value.tensor, motion)
        return Signal(sums, value.unit / 4**BYTE_PRECISION, value.offset)
    return Signal(t.emit(Warp(precision=PRECISION, shift=2 * PRECISION), t.fixed(value), motion))


@rule("grid_sampler", "grid_sampler_2d", "grid_sampler_3d")
def grid_sample(t: Context, x: Any, grid: Any, mode: int, padding: int, corners: bool) -> Signal:
    rank = t.probed(x)[0].ndim
    picture = t.picture(x) if rank == 4 else None
    if mode not in (BILINEAR, NEAREST):
        raise Unsupported("bicubic grid_sample is not supported. Use bilinear or nearest")
    if axes_of(t.probed(grid)) != (rank - 3, rank - 2):
        raise Unsupported("its grid does not follow the picture's height and width, in that order")
    positions = t.planes(grid)
    if padding == REFLECTION:  # a triangle wave of period 4
        wrapped = t.add(positions.scaled(1, -1), nearest(t, positions.scaled(1, -1), 2).scaled(-1))
        positions = t.apply(Abs(), wrapped).scaled(-1, 1)
    precision = PRECISION if mode == BILINEAR else 0
    sample = GridSample(
        align_corners=int(corners), precision=precision, zeros=int(padding == ZEROS)
    )
    if picture:
        return t.apply(sample, picture, positions)
    if axes_of(t.probed(x)) != (3, 4) or t.channels(positions.tensor) != 3 or mode != BILINEAR:
        raise Unsupported("a volume needs a fixed depth, and bilinear sampling into one layer")
    return sample_volume(t, sample, t.planes(x), positions, t.probed(x)[0].shape[2])


def sample_volume(t: Context, sample: GridSample, x: Signal, grid: Signal, depth: int) -> Signal:
    """Scale-space warping: sample every level, and blend them by their distance in depth."""
    levels = t.apply(sample, x, t.select(grid, [0, 1]))
    place = t.select(grid, [2]).scaled((depth - sample.align_corners) / 2, (depth - 1) / 2)
    place = place if sample.zeros else t.clip(place, 0, depth - 1)
    distance = t.apply(Abs(), t.add(place, -np.arange(float(depth))))
    weights = t.clip(distance, high=1).scaled(-1, 1)
    planes = torch.arange(t.channels(levels.tensor))
    weighted = t.multiply(levels, t.select(weights, (planes % depth).tolist()))
    return fold(t, weighted, planes.view(-1, depth).T, t.add)
