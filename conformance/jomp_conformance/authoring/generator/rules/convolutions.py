"""Conv and ByteConv."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jomp_codec.fixed_point import FRACTION_BITS, INT32_MAX, INT32_MIN, half
from jomp_codec.levels import limit
from jomp_codec.operators.byte_conv import ZERO_POINT, ByteConv
from jomp_codec.operators.conv import Conv
from jomp_codec.operators.window import Window
from jomp_conformance.authoring.generator.bench import Shape, Tensor
from jomp_conformance.authoring.generator.probe import MisfitError, Probe, Wishes
from jomp_conformance.authoring.generator.rules import rule
from jomp_conformance.authoring.generator.rules.layout import strided
from jomp_conformance.authoring.generator.rules.scaling import gain
from jomp_conformance.authoring.generator.values import (
    COUNT,
    brink,
    clamp,
    for_scaling,
    mixed,
    near_tie,
    typical_bits,
)


def _square(kernel: int, stride: int = 1, dilation: int = 1, **others: int) -> Wishes:
    sides = {"kernel": kernel, "strides": stride, "dilations": dilation}
    both = {f"{name}.{axis}": value for name, value in sides.items() for axis in (0, 1)}
    return {"group": 1, **both, **others}


def _heavy(terms: int, level: int = 1, **others: int) -> Wishes:
    """A sum of about this many products that are all near the largest, and of one sign.

    With `exact` they are the largest, and the bias cancels the sum, so that its last bit shows.
    """
    kernel = 3 if terms > 17 else 1
    channels = -(-terms // kernel**2)
    return _square(kernel, heavy=1, channels=channels, outputs=3, level=level, **others)


_SHARP = {"activation_bits": 16, "weight_bits": 8, "bits": 30}
"""Each step of the quantized input shows in the result."""
_FORMS = (
    _square(1),
    _square(3),
    _square(3, 2),
    _square(3, depthwise=1),
    _square(3, dilation=2, widening=1),
    _square(5, 2),
    {"kernel.0": 2, "kernel.1": 4},
)
_EXTREMES = (
    *(_square(*form) for form in ((1, 2), (2, 2), (4, 2), (4, 4), (3, 3), (5,), (7,), (3, 2, 3))),
    _square(3, 2, depthwise=1),
    _square(9, level=2),
    *({f"kernel.{axis}": 6, f"kernel.{1 - axis}": 1, f"dilations.{axis}": 64} for axis in (0, 1)),
    _square(1, **{"pads.0": 1, "pads.1": 2, "pads.2": 3, "pads.3": 1}),
    _square(3, **{f"pads.{side}": 0 for side in range(4)}),
    *(
        {f"kernel.{axis}": taps, f"kernel.{1 - axis}": 1, "level": level}
        for axis in (0, 1)
        for taps, level in ((3, 1), (7, 1), (16, 2), (17, 3), (66, 3))
    ),
    *({"group": group} for group in (2, 3, 4, 5, 17)),
    *(_square(1, channels=c, outputs=m) for c, m in ((1, 1), (16, 16), (32, 8), (70, 67))),
    *(_square(3, channels=c, outputs=m) for c, m in ((8, 16), (16, 8), (35, 19))),
)

_CROSSES = {
    "group": (1, 2, 3),
    "depth": (1, 3, 9, 19, 35),
    "outputs_a_group": (1, 3, 9, 17),
    "kernel.0": (1, 3),
    "kernel.1": (1, 2, 3),
    "strides.0": (1, 2),
    "strides.1": (1, 2, 3),
    "dilations.0": (1, 2),
    "dilations.1": (1, 3),
}


@dataclass(frozen=True)
class _Geometry:
    attributes: dict[str, Any]
    input: Shape
    weight: tuple[int, int, int, int]


def _geometry(probe: Probe) -> _Geometry:
    channels, outputs, group = _channels(probe)
    axes = [_axis(probe, axis) for axis in (0, 1)]
    sides, kernel, strides, dilations, before, after = zip(*axes, strict=True)
    attributes = {"strides": strides, "dilations": dilations, "pads": before + after}
    weight = outputs, channels // group, kernel[0], kernel[1]
    return _Geometry(attributes | {"group": group}, (channels, sides[0], sides[1]), weight)


def _channels(probe: Probe) -> tuple[int, int, int]:
    random, wishes = probe.random, probe.wishes
    if "depth" in wishes:
        group = wishes["group"]
        return group * wishes["depth"], group * wishes["outputs_a_group"], group
    channels = wishes.get("channels", probe.shape[0])
    outputs = probe.choose("outputs", (min(channels, 9), min(channels, 9), random.integer(1, 5)))
    if wishes.get("widening") and not probe.given:
        channels, outputs = min(channels, 2), channels
    if wishes.get("depthwise"):
        return channels, channels, channels
    divisors = [n for n in range(2, 9) if channels % n == 0 and "outputs" not in wishes]
    group = probe.choose("group", (1,) if probe.plain else (1, 1, random.choice(divisors or [1])))
    if "group" in wishes and group > 1:
        channels = group * random.integer(2, 3)
    return channels, outputs if group == 1 else group * random.choice((1, 2, 4)), group


def _axis(probe: Probe, axis: int) -> tuple[int, int, int, int, int, int]:
    """The input's size, the kernel's, the stride, the dilation, and the two pads."""
    random, size = probe.random, probe.shape[1 + axis]
    taps = probe.choose(f"kernel.{axis}", (1, 3) if probe.plain else (1, 1, 1, 2, 3))
    stride = probe.attribute(f"strides.{axis}", (1,) if probe.plain else (1, 1, 2), 5)
    dilation = probe.attribute(f"dilations.{axis}", (1,), 10)
    if f"dilations.{axis}" in probe.wishes and f"kernel.{axis}" not in probe.wishes:
        taps = max(taps, 2)
    reach = (taps - 1) * dilation
    same = [min(pad, limit("pad", probe.level)) for pad in (reach // 2, reach - reach // 2)]
    before, after = (
        probe.attribute(f"pads.{axis + 2 * end}", (pad,) if probe.plain else (pad, pad, 0, 1), 3)
        for end, pad in enumerate(same)
    )
    if probe.wishes.get("heavy"):
        return taps + axis, taps, 1, 1, 0, 0
    if not probe.given:
        results = strided(size, stride)
        least = (results - 1) * stride + reach + 1 - before - after
        size = max(least + random.integer(0, stride - 1), size)
    elif size + before + after <= reach:
        raise MisfitError
    return size, taps, stride, dilation, before, after


def _weights(probe: Probe, shape: tuple[int, ...], bits: int) -> np.ndarray:
    """Signed numbers of this width, with both ends among them."""
    random, top = probe.random, 1 << bits - 1
    if not probe.wishes.get("heavy"):
        weights: np.ndarray = np.clip(
            random.pattern(-top - top // 8, top + top // 8, *shape), -top, top - 1
        )
        # A port may skip zero weights, alone or by the block.
        if random.chance(15):
            weights[random.pattern(0, 2, *shape) == 0] = 0
        return weights
    weights = _near_least(probe, top, *shape).reshape(shape[0], -1)
    weights[1] = -1 - weights[1]
    # In the third channel only the partial sums are large.
    weights[2, weights.shape[1] // 2 :] = top - 1
    return weights.reshape(shape)


def _near_least(probe: Probe, top: int, *shape: int) -> np.ndarray:
    spread = 0 if probe.wishes.get("exact") else top // 64
    values: np.ndarray = np.maximum(probe.random.pattern(-top // 16, spread, *shape), 0) - top
    return values


@rule(
    Conv,
    forms=_FORMS,
    crosses=_CROSSES,
    extremes=(
        *_EXTREMES,
        *(
            _heavy(terms, activation_bits=activation, weight_bits=weight)
            for activation, weight, terms in (
                *((16, 16, 2), (16, 16, 16), (16, 16, 500), (15, 16, 8), (16, 15, 8)),
                *((8, 8, 4), (8, 8, 1200), (16, 8, 600), (8, 16, 600), (9, 8, 16)),
                *((12, 12, 600), (14, 10, 600), (12, 10, 2400), (14, 14, 40), (12, 8, 4600)),
            )
        ),
        *(_heavy(terms, activation_bits=16, weight_bits=16, exact=1) for terms in (2, 3)),
        _heavy(600, activation_bits=12, weight_bits=12, exact=1),
        *(
            _square(1, channels=2, activation_bits=14, weight_bits=16, brink=1, half_up=half_up)
            for half_up in (0, 1, 1)
        ),
        _square(1, s_in=brink(127)[0], n_in=brink(127)[1] - FRACTION_BITS, half_up=1, **_SHARP),
        *(_heavy(8, activation_bits=16, weight_bits=16, n_out=n_out) for n_out in (76, 81, 82)),
        _heavy(5000, 2, activation_bits=16, weight_bits=16),
        _heavy(2**17 + 2**12, 3, activation_bits=16, weight_bits=16),
        _heavy(2**17 + 2**12, 3, activation_bits=8, weight_bits=8),
        _square(1, channels=258, outputs=257, weight_bits=8),
        {"kernel.0": 1, "kernel.1": 258, "channels": 1, "outputs": 1, "level": 3},
        *({"n_out": n_out, "half_up": 0} for n_out in (20, 21, 51, 52, 53, 82)),
        *({"n_in": n_in, "half_up": 0} for n_in in (-20, -19, 12, 42)),
        *({"s_in": 2**20 + 1, "n_in": -3}, {"s_in": INT32_MAX, "n_in": -20}),
        *({"s_in": 1, "n_in": -20}, {"s_out": 1, "n_out": 20}, {"s_out": 1, "bits": 12}),
    ),
    rounds=True,
    saturates=True,
)
def conv(probe: Probe) -> Tensor:
    random, wishes, geometry = probe.random, probe.wishes, _geometry(probe)
    width = probe.attribute("activation_bits", (8, 10, 12, 14, 15, 16), 0 if probe.given else 40)
    top = 1 << width - 1
    shift = wishes["n_in"] + FRACTION_BITS if "n_in" in wishes else None
    exponent = width - 1 - probe.bits_of(0, random.choice((31, random.integer(width, 31))))
    if wishes.get("heavy"):
        s_in, shift, values = 1, 0, _near_least(probe, top, COUNT)
    else:
        s_in, shift = gain(probe, exponent, wishes.get("s_in"), shift)
        values = for_scaling(random, s_in, shift, width - 1, (-top - 1, -top, top - 2, top - 1))
    x = probe.operand(0, values, geometry.input)
    bits = probe.choose("weight_bits", (8, 8, 10, 16, 16, random.integer(2, 16)))
    if "s_out" in wishes:
        bits = min(bits, 8)
    narrow = bits <= 8 and ("weight_bits" in wishes or random.chance(85))
    weights = _weights(probe, geometry.weight, bits).astype(np.int8 if narrow else np.int16)
    # Nodes share weights, and so a port cannot keep what it makes of them by their name alone.
    key = "weights", geometry.weight, weights.dtype, bits, "heavy" in wishes, "exact" in wishes
    shared = probe.bench.shared.setdefault(key, probe.bench.constant(weights))
    block = Conv(
        s_in=s_in,
        n_in=shift - FRACTION_BITS,
        activation_bits=width,
        s_out=1,
        n_out=FRACTION_BITS,
        half_up=probe.attribute("half_up", (1,), 60),
        **geometry.attributes,
    )
    biases = mixed(random, probe.bits - 1)[random.pattern(0, COUNT - 1, len(weights))]
    sums = block.correlate(block.quantize(x.values), shared.values)
    if wishes.get("exact"):
        biases = np.clip(-sums[0, :, 0, 0], INT32_MIN, INT32_MAX)
    elif wishes.get("brink"):
        block, biases = _on_the_brink(block, sums), biases >> 4
    else:
        block = _with_output_scale(probe, block, sums, shared.values)
    return probe.add(block, x, shared, biases.astype(np.int32))


def _on_the_brink(block: Conv, sums: np.ndarray) -> Conv:
    """The largest odd sum, times `s_out`, is past 2^53 and one short of the next result."""
    odd = max((int(total) for total in sums.flat if total % 2), key=abs, default=1)
    s_out = (block.offset(31) - 1) * pow(odd, -1, 2**31) % 2**31
    return replace(block, s_out=s_out, n_out=31 + FRACTION_BITS)


def _with_output_scale(probe: Probe, block: Conv, sums: np.ndarray, weights: np.ndarray) -> Conv:
    reach = int(np.abs(weights.astype(np.int64)).reshape(len(weights), -1).sum(1).max())
    wishes = probe.wishes
    shift = wishes["n_out"] - FRACTION_BITS if "n_out" in wishes else None
    room = (2**63 - 2**32 - half(62 if shift is None else shift)) // max(reach * block.limit, 1)
    most = min(room, INT32_MAX)
    bits = 30 if wishes.get("heavy") else min(probe.bits, 32)
    exponent = bits - typical_bits(sums)
    s_out, shift = gain(probe, exponent, wishes.get("s_out"), shift, most.bit_length())
    if wishes.get("heavy"):  # the product comes as near to 2^63 as is allowed
        s_out = most - probe.random.integer(0, most // 8)
        shift = shift if "n_out" in wishes else most.bit_length() - exponent
    elif "s_out" not in wishes and shift < s_out.bit_length() and (sample := int(sums.flat[0])):
        s_out = abs(near_tie(probe.random, sample, shift, s_out.bit_length(), -1)) or s_out
    return replace(block, s_out=min(s_out, most), n_out=shift + FRACTION_BITS)


@rule(
    ByteConv,
    takes=(("uint8",),),
    gives=("uint8",),
    crosses=_CROSSES,
    forms=_FORMS,
    extremes=(
        *_EXTREMES,
        *(_heavy(terms) for terms in (2, 4, 16, 300, 1000)),
        *(_heavy(n, exact=1, shift=0, high=end) for n in (2, 16, 72) for end in (0, 1)),
    ),
    rounds=True,
)
def byte_conv(probe: Probe) -> Tensor:
    random, geometry = probe.random, _geometry(probe)
    terms, shift = math.prod(geometry.weight[1:]), probe.wishes.get("shift")
    # The bits of one product that leave about 7 in a result.
    product = 15 if shift is None else shift + 8 - terms.bit_length() // 2
    bits = clamp(product // 2, 2, 8) if shift is not None else random.choice((8, 8, 8, 5, 3))
    values = mixed(random, clamp(product - bits, 1, 7))
    if probe.wishes.get("heavy"):
        # Both ends of a byte, since a port may take the inputs as signed or as unsigned.
        bits, least = 8, _near_least(probe, ZERO_POINT, COUNT)
        values = -1 - least if probe.choose("high", (0, 1)) else least
    x = probe.operand(0, values + ZERO_POINT, geometry.input, "uint8")
    bits = bits if probe.wishes.get("heavy") else min(bits, 24 - 7 - terms.bit_length())
    weights = _weights(probe, geometry.weight, bits)
    sums = Window(**geometry.attributes).correlate(x.values.astype(np.int16) - ZERO_POINT, weights)
    shift = max(typical_bits(sums) - 7, 0) if shift is None else shift
    # Each bias puts one sum of its channel on a tie, above an odd or an even number.
    flat = sums.reshape(len(weights), -1)
    chosen = flat[np.arange(len(flat)), random.pattern(0, flat.shape[1] - 1, len(flat))]
    wholes = random.pattern(-9, 8, len(flat)) >> max(shift - 19, 0)
    biases = (wholes << shift) + (half(shift) - chosen) % (1 << shift)
    biases -= chosen * ("heavy" in probe.wishes and shift == 0)
    room = 2**24 - 1 - ZERO_POINT * np.abs(weights).reshape(len(weights), -1).sum(1)
    stored, bias = (weights + ZERO_POINT).astype(np.uint8), np.clip(biases, -room, room)
    return probe.add(ByteConv(shift=shift, **geometry.attributes), x, stored, bias.astype(np.int32))
