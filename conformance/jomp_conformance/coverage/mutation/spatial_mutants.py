"""Mistakes in the operators that sample or move pixels."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from jomp_codec.fixed_point import FRACTION_BITS, ONE, round_shift
from jomp_codec.operators.layout import CONSTANT, REFLECT, Concat, Crop, Pad, Select, Trim
from jomp_codec.operators.resize import Resize
from jomp_codec.operators.sampling import Grid, GridSample
from jomp_codec.operators.shuffle import PixelShuffle, PixelUnshuffle
from jomp_codec.operators.warp import Taps, Warp
from jomp_conformance.coverage.mutation import wrong_arithmetic as wrong
from jomp_conformance.coverage.mutation.mutant import mutant


def flow_rounded_by(shift: Callable[[np.ndarray, int], np.ndarray]) -> Callable[..., Any]:
    def taps(op: Warp, origin: np.ndarray, flow: np.ndarray, size: int) -> Taps:
        dropped = FRACTION_BITS - op.precision
        return Warp.taps(op, origin, shift(flow.astype(np.int64), dropped) << dropped, size)

    return taps


def border_wraps(op: Warp, origin: np.ndarray, flow: np.ndarray, size: int) -> Taps:
    offset = round_shift(flow.astype(np.int64), FRACTION_BITS - op.precision)
    first, weight = np.divmod((origin << op.precision) + offset, 1 << op.precision)
    return first % size, (first + 1) % size, weight


def border_keeps_fraction(op: Warp, origin: np.ndarray, flow: np.ndarray, size: int) -> Taps:
    first, second, _ = Warp.taps(op, origin, flow, size)
    return first, second, border_wraps(op, origin, flow, size)[2]


def position_in_32_bits(op: Warp, origin: np.ndarray, flow: np.ndarray, size: int) -> Taps:
    start = origin << FRACTION_BITS
    return Warp.taps(op, origin, wrong.wrap(start + flow) - start, size)


def border_is_zero(op: Warp, x: np.ndarray, flow: np.ndarray) -> np.ndarray:
    ring = ((0, 0), (1, 1), (1, 1))
    return Warp.sample(op, np.pad(x, ring), np.pad(flow, ring))[:, 1:-1, 1:-1]


def sum_rounded_by(shift: Callable[[np.ndarray, int], np.ndarray]) -> dict[str, Any]:
    return {"round_shift": shift, "taps": Warp.taps}


def blended(
    finish: Callable[[np.ndarray, int], np.ndarray], border: str = "clip"
) -> Callable[..., Any]:
    def enlarge(op: Resize, x: np.ndarray, axis: int, factor: int) -> np.ndarray:
        if not op.bilinear:
            return x.repeat(factor, axis)
        first, weight = np.divmod(2 * np.arange(x.shape[axis] * factor) + 1 - factor, 2 * factor)
        weight = weight[:, None] if axis == 2 else weight
        before, after = (x.take(i, axis, mode=border) for i in (first, first + 1))  # type: ignore[call-overload]
        return wrong.wrap(finish(before * (2 * factor - weight) + after * weight, factor))

    return enlarge


def rounded(blend: np.ndarray, factor: int) -> np.ndarray:
    return cast(np.ndarray, (blend + factor) // (2 * factor))


def channels_last_shuffle(op: PixelShuffle, x: np.ndarray) -> np.ndarray:
    return PixelShuffle.compute(op, x[:, np.arange(x.shape[1]).reshape(op.size**2, -1).T.ravel()])


def channels_last_unshuffle(op: PixelUnshuffle, x: np.ndarray) -> np.ndarray:
    blocks = PixelUnshuffle.compute(op, x)
    return blocks[:, np.arange(blocks.shape[1]).reshape(-1, op.size**2).T.ravel()]


def reflection_repeats_edge(op: Pad, x: np.ndarray) -> np.ndarray:
    top, left, bottom, right = op.pads
    if op.mode != REFLECT:
        return Pad.compute(op, x)
    return np.pad(x, ((0, 0), (0, 0), (top, bottom), (left, right)), "symmetric")


def crop_from_the_corner(op: Crop, x: np.ndarray) -> np.ndarray:
    height, width = Crop.compute(op, x).shape[2:]
    return x[:, :, :: op.steps[0], :: op.steps[1]][:, :, :height, :width]


def grid_truncates(op: Grid, size: int) -> np.ndarray:
    if op.spacing:
        return Grid.along(op, size)
    centred = 2 * np.arange(size, dtype=np.int64) + 1 - size
    return wrong.divide_towards_zero(centred * ONE, max(size - op.align_corners, 1))


# fmt: off
MUTANTS = (
    mutant(Warp, "flow-floors", "the flow is floored to the sub-pixel grid",
            taps=flow_rounded_by(wrong.floor_shift)),
    mutant(Warp, "flow-half-away", "ties in the flow round away from zero",
            taps=flow_rounded_by(wrong.half_away_shift)),
    mutant(Warp, "axes-swapped", "the flow is read as y, then x",
            sample=lambda op, x, flow: Warp.sample(op, x, flow[::-1])),
    mutant(Warp, "border-zero", "samples beyond the border are zero", sample=border_is_zero),
    mutant(Warp, "border-wraps", "samples beyond the border wrap around", taps=border_wraps),
    mutant(Warp, "border-fraction", "the pixel is clamped to the picture, but not its fraction",
            taps=border_keeps_fraction),
    mutant(Warp, "position-32", "pixel plus flow is computed in 32 bits",
            taps=position_in_32_bits),
    mutant(Warp, "sum-floors", "the weighted sum is floored", **sum_rounded_by(wrong.floor_shift)),
    mutant(Warp, "sum-32", "the weighted sum has 32 bits", **sum_rounded_by(wrong.narrow_shift)),
    mutant(Warp, "wraps", "the result wraps instead of saturating", saturate=wrong.wrap),
    mutant(Resize, "floors", "each pass floors", enlarge=blended(lambda v, f: v // (2 * f))),
    mutant(Resize, "truncates", "the rounded division truncates towards zero, as in C",
            enlarge=blended(lambda v, f: wrong.divide_towards_zero(v + f, 2 * f))),
    mutant(Resize, "blend-32", "the weighted sum has 32 bits",
            enlarge=blended(lambda v, f: rounded(wrong.wrap(v).astype(np.int64), f))),
    mutant(Resize, "border-wraps", "samples beyond the border wrap around",
            enlarge=blended(rounded, "wrap")),
    mutant(Resize, "height-first", "the vertical pass comes first",
            compute=lambda op, x: op.enlarge(op.enlarge(x, 2, op.factors[0]), 3, op.factors[1])),
    mutant(PixelShuffle, "depth-first", "channels are ordered (y, x, c), as in DCR mode",
            compute=channels_last_shuffle),
    mutant(PixelUnshuffle, "depth-first", "channels are ordered (y, x, c), as in SpaceToDepth",
            compute=channels_last_unshuffle),
    mutant(Pad, "reflect-edge", "reflection repeats the edge", compute=reflection_repeats_edge),
    mutant(Pad, "always-constant", "the mode is ignored",
            compute=lambda op, x: Pad.compute(replace(op, mode=CONSTANT), x)),
    mutant(Pad, "value-ignored", "the constant is always zero",
            compute=lambda op, x: Pad.compute(replace(op, value=0), x)),
    mutant(Crop, "starts-ignored", "the crop starts at the corner", compute=crop_from_the_corner),
    mutant(Trim, "far-corner", "the bottom right part is kept",
            compute=lambda op, x, like: x[:, :, -like.shape[2] :, -like.shape[3] :]),
    mutant(Grid, "truncates", "the division truncates towards zero", along=grid_truncates),
    mutant(GridSample, "corners", "align_corners is ignored",
            taps=lambda op, grid, size: GridSample.taps(replace(op, align_corners=0), grid, size)),
    mutant(GridSample, "no-zeros", "the border always repeats the edge",
            sample=lambda op, x, grid: GridSample.sample(replace(op, zeros=0), x, grid)),
    mutant(GridSample, "half-even", "ties round to even, as in PyTorch's nearest mode",
            round_shift=wrong.half_even_shift),
    mutant(Select, "as-slice", "the channels are taken in rising order",
            compute=lambda op, x: x.take(sorted(op.channels), axis=1)),
    mutant(Concat, "reversed", "the inputs are joined last first",
            compute=lambda op, *parts: np.concatenate(parts[::-1], axis=1)),
)
# fmt: on
