"""Warp, Resize, Grid and GridSample."""

from itertools import product

import numpy as np

from jomp_codec.fixed_point import FRACTION_BITS, INT32_MAX, INT32_MIN, ONE
from jomp_codec.operators.resize import Resize
from jomp_codec.operators.sampling import Grid, GridSample
from jomp_codec.operators.warp import Warp
from jomp_conformance.authoring.generator.bench import Tensor
from jomp_conformance.authoring.generator.probe import MisfitError, Probe
from jomp_conformance.authoring.generator.randomness import Random
from jomp_conformance.authoring.generator.rules import rule
from jomp_conformance.authoring.generator.rules.layout import any_operand, shrunk
from jomp_conformance.authoring.generator.values import COUNT, centred, clamp, mixed

_POSITIONS = {1: (2, FRACTION_BITS + 1)}


def _require_two_channels(probe: Probe) -> None:
    if 1 in probe.given and probe.given[1].shape[0] != 2:
        raise MisfitError


def _flows(random: Random, side: int, precision: int) -> np.ndarray:
    """Motion of a pixel or two, across the tensor and far beyond, with ties and whole pixels."""
    far, step = min(side * ONE, INT32_MAX), FRACTION_BITS - precision
    near = random.integers(-2 * ONE, 2 * ONE, COUNT)
    across = random.integers(-far, far, COUNT)
    ties = (near >> step << step) + (1 << step - 1)
    kinds = near, near, ties, ties - 1, across, across, across >> 2, across // ONE * ONE
    drawn = np.choose(random.integers(0, len(kinds) - 1, COUNT), kinds)
    beyond = (random.sign() * ((ONE << bits) + random.integer(0, ONE)) for bits in (4, 7, 9, 10))
    return centred(random, [INT32_MIN, INT32_MAX, 0, ONE, -ONE, *beyond], drawn)


@rule(
    Warp,
    takes=(("int32", "uint8"), ("int32",)),
    forms=(
        {"uint8": 1, "precision": 6, "shift": 0},
        {"int32": 1, "precision": 6, "shift": 12},
        {"int32": 1, "precision": 15, "shift": 30},
        {"uint8": 1, "precision": 15},
    ),
    extremes=(
        *({"uint8": 1, "precision": p, "shift": s} for p in (1, 4, 8, 12, 15) for s in (0, 2 * p)),
        *({"int32": 1, "precision": p, "shift": 2 * p, "bits": 31} for p in (1, 4, 8, 12, 15)),
        {"int32": 1, "precision": 15, "shift": 0, "bits": 33},
        {"int32": 1, "precision": 1, "shift": 30},
    ),
    rounds=True,
    saturates=True,
    costly=True,
    prefers=_POSITIONS,
)
def warp(probe: Probe) -> Tensor:
    _require_two_channels(probe)
    random, dtype = probe.random, probe.dtype()
    precision = probe.attribute("precision", (6,))
    bits = probe.bits_of(0, 8 if dtype == "uint8" else random.integer(min(probe.bits, 28), 31))
    shift = probe.choose("shift", (clamp(2 * precision + bits - probe.bits, 0, 30),))
    values = mixed(random, max(probe.bits + shift - 2 * precision, 2))
    x = probe.operand(0, values) if dtype == "int32" else any_operand(probe, dtype=dtype)
    flow = probe.operand(1, _flows(random, max(x.shape[1:]), precision), (2, *x.shape[1:]))
    return probe.add(Warp(precision=precision, shift=shift), x, flow)


def _factors(rows: int, columns: int, bilinear: int, **others: int) -> dict[str, int]:
    return {"factors.0": rows, "factors.1": columns, "bilinear": bilinear, **others}


@rule(
    Resize,
    forms=(_factors(2, 2, 1), _factors(2, 2, 0), _factors(3, 3, 1), _factors(8, 8, 1)),
    extremes=tuple(
        _factors(rows, columns, bilinear, level=level, bits=bits)
        for rows, columns, level in ((4, 4, 1), (1, 2, 1), (2, 1, 1), (63, 2, 3), (3, 64, 3))
        for bilinear, bits in ((0, 31), (1, 31), (1, 9))
    ),
    rounds=True,
    costly=True,
    view=_factors(1, 1, 1),
)
def resize(probe: Probe) -> Tensor:
    usual = (2,) if probe.plain else (1, 2, 2, 3, 4)
    rows, columns = (probe.attribute(f"factors.{axis}", usual, 5) for axis in (0, 1))
    channels, height, width = probe.shape
    x = any_operand(probe, (channels, shrunk(height, rows), shrunk(width, columns)))
    bilinear = probe.choose("bilinear", (0, 1, 1))
    return probe.add(Resize(factors=(rows, columns), bilinear=bilinear), x)


@rule(
    Grid,
    forms=tuple({"align_corners": a, "spacing": s} for a, s in ((0, 0), (1, 0), (1, 1), (0, 1))),
    costly=True,
)
def grid(probe: Probe) -> Tensor:
    align_corners, spacing = probe.choose("align_corners", (0, 1)), probe.choose("spacing", (0,))
    return probe.add(Grid(align_corners=align_corners, spacing=spacing), any_operand(probe))


def _places(random: Random, sides: tuple[int, int], precision: int, aligned: int) -> np.ndarray:
    """Inside, at ties, between tiles, in the pixel on each side of a border, and outside."""
    inside = random.integers(-ONE, ONE, COUNT)
    step = np.maximum(FRACTION_BITS - precision - random.integers(0, 3, COUNT), 0)
    signs = 2 * random.integers(0, 1, COUNT) - 1
    borders = [signs * ONE + 3 * inside // side for side in sides]
    kinds = inside, inside, inside, inside >> step << step, inside >> step << step, *borders
    drawn = np.choose(random.integers(0, len(kinds) - 1, COUNT), kinds)
    ends = [sign * size for sign in (1, -1) for size in (ONE, 3 * ONE // 2, 2 * ONE + 1)]
    seams = [
        (2 * (1 << bits) - halves - side + 1) * ONE // (side - aligned)
        for side, bits, halves in product(sorted(sides)[-1:], (5, 6, 7, 8, 9, 10, 11, 16), (1, 3))
        if side > 1 << bits
    ]
    return centred(random, [INT32_MIN, INT32_MAX, 0, *ends, *seams], drawn)


@rule(
    GridSample,
    takes=(("int32",), ("int32",)),
    forms=(
        {"align_corners": 0, "zeros": 0, "precision": 15},
        {"align_corners": 1, "zeros": 1, "precision": 8},
        {"align_corners": 0, "zeros": 1, "precision": 0},
        {"align_corners": 1, "zeros": 0, "precision": 6},
    ),
    extremes=(
        *(
            {"align_corners": align_corners, "zeros": zeros, "precision": precision, "bits": 31}
            for align_corners in (0, 1)
            for zeros in (0, 1)
            for precision in (0, 15)
        ),
        # Only in so small a tensor does the clipping of the grid show.
        {"align_corners": 1, "zeros": 1, "precision": 9, "side": 2},
        {"align_corners": 0, "zeros": 1, "precision": 9, "side": 1},
    ),
    rounds=True,
    costly=True,
    prefers=_POSITIONS,
)
def grid_sample(probe: Probe) -> Tensor:
    _require_two_channels(probe)
    random, (channels, height, width) = probe.random, probe.shape
    precision = probe.attribute("precision", (0, 6, 8, 15))
    other = [side + random.choice((0, 1, 2)) * (side > 1) for side in (height, width)]
    rows, columns = (probe.choose("side", (side,)) for side in other)
    x = any_operand(probe, (channels, rows, columns))
    align_corners, zeros = (probe.choose(key, (0, 1)) for key in ("align_corners", "zeros"))
    values = _places(random, x.shape[1:], precision, align_corners)
    places = probe.operand(1, values, (2, height, width))
    sampling = GridSample(align_corners=align_corners, precision=precision, zeros=zeros)
    return probe.add(sampling, x, places)
