"""Rescale, Store and Load."""

from jomp_codec.fixed_point import INT32_MAX, INT32_MIN
from jomp_codec.operators.rescale import Load, Rescale, Store
from jomp_conformance.authoring.generator.bench import Tensor
from jomp_conformance.authoring.generator.probe import Probe
from jomp_conformance.authoring.generator.rules import rule
from jomp_conformance.authoring.generator.values import (
    COUNT,
    brink,
    centred,
    clamp,
    factor_of,
    for_scaling,
    mixed,
)

MOST_SHIFT = 62
_IDENTITY = {"multiplier": 1, "shift": 0}


def gain(
    probe: Probe, exponent: int, multiplier: int | None, shift: int | None, most_bits: int = 31
) -> tuple[int, int]:
    """A multiplier and a shift whose gain is 2^exponent or up to twice that, if wishes allow."""
    if shift is None and multiplier is not None:
        shift = abs(multiplier).bit_length() - 1 - exponent
    elif shift is None:
        least = max(-exponent, 0)
        shift = probe.random.landmark(least, max(least, most_bits - 1 - exponent))
    shift = clamp(shift, 0, MOST_SHIFT)
    if multiplier is None:
        multiplier = factor_of(probe.random, clamp(exponent + shift + 1, 1, most_bits))
    return multiplier, shift


def _scale(probe: Probe, exponent: int) -> tuple[int, int]:
    multiplier, shift = probe.wishes.get("multiplier"), probe.wishes.get("shift")
    if probe.plain and multiplier is None and shift is None:
        return 1 << clamp(exponent, 0, 30), clamp(-exponent, 0, MOST_SHIFT)
    negated = multiplier is None and probe.random.chance(30)
    multiplier, shift = gain(probe, exponent, multiplier, shift)
    return -multiplier if negated else multiplier, shift


@rule(
    Rescale,
    forms=({"multiplier": 1}, {}),
    extremes=(
        _IDENTITY,
        *({"multiplier": m, "shift": 0, "bits": 33} for m in (-1, 2, 2**16, 2**30, -INT32_MAX)),
        *({"multiplier": 1, "shift": s, "bits": 31, "ends": s % 2} for s in (1, 8, 30, 31, 32)),
        dict(zip(("multiplier", "shift"), brink(1021), strict=True), bits=20),
        {"multiplier": 2**9, "shift": 9, "bits": 31},
    ),
    rounds=True,
    saturates=True,
    elementwise=True,
    view=_IDENTITY,
)
def rescale(probe: Probe) -> Tensor:
    fresh = probe.random.choice((31, probe.random.integer(min(probe.bits + 1, 24), 31)))
    multiplier, shift = _scale(probe, probe.bits - probe.bits_of(0, fresh))
    limits = (INT32_MIN - 1, INT32_MAX) if probe.bits > 31 else ()
    values = for_scaling(probe.random, multiplier, shift, probe.bits, limits)
    return probe.add(Rescale(multiplier=multiplier, shift=shift), probe.operand(0, values))


@rule(
    Store,
    gives=("uint8",),
    extremes=(
        _IDENTITY,
        {**_IDENTITY, "zero": 255},
        dict(zip(("multiplier", "shift"), brink(13), strict=True), zero=128),
        *({"multiplier": m, "shift": s} for m, s in ((-1, 0), (2**20 + 1, 17), (INT32_MAX, 0))),
    ),
    rounds=True,
    elementwise=True,
)
def store(probe: Probe) -> Tensor:
    zero = probe.attribute("zero", (128, 128, 0))
    # What is given must not clip throughout, and a fresh operand should clip at both ends.
    bits = min(probe.bits, 7) if probe.given else 8
    multiplier, shift = _scale(probe, bits - probe.bits_of(0, probe.random.integer(9, 31)))
    limits = -zero - 1, -zero, 254 - zero, 255 - zero, 2**15, -(2**15) - 200, 2**16, 2**32 + 9
    values = for_scaling(probe.random, multiplier, shift, bits, limits)
    return probe.add(Store(multiplier=multiplier, shift=shift, zero=zero), probe.operand(0, values))


@rule(
    Load,
    takes=(("uint8", "int16"),),
    forms=({"uint8": 1}, {"int16": 1}),
    extremes=tuple(
        {dtype: 1, **wishes}
        for dtype in ("uint8", "int16")
        for wishes in (
            {**_IDENTITY, "zero": 255},
            {"multiplier": 1, "shift": 3, "zero": 129},
            {"multiplier": -INT32_MAX, "shift": 16, "zero": 255},
            {"shift": 0, "bits": 33},
            {"shift": 40},
        )
    ),
    rounds=True,
    saturates=True,
    elementwise=True,
)
def load(probe: Probe) -> Tensor:
    dtype, random = probe.dtype(), probe.random
    zero = probe.attribute("zero", (0, 128))
    multiplier, shift = _scale(probe, probe.bits - (7 if dtype == "uint8" else 15))
    before = probe.given[0].operator if probe.given else None
    if isinstance(before, Store) and probe.plain and before.shift < 31:
        # A port may take the two for inverses, and leave out both.
        multiplier, shift, zero = 1 << before.shift, before.multiplier.bit_length() - 1, before.zero
    values = mixed(random, 15)
    if dtype == "uint8":
        values = centred(random, [0, 127, 128, 255, zero], random.integers(0, 255, COUNT))
    x = probe.operand(0, values, dtype=dtype)
    return probe.add(Load(multiplier=multiplier, shift=shift, zero=zero), x)
