"""Mistakes in the two convolution blocks."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from jomp_codec.fixed_point import round_shift, saturate
from jomp_codec.operators.byte_conv import ZERO_POINT, ByteConv
from jomp_codec.operators.conv import Conv
from jomp_codec.operators.window import Window
from jomp_conformance.coverage.mutation import wrong_arithmetic as wrong
from jomp_conformance.coverage.mutation.mutant import mutant

Shift = Callable[[np.ndarray, int], np.ndarray]
Change = Callable[[np.ndarray], np.ndarray]


def quantizer(
    shift: Shift = round_shift, clip: Callable[..., Any] | None = None
) -> Callable[..., Any]:
    def quantize(op: Conv, x: np.ndarray) -> np.ndarray:
        rounding = shift if op.half_up else wrong.floor_shift
        scaled = rounding(x.astype(np.int64) * op.s_in, op.shift_in)
        return clip(scaled, op.limit) if clip else np.clip(scaled, -op.limit, op.limit - 1)

    return quantize


def rescaler(shift: Shift) -> Callable[..., Any]:
    def rescale(op: Conv, sums: np.ndarray) -> np.ndarray:
        return (shift if op.half_up else wrong.floor_shift)(sums * op.s_out, op.shift_out)

    return rescale


def accumulator(change: Change) -> Callable[..., Any]:
    return lambda op, x, weight: change(Window.correlate(op, x, weight)).astype(np.int64)


def pair_sums(op: Window, x: np.ndarray, weight: np.ndarray, low: int, high: int) -> np.ndarray:
    """Sums in which the products of each two neighbouring channels are clipped together."""
    grouped = x.reshape(len(x), op.group, -1, *x.shape[2:])
    sums = Window.correlate(op, x, weight)
    largest = np.abs(grouped).max((0, 1, 3, 4)) * np.abs(weight.astype(np.int64)).max((0, 2, 3))
    for first in range(0, weight.shape[1], 2):
        if largest[first : first + 2].sum() <= high:
            continue
        pair = grouped[:, :, first : first + 2].reshape(len(x), -1, *x.shape[2:])
        for row, column in np.ndindex(*weight.shape[2:]):
            tap = np.zeros_like(weight[:, first : first + 2])
            tap[:, :, row, column] = weight[:, first : first + 2, row, column]
            products = Window.correlate(op, pair, tap)
            sums += np.clip(products, low, high) - products
    return sums


def unsigned_by_signed_pairs(op: ByteConv, x: np.ndarray, weight: np.ndarray) -> np.ndarray:
    offset = Window.correlate(op, np.full_like(x, ZERO_POINT), weight)
    return cast(np.ndarray, pair_sums(op, x + ZERO_POINT, weight, -(2**15), 2**15 - 1) - offset)


def padded_with(**how: object) -> Callable[..., Any]:
    def correlate(op: Window, x: np.ndarray, weight: np.ndarray) -> np.ndarray:
        top, left, bottom, right = op.pads
        padded = np.pad(x, ((0, 0), (0, 0), (top, bottom), (left, right)), **how)  # type: ignore[call-overload]
        return Window.correlate(replace(op, pads=(0, 0, 0, 0)), padded, weight)

    return correlate


def pads_swapped(op: Window, x: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return Window.correlate(replace(op, pads=(*op.pads[2:], *op.pads[:2])), x, weight)


def groups_interleaved(op: Window, x: np.ndarray, weight: np.ndarray) -> np.ndarray:
    order = np.arange(x.shape[1]).reshape(-1, op.group).T.ravel()
    return Window.correlate(op, x[:, order], weight)


def signed_remainder(op: Conv, x: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return Window.correlate(op, (x >> 8 << 8) + np.fmod(x, 256), weight)


def saturated_before_bias(op: Conv, sums: np.ndarray) -> np.ndarray:
    return saturate(Conv.rescale(op, sums)).astype(np.int64)


def byte_requantizer(shift: Shift) -> Callable[..., Any]:
    return lambda op, sums: shift(sums, op.shift) + ZERO_POINT


def as_signed(centred: np.ndarray) -> np.ndarray:
    return cast(np.ndarray, (centred + ZERO_POINT).astype(np.int8).astype(np.int16) - ZERO_POINT)


ROUNDINGS = {
    "floors": (wrong.floor_shift, "floors instead of rounding"),
    "truncates": (wrong.truncating_shift, "is a division that truncates towards zero"),
    "half-even": (wrong.half_even_shift, "rounds ties to even"),
    "half-away": (wrong.half_away_shift, "rounds ties away from zero"),
}

# fmt: off
MUTANTS = (
    *(mutant(Conv, f"input-{name}", f"the input shift {text}", quantize=quantizer(shift))
      for name, (shift, text) in ROUNDINGS.items()),
    *(mutant(Conv, f"output-{name}", f"the output shift {text}", rescale=rescaler(shift))
      for name, (shift, text) in ROUNDINGS.items()),
    mutant(Conv, "always-rounds", "half_up = 0 is ignored",
            offset=lambda op, shift: (1 << shift) >> 1),
    mutant(Conv, "input-wraps", "the quantized input wraps instead of being clipped",
            quantize=quantizer(clip=lambda q, limit: (q + limit) % (2 * limit) - limit)),
    mutant(Conv, "input-symmetric", "the quantized input is clipped to +-(2^(b-1) - 1)",
            quantize=quantizer(clip=lambda q, limit: np.clip(q, 1 - limit, limit - 1))),
    mutant(Conv, "input-16-bits", "the input is clipped to 16 bits whatever activation_bits says",
            limit=1 << 15),
    mutant(Conv, "input-product-32", "x * s_in is computed in 32 bits",
            quantize=quantizer(wrong.narrow_shift)),
    mutant(Conv, "accumulator-32", "the accumulator has 32 bits",
            correlate=accumulator(wrong.wrap)),
    mutant(Conv, "accumulator-saturates", "the accumulator saturates at 32 bits",
            correlate=accumulator(saturate)),
    mutant(Conv, "accumulator-float", "the sum passes through float32",
            correlate=accumulator(lambda sums: wrong.through(np.float32, sums))),
    mutant(Conv, "pair-sums", "each two 16-bit products are added in 32 bits, with saturation",
            correlate=lambda op, x, w: pair_sums(op, x, w, -(2**31), 2**31 - 1)),
    mutant(Conv, "signed-remainder", "the low byte of a negative operand is taken by C's %",
            correlate=signed_remainder),
    mutant(Conv, "rescale-double", "sum * s_out passes through float64",
            rescale=rescaler(wrong.float64_shift)),
    mutant(Conv, "saturates-early", "the result is saturated before the bias is added",
            rescale=saturated_before_bias),
    mutant(Conv, "output-wraps", "the result wraps instead of saturating", saturate=wrong.wrap),
    mutant(Conv, "clip-by-halves", "a 64-bit clip compares the low halves as signed",
            saturate=wrong.saturate_by_halves),
    mutant(Conv, "edge-padding", "the border repeats the edge instead of being zero",
            correlate=padded_with(mode="edge")),
    mutant(Conv, "pads-swapped", "the pads before and after are exchanged",
            correlate=pads_swapped),
    mutant(Conv, "kernel-flipped", "the kernel is mirrored, as in a true convolution",
            correlate=lambda op, x, w: Window.correlate(op, x, w[:, :, ::-1, ::-1])),
    mutant(Conv, "groups-interleaved", "group g takes every group-th channel from g",
            correlate=groups_interleaved),
    mutant(ByteConv, "half-up", "ties round up, as in the other operators",
            requantize=byte_requantizer(round_shift)),
    mutant(ByteConv, "half-away", "ties round away from zero",
            requantize=byte_requantizer(wrong.half_away_shift)),
    mutant(ByteConv, "wraps", "the result wraps instead of being clipped",
            requantize=lambda op, sums: ByteConv.requantize(op, sums) & 255),
    mutant(ByteConv, "pair-sums", "u8 x s8 products are added in pairs that saturate at 16 bits",
            correlate=unsigned_by_signed_pairs),
    mutant(ByteConv, "signed-bytes", "unsigned bytes are read as signed",
            correlate=lambda op, x, w: Window.correlate(op, as_signed(x), as_signed(w))),
    mutant(ByteConv, "zero-padding", "the border is byte 0 instead of the zero point",
            correlate=padded_with(constant_values=-ZERO_POINT)),
    mutant(ByteConv, "requantize-float", "the sum is requantized in float32",
            requantize=lambda op, sums: ByteConv.requantize(op, wrong.through(np.float32, sums)),
            equivalence="A valid graph keeps every sum below 2^24, which float32 holds exactly."),
)
# fmt: on
