"""The other operators that work element by element."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from jomp_codec.fixed_point import INT32_MAX, INT32_MIN
from jomp_codec.operators import Operator
from jomp_codec.operators.activations import Abs, Clip, LeakyRelu
from jomp_codec.operators.arithmetic import Add, Maximum, Multiply, Subtract
from jomp_codec.operators.lookup import Lookup
from jomp_conformance.authoring.generator.bench import Shape, Tensor
from jomp_conformance.authoring.generator.probe import Probe
from jomp_conformance.authoring.generator.rules import rule
from jomp_conformance.authoring.generator.values import (
    brink,
    clamp,
    factor_of,
    for_scaling,
    mixed,
    quantile,
)

# The wish `broadcast` has a digit in base 3 for each axis, channels first: 1 if the first operand
# has size 1 there, and 2 if the second has.
_SAME, _BY_CHANNEL, _ONE_CHANNEL, _SCALAR, _CROSSED = (
    int(digits, 3) for digits in ("000", "022", "200", "222", "112")
)
_BROADCASTS = tuple({"broadcast": way} for way in range(27))
_BINARY: dict[str, Any] = {
    "takes": (("int32",), ("int32",)),
    "forms": tuple({"broadcast": way} for way in (_SAME, _BY_CHANNEL, _ONE_CHANNEL, _CROSSED)),
    "extremes": _BROADCASTS,
    "elementwise": True,
}


def broadcast_shapes(probe: Probe) -> list[Shape]:
    usual = (_SAME, _BY_CHANNEL, _BY_CHANNEL, _SCALAR, probe.random.integer(0, 26))
    way = probe.choose("broadcast", (_SAME,) if probe.plain else usual)
    digits = way // 9, way // 3 % 3, way % 3
    shapes = [
        cast(Shape, tuple(1 if d == one else n for d, n in zip(digits, probe.shape, strict=True)))
        for one in (1, 2)
    ]
    return shapes[::-1] if 1 in probe.given and "broadcast" not in probe.wishes else shapes


def _alike(operator: Operator) -> Callable[[Probe], Tensor]:
    def draw(probe: Probe) -> Tensor:
        bits = probe.bits_of(0, probe.bits_of(1, probe.bits))
        shapes = enumerate(broadcast_shapes(probe))
        operands = [probe.operand(place, mixed(probe.random, bits), s) for place, s in shapes]
        return probe.add(operator, *operands)

    return draw


rule(Add, saturates=True, **_BINARY)(_alike(Add()))
rule(Subtract, saturates=True, **_BINARY)(_alike(Subtract()))
rule(Maximum, **_BINARY)(_alike(Maximum()))


_WIDEST_PRODUCTS = (
    *({"shift": shift, "ends": 1, "broadcast": _SAME} for shift in (0, 31, 32, 62)),
    dict(zip(("factor", "shift"), brink(32765), strict=True), broadcast=_SAME, bits=29),
)


@rule(
    Multiply, rounds=True, saturates=True, **_BINARY | {"extremes": _BROADCASTS + _WIDEST_PRODUCTS}
)
def multiply(probe: Probe) -> Tensor:
    random, shapes = probe.random, broadcast_shapes(probe)
    shift = probe.attribute("shift", (20,))
    total = probe.bits + shift + 1
    first = int(1 in probe.given)
    least, most = clamp(total - 31, 1, 31), clamp(total - 1, 1, 31)
    bits = probe.bits_of(first, random.integer(least, most))
    if probe.given and "shift" not in probe.wishes and not 3 <= total - bits <= 31:
        shift = clamp(random.integer(8, 31) + bits - probe.bits - 1, 0, 62)
        total = probe.bits + shift + 1
    # One factor is common in the one operand, and the other operand has its ties.
    other_bits = clamp(total - bits, 1, 31)
    factor = probe.choose("factor", (random.sign() * factor_of(random, other_bits),))
    values = [
        for_scaling(random, factor, shift, probe.bits),
        mixed(random, other_bits, [factor] * 20),
    ]
    a, b = (probe.operand(p, values[p ^ first], shapes[p]) for p in (0, 1))
    return probe.add(Multiply(shift=shift), a, b)


@rule(LeakyRelu, forms=({"gamma": 10}, {"gamma": 8}), rounds=True, elementwise=True)
def leaky_relu(probe: Probe) -> Tensor:
    gamma, random = probe.attribute("gamma", (2, 3, 4, 10, 10)), probe.random
    top = 1 << min(probe.bits + 3, 31)
    multiples = [0, *(random.integer(0, top) // gamma * gamma for _ in range(7))]
    steps = (-multiple - gamma // 2 - nudge for multiple in multiples for nudge in (0, 1))
    return probe.add(LeakyRelu(gamma=gamma), probe.operand(0, mixed(random, probe.bits, steps)))


@rule(Abs, extremes=({"bits": 31},), saturates=True, elementwise=True)
def absolute(probe: Probe) -> Tensor:
    return probe.add(Abs(), probe.operand(0, mixed(probe.random, probe.bits, [INT32_MIN + 1])))


@rule(
    Clip,
    forms=({"low": 0, "high": INT32_MAX}, {}, {"low": 0}, {"low": INT32_MIN}),
    extremes=(
        {"low": INT32_MIN, "high": INT32_MAX, "bits": 31},
        {"low": 5, "high": 5},
        {"low": 0, "high": 6 << 20, "bits": 24},
        {"low": INT32_MIN, "high": 0},
    ),
    saturates=True,
    elementwise=True,
    view={"low": INT32_MIN, "high": INT32_MAX},
)
def clip(probe: Probe) -> Tensor:
    random, wishes = probe.random, probe.wishes
    bounds = [wishes[key] for key in ("low", "high") if key in wishes]
    bits = max(
        [probe.bits, *(abs(bound).bit_length() + 1 for bound in bounds if abs(bound) < INT32_MAX)]
    )
    x = probe.operand(0, mixed(random, bits, (b + n for b in bounds for n in (-1, 0, 1))))
    # Now and then both bounds have one sign, and so keep out the zeros of a later padding.
    shares = random.choice(((15, 85), (15, 85), (65, 95), (5, 35)))
    low, high = (quantile(x.values, share) for share in shares)
    if probe.plain and not bounds and random.chance(30):
        low, high = 0, INT32_MAX
    elif wishes.get("low") == 0:
        high = quantile(x.values, 85)
    low, high = wishes.get("low", min(low, wishes.get("high", low))), wishes.get("high", high)
    return probe.add(Clip(low=low, high=max(low, high)), x)


@rule(
    Lookup,
    extremes=(
        *({"entries": entries} for entries in (2, 3, 255, 256, 257, 1025, 4098)),
        *({"entries": 65536, "span_bits": bits, "level": 2} for bits in (0, 15, 16, 17, 31, 32)),
        {"low": INT32_MIN, "span_bits": 32},
        {"low": INT32_MAX - 1000, "span_bits": 11},
        {"low": 1 << 30, "span_bits": 31},
    ),
    elementwise=True,
)
def lookup(probe: Probe) -> Tensor:
    random = probe.random
    entries = probe.choose("entries", (33, 64, 65, random.integer(17, 100)))
    span_bits = probe.attribute("span_bits", (8, 16, 25))
    low = probe.choose("low", (-(1 << span_bits) // 2, random.integer(INT32_MIN, 0) >> 4))
    if probe.given:
        low, high = (quantile(probe.given[0].values, share) for share in (10, 90))
        span_bits = (high - low).bit_length()
    span = 1 << span_bits
    steps = (random.integer(0, entries - 2) for _ in range(8))
    ties = [low + (2 * step + 1) * span // (2 * entries - 2) for step in (0, entries - 2, *steps)]
    special = [tie + nudge for tie in ties for nudge in (-1, 0, 1)]
    values = np.clip(low + abs(mixed(random, span_bits)) * (1 + span_bits // 32), None, INT32_MAX)
    values[22:42] = random.shuffled(special)[:20]
    values[18:22], values[42:45] = (
        (INT32_MIN, low - 1, low, INT32_MAX),
        low + span + np.arange(-1, 2),
    )
    # Nodes share a table, as the sigmoids of a trained model do.
    bits = clamp(probe.bits, 8, 31) if entries < 1000 else 31
    if ("table", entries, bits) not in probe.bench.shared:
        table = random.pattern(-(1 << bits), (1 << bits) - 1, entries).astype(np.int32)
        probe.bench.shared["table", entries, bits] = probe.bench.constant(table)
    x, shared = probe.operand(0, values), probe.bench.shared["table", entries, bits]
    return probe.add(Lookup(low=low, span_bits=span_bits), x, shared)
