"""Fake-quantized convolutions as Algorithm 1, or as the W8A8 block."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from torch import Tensor, fx

from jomp_codec.fixed_point import FRACTION_BITS, INT32_MAX, ONE
from jomp_codec.operators import Operator
from jomp_codec.operators.byte_conv import ZERO_POINT, ByteConv
from jomp_codec.operators.conv import Conv
from jomp_codec.operators.layout import Crop
from jomp_codec.operators.shuffle import PixelShuffle
from jomp_exporter.frontend.builder import fixed_constant, fraction
from jomp_exporter.frontend.context import Context
from jomp_exporter.frontend.rules import rule
from jomp_exporter.frontend.signals import LIMIT, Signal, Unsupported
from jomp_exporter.quantization.layers import Geometry, QuantizedByteConv, QuantizedConv

PAPER_N_IN, PAPER_N_OUT = 4, 40


@dataclass(frozen=True)
class Kernel:
    """An ordinary convolution with whole weights, and the operators that follow it."""

    weight: np.ndarray
    bias: np.ndarray
    window: dict[str, Any]
    then: tuple[Operator, ...] = ()


@rule("call_module")
def convolution(t: Context, layer: QuantizedConv, x: fx.Node, weight: Tensor, bias: Any) -> Signal:
    t.constant(weight, "weight"), t.constant(bias, "bias")
    numbers = [weight, *layer.parameters(), *([] if bias is None else [bias])]
    if not all(each.isfinite().all() for each in numbers):
        raise Unsupported("its weights or bounds hold NaN or infinity. Repair the checkpoint")
    whole = layer.whole_weights(weight).long().numpy()
    channels = t.probed(t.node)[0].shape[-3]
    biases = np.zeros(channels) if bias is None else bias.detach().double().numpy()
    arrange = ordinary if layer.geometry.output_padding is None else transposed
    kernel = arrange(layer.geometry, whole, biases)
    block = byte_block if isinstance(layer, QuantizedByteConv) else integer_block
    result = block(t, layer, t.picture(x), kernel)
    for operator in kernel.then:
        result = t.move(operator, result)
    return result


def integer_block(t: Context, layer: QuantizedConv, x: Signal, kernel: Kernel) -> Signal:
    part, literal = layer.component, t.options.paper_constants
    s_a, s_w = layer.activations.scale(part.activation_bits), layer.weight_scale()
    x = Signal(t.fixed(x)) if literal else in_range(t, x, s_a * 2 ** (part.activation_bits - 1))
    weight = kernel.weight.astype(np.int8 if part.weight_bits <= 8 else np.int16)

    def emit(gain: float, offset: float) -> str:
        scales = paper_scales(s_a, s_w) if literal else own_scales(x.unit / s_a, s_a * s_w * gain)
        settings: dict[str, Any] = kernel.window | scales
        block = Conv(**settings, activation_bits=part.activation_bits)
        bias = fixed_constant(kernel.bias * gain + offset, "its bias")
        return t.emit(block, x.tensor, weight, bias, layer=layer.name)

    def remake(gain: float, offset: float) -> str | None:
        fits = np.abs(kernel.bias * gain + offset).max() < LIMIT
        return emit(gain, offset) if gain > 0 and fits and not literal else None

    return Signal(emit(1, 0), remake=remake)


def in_range(t: Context, x: Signal, bound: float) -> Signal:
    """A product, such as GDN's square, gets as many fractional bits as suit the clipping bound."""
    if x.remake and not x.offset and not 2**-4 < bound < LIMIT:
        gain = 2.0 ** math.floor(math.log2(LIMIT / bound))
        if x.remake(x.unit * ONE * gain, 0):
            return Signal(t.fixed(x.scaled(gain))).scaled(1 / gain)
    return t.unshifted(x)


def own_scales(to_index: float, to_real: float) -> dict[str, int]:
    (s_in, shift_in), (s_out, shift_out) = (fraction(v).values() for v in (to_index, to_real * ONE))
    n_in, n_out = shift_in - FRACTION_BITS, shift_out + FRACTION_BITS
    return {"s_in": max(s_in, 1), "n_in": n_in, "s_out": max(s_out, 1), "n_out": n_out}


def paper_scales(s_a: float, s_w: float) -> dict[str, int]:
    s_in, s_out = round(2**PAPER_N_IN / s_a), round(s_a * s_w * 2**PAPER_N_OUT)
    if not 1 <= min(s_in, s_out) <= max(s_in, s_out) <= INT32_MAX:
        raise Unsupported(
            f"the paper's constants give s_in = {s_in} and s_out = {s_out}, outside 1 to "
            f"{INT32_MAX}. Let export choose n_in and n_out"
        )
    return {"s_in": s_in, "n_in": PAPER_N_IN, "s_out": s_out, "n_out": PAPER_N_OUT, "half_up": 0}


def byte_block(t: Context, layer: Any, x: Signal, kernel: Kernel) -> Signal:
    sums, output = layer.scales()
    bias = np.clip(np.rint(kernel.bias / sums), -INT32_MAX, INT32_MAX).astype(np.int32)
    codes = t.store(x, 1 / layer.activations.scale(8), ZERO_POINT)
    block = ByteConv(**kernel.window, shift=round(math.log2(output / sums)))
    result = t.emit(block, codes, (kernel.weight + ZERO_POINT).astype(np.uint8), bias)
    return Signal(result, output, -ZERO_POINT * output)


def ordinary(geometry: Geometry, weight: np.ndarray, bias: np.ndarray) -> Kernel:
    if isinstance(geometry.padding, str):
        reach = [d * (k - 1) for d, k in zip(geometry.dilation, weight.shape[2:], strict=True)]
        totals = reach if geometry.padding == "same" else [0, 0]
        pads = (*(n // 2 for n in totals), *(n - n // 2 for n in totals))
    else:
        pads = geometry.padding * 2
    window = {"strides": geometry.stride, "dilations": geometry.dilation, "pads": pads}
    return Kernel(weight, bias, window | {"group": geometry.groups})


def transposed(geometry: Geometry, weight: np.ndarray, bias: np.ndarray) -> Kernel:
    """One ordinary convolution for each phase of the output, joined by a pixel shuffle."""
    size = math.lcm(*geometry.stride)
    (rows, top, bottom, cut_y), (columns, left, right, cut_x) = (
        phases(geometry, axis, weight.shape[2 + axis], size) for axis in (0, 1)
    )
    grouped = weight.reshape(geometry.groups, -1, *weight.shape[1:])
    spread = np.einsum("giokl,aky,blx->goabiyx", grouped, rows, columns, optimize=True)
    steps = tuple(size // stride for stride in geometry.stride)
    crop = Crop(ends=(-cut_y or INT32_MAX, -cut_x or INT32_MAX), steps=steps)
    then = [PixelShuffle(size=size)] * (size > 1) + [crop] * (crop != Crop())
    window = {"pads": (top, left, bottom, right), "group": geometry.groups}
    kernel = Kernel(spread.reshape(-1, *spread.shape[4:]), bias.repeat(size**2), window)
    return replace(kernel, then=tuple(then))


def phases(geometry: Any, axis: int, taps: int, size: int) -> tuple[np.ndarray, int, int, int]:
    """Along one axis: which tap goes where in each phase's kernel, both pads, and the excess."""
    stride, padding, dilation = (
        geometry.stride[axis],
        geometry.padding[axis],
        geometry.dilation[axis],
    )
    phase = np.arange(size)[:, None] // (size // stride)
    source, remainder = np.divmod(phase + padding - np.arange(taps) * dilation, stride)
    used = source[remainder == 0]
    reach = np.arange(min(used.min(), 0), max(used.max(), 0) + 1)
    placement = (source[:, :, None] == reach) & (remainder == 0)[:, :, None]
    extra = dilation * (taps - 1) + geometry.output_padding[axis] + 1 - stride - 2 * padding
    after = max(int(reach[-1]) - (-extra // stride), 0)
    excess = (after - int(reach[-1])) * stride - extra
    return placement.astype(np.int64), -int(reach[0]), after, excess * (size // stride)
