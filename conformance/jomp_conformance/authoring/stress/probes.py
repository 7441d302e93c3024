"""What each stress bundle computes. To cover a new operator or corner, add a probe here."""

import numpy as np

from jomp_codec.fixed_point import INT32_MAX, INT32_MIN, ONE
from jomp_codec.operators.activations import Abs, Clip, LeakyRelu
from jomp_codec.operators.arithmetic import Add, Maximum, Multiply, Subtract
from jomp_codec.operators.byte_conv import ByteConv
from jomp_codec.operators.conv import Conv
from jomp_codec.operators.layout import (
    CIRCULAR,
    CONSTANT,
    REFLECT,
    REPLICATE,
    Concat,
    Crop,
    Pad,
    Select,
    Trim,
)
from jomp_codec.operators.lookup import Lookup
from jomp_codec.operators.rescale import Load, Rescale, Store
from jomp_codec.operators.resize import Resize
from jomp_codec.operators.sampling import Grid, GridSample
from jomp_codec.operators.shuffle import PixelShuffle, PixelUnshuffle
from jomp_codec.operators.warp import Warp
from jomp_conformance.authoring.stress.builder import OPERANDS, TaskRunner

SAME = (1, 1, 1, 1)


def just_below_a_tie(factor: int, shift: int) -> int:
    """The m for which `factor * m` is one short of a tie: a float64 product rounds it wrongly."""
    return ((1 << shift - 1) - 1) * pow(factor, -1, 1 << shift) % (1 << shift)


def elements(bench: TaskRunner) -> None:
    a, b, one = bench.pick(0, 1, 2), bench.pick(3, 4, 5), bench.pick(6)
    bench.check("add", Add(), a, b)
    bench.check("subtract", Subtract(), a, one)
    bench.check("maximum", Maximum(), bench.pick(0, 1), bench.pick(3, 4))
    bench.check("multiply", Multiply(), a, b)
    bench.check("multiply_ties", Multiply(shift=2), one, a)
    gains = np.array([just_below_a_tie(INT32_MAX, 31), INT32_MIN], np.int32).reshape(1, 2, 1, 1)
    bench.check("multiply_wide", Multiply(shift=31), one, gains)
    bench.check("rescale_ties", Rescale(shift=3), a)
    bench.check("rescale_wide", Rescale(multiplier=-INT32_MAX, shift=29), one)
    bench.check("store", Store(shift=1, zero=128), b)
    bench.check("store_gain", Store(multiplier=37, shift=25), one)
    stored = bench.add(Store(shift=1, zero=128), one)
    bench.check("load_bytes", Load(multiplier=5, shift=1, zero=128), stored)
    bench.check("load_saturates", Load(multiplier=2**24 + 1, zero=100), stored)
    bench.check("load_symbols", Load(multiplier=70001), "high")
    bench.check("leaky_relu_10", LeakyRelu(gamma=10), a)
    bench.check("leaky_relu_100", LeakyRelu(gamma=100), one)
    bench.check("leaky_relu_odd", LeakyRelu(gamma=3), one)
    bench.check("abs", Abs(), one)
    bench.check("clip", Clip(low=-(2**15), high=2**15 - 1), one)
    bench.check("relu", Clip(low=0), one)
    bench.check("clip_above", Clip(high=6 * ONE), one)
    bench.check(
        "lookup_8192", Lookup(low=-16 * ONE, span_bits=25), one, bench.integers("int32", 8192)
    )
    bench.check("lookup_ties", Lookup(low=-256, span_bits=9), b, bench.integers("int32", 129))
    bench.check(
        "lookup_whole", Lookup(low=INT32_MIN, span_bits=32), one, bench.integers("int32", 6)
    )


def convolutions(bench: TaskRunner) -> None:
    def bias(outputs: int, bits: int = 20) -> np.ndarray:
        return bench.integers("int32", outputs, bits=bits)

    x, one = bench.x, bench.pick(7)
    # 576 products of 16 by 16 bits, times s_out, pass 2^62.
    deep = bench.pick(*[*range(OPERANDS)] * 8)
    weights = bench.integers("int16", 3, 64, 3, 3)
    weights[0], weights[1] = -(2**15), 2**15 - 1
    widest = Conv(s_in=1, n_in=-4, activation_bits=16, s_out=2**23 + 1, n_out=52, pads=SAME)
    bench.check("conv_widest", widest, deep, weights, bias(3))
    exact = Conv(s_in=1, n_in=-20, activation_bits=16, s_out=1, n_out=20)
    offsets = np.array([INT32_MIN, INT32_MAX, 0, 12345], np.int32)
    bench.check("conv_unshifted", exact, x, bench.integers("int16", 4, OPERANDS, 1, 1), offsets)
    tied = Conv(s_in=3, n_in=-18, activation_bits=8, s_out=3, n_out=22, pads=(1, 0, 0, 1))
    bench.check("conv_ties", tied, x, bench.integers("int8", 2, OPERANDS, 2, 2), bias(2))
    usual = Conv(s_in=2**30 - 35, n_in=22, activation_bits=12, s_out=2**30 + 3, n_out=50, pads=SAME)
    bench.check("conv_w10a12", usual, x, bench.integers("int16", 2, 8, 3, 3, bits=10), bias(2))
    close = Conv(
        s_in=1, n_in=-20, activation_bits=16, s_out=just_below_a_tie(32767**2, 31), n_out=51
    )
    bench.check("conv_near_tie", close, one, np.full((1, 1, 1, 1), 32767, np.int16), bias(1))
    plain = {"s_in": 1, "n_in": -12, "activation_bits": 14, "s_out": 5, "n_out": 23}
    grouped = Conv(**plain, group=2, dilations=(2, 1), pads=(2, 1, 2, 1))  # type: ignore[arg-type]
    bench.check("conv_grouped", grouped, x, bench.integers("int16", 4, 4, 3, 3, bits=12), bias(4))
    fine = bench.add(PixelShuffle(size=2), x)
    strided = Conv(**plain, group=2, strides=(2, 2), pads=(2, 1, 1, 0))  # type: ignore[arg-type]
    bench.check("conv_strided", strided, fine, bench.integers("int8", 2, 1, 5, 3), bias(2))

    def byte_weights(*shape: int) -> np.ndarray:
        return bench.integers("uint8", *shape)

    stored = bench.add(Store(shift=1, zero=128), x)
    gentle = (bench.integers("int8", 3, OPERANDS, 1, 1, bits=2) + np.int16(128)).astype(np.uint8)
    bench.check("byte_conv_ties", ByteConv(shift=1), stored, gentle, bias(3, 5))
    bench.check(
        "byte_conv", ByteConv(shift=8, pads=SAME), stored, byte_weights(3, 8, 3, 3), bias(3, 12)
    )
    sparse = ByteConv(shift=7, group=2, strides=(2, 2), dilations=(2, 1), pads=(2, 1, 1, 0))
    fine_bytes = bench.add(PixelShuffle(size=2), stored)
    bench.check("byte_conv_strided", sparse, fine_bytes, byte_weights(4, 1, 3, 3), bias(4, 12))
    # 1008 products of 128 by 128 end just below 2^24.
    many = bench.add(Store(shift=1, zero=128), bench.pick(*[*range(OPERANDS)] * 14))
    extreme = byte_weights(3, 112, 3, 3)
    extreme[0], extreme[1] = 0, 255
    bench.check("byte_conv_widest", ByteConv(shift=17, pads=SAME), many, extreme, bias(3, 16))


def paper_constants(bench: TaskRunner) -> None:
    """Algorithm 1 as printed: n_in = 4, n_out = 40, and both shifts floor."""
    first = Conv(
        s_in=16383, n_in=4, activation_bits=14, s_out=2101441, n_out=40, half_up=0, pads=SAME
    )
    weights = bench.integers("int16", 4, OPERANDS, 3, 3, bits=10)
    hidden = bench.probe("conv_paper", first, bench.x, weights, bench.integers("int32", 4, bits=20))
    bench.observe(hidden)
    second = Conv(s_in=127, n_in=4, activation_bits=8, s_out=1090717716, n_out=40, half_up=0)
    active = bench.add(LeakyRelu(gamma=10), hidden)
    weights = bench.integers("int8", 4, 4, 1, 1)
    bench.check("conv_paper_w8a8", second, active, weights, bench.integers("int32", 4, bits=20))


def geometry(bench: TaskRunner) -> None:
    one, pair, flow = bench.pick(0), bench.pick(2, 3), bench.pick(4, 5)
    picture = bench.add(Store(shift=14, zero=128), pair)
    bench.check("warp_bytes", Warp(precision=6, shift=0), picture, flow)
    bench.check("warp", Warp(precision=6, shift=12), pair, flow)
    bench.check("warp_fine", Warp(precision=15, shift=30), one, flow)
    bench.check("warp_saturates", Warp(precision=1, shift=1), one, flow)
    bench.observe(bench.probe("resize_2", Resize(factors=(2, 2)), one), 2)
    uneven = bench.probe("resize_3_by_6", Resize(factors=(3, 6)), one)
    bench.observe(bench.probe("crop_steps", Crop(starts=(0, 1), steps=(1, 2)), uneven), 3)
    bench.observe(bench.probe("resize_nearest", Resize(factors=(2, 2), bilinear=0), one), 2)
    modes = {"constant": CONSTANT, "replicate": REPLICATE, "reflect": REFLECT, "circular": CIRCULAR}
    for name, mode in modes.items():
        padded = bench.probe(f"pad_{name}", Pad(pads=(2, 1, 1, 3), mode=mode, value=-7), one)
        bench.observe(bench.add(Crop(ends=(-3, -4)), padded))
        bench.observe(bench.add(Crop(starts=(3, 4)), padded))
    bench.check("crop", Crop(starts=(1, 3), ends=(-2, -1)), padded)
    fine = bench.probe("pixel_shuffle", PixelShuffle(size=2), bench.x)
    shifted = bench.add(Crop(starts=(0, 1)), bench.add(Pad(pads=(0, 0, 0, 1)), fine))
    blocks = bench.probe("pixel_unshuffle", PixelUnshuffle(size=2), shifted)
    bench.check("select", Select(channels=(7, 1, 2, 1, 4)), blocks)
    shifted_bytes = bench.add(Store(shift=1, zero=128), bench.add(Select(channels=(0,)), shifted))
    bench.check("pixel_unshuffle_bytes", PixelUnshuffle(size=2), shifted_bytes)
    bench.check("concat", Concat(), pair, one)
    row, column = (bench.add(Crop(ends=ends), one) for ends in ((1, INT32_MAX), (INT32_MAX, 1)))
    bench.check("maximum_broadcast", Maximum(), row, column)
    bench.check("trim", Trim(), padded, one)
    bench.check("grid", Grid(align_corners=0), one)
    bench.check("grid_corners", Grid(align_corners=1), one)
    bench.check("grid_spacing", Grid(align_corners=1, spacing=1), one)
    grid = bench.add(Rescale(shift=1), flow)
    bench.check("grid_sample", GridSample(align_corners=0, precision=4), one, grid)
    bench.check("grid_sample_zeros", GridSample(align_corners=1, precision=15, zeros=1), one, grid)
    bench.check(
        "grid_sample_nearest", GridSample(align_corners=0, precision=0, zeros=1), padded, grid
    )
