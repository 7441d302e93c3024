"""The operators that move elements and compute nothing."""

import numpy as np

from jomp_codec.fixed_point import INT32_MAX, INT32_MIN
from jomp_codec.operators.layout import CIRCULAR, CONSTANT, REFLECT, Concat, Crop, Pad, Select, Trim
from jomp_codec.operators.shuffle import PixelShuffle, PixelUnshuffle
from jomp_conformance.authoring.generator.bench import Shape, Tensor
from jomp_conformance.authoring.generator.probe import MisfitError, Probe
from jomp_conformance.authoring.generator.randomness import Random
from jomp_conformance.authoring.generator.rules import rule
from jomp_conformance.authoring.generator.values import COUNT, mixed

_TWO = ("int32",), ("int32",)
_BOTH_TYPES = ("int32", "uint8")
_SHUFFLE = {
    "takes": (_BOTH_TYPES,),
    "gives": _BOTH_TYPES,
    "forms": ({"size": 2, "int32": 1}, {"size": 2, "uint8": 1}, {"size": 3}),
    "extremes": tuple({"size": size, dtype: 1} for size in (3, 4, 8) for dtype in _BOTH_TYPES),
    "view": {"size": 1, "int32": 1},
}
_PERMUTED, _RUN, _REVERSED, _REPEATED, _SWAPPED, _ALL, _ONE, _EVERY_OTHER = range(8)


def strided(side: int, stride: int) -> int:
    """How many results to ask for along a side, so that a long stride needs no huge input."""
    return min(side, max(2 * side // stride, 3))


def any_operand(
    probe: Probe, shape: Shape | None = None, dtype: str = "int32", place: int = 0
) -> Tensor:
    random = probe.random
    values: np.ndarray = random.integers(0, 255, COUNT)
    if dtype == "int32":
        values = mixed(random, probe.bits_of(1 - place, probe.bits))
    return probe.operand(place, values, shape, dtype)


@rule(
    Concat,
    takes=_TWO,
    extremes=tuple({"inputs": count} for count in (1, 3, 5, 9, 17, 33, 70, 260)),
    view={"inputs": 1},
)
def concat(probe: Probe) -> Tensor:
    count = probe.choose("inputs", (2, 2, 3))
    channels, *size = probe.shape
    sizes = (1, 1, 1) if count > 33 else (channels, probe.random.integer(1, 3), 1)
    parts = [any_operand(probe, (sizes[p], size[0], size[1]), place=p) for p in (0, 1, 2)[:count]]
    return probe.add(Concat(), *parts, *(probe.random.choice(parts) for _ in range(count - 3)))


@rule(
    Select,
    forms=({"order": _PERMUTED}, {"order": _RUN}),
    extremes=tuple({"order": order, "channels": c} for order in range(8) for c in (6, 19)),
    view={"order": _RUN},
)
def select(probe: Probe) -> Tensor:
    random = probe.random
    x = any_operand(probe, (probe.wishes.get("channels", probe.shape[0]), *probe.shape[1:]))
    every = list(range(x.shape[0]))
    middle = every[1:-1]
    orders = {
        _PERMUTED: random.shuffled(every),
        _RUN: every[len(every) // 8 + 1 :] or every,
        _REVERSED: every[::-1],
        _REPEATED: sorted([*every, random.choice(every), every[-1]]),
        _SWAPPED: [0, *middle[::-1], every[-1]],  # its ends are those of a run
        _ALL: every,
        _ONE: every[-1:],
        _EVERY_OTHER: every[::2],
    }
    chosen = orders[probe.choose("order", (_PERMUTED, _PERMUTED, _RUN, _REVERSED, _REPEATED))]
    if "outputs" in probe.wishes:
        chosen = (chosen * probe.wishes["outputs"])[: probe.wishes["outputs"]]
    return probe.add(Select(channels=tuple(chosen)), x)


@rule(
    Crop,
    forms=({"steps.0": 1, "steps.1": 1}, {"steps.0": 2, "steps.1": 2}, {"deep": 1}),
    extremes=(
        *({"margin": 0, "spelling": way} for way in range(5)),
        *({"margin": 2, "spelling": way} for way in range(2)),
    ),
    view={"steps.0": 1, "steps.1": 1, "margin": 0},
)
def crop(probe: Probe) -> Tensor:
    random, axes = probe.random, []
    for axis, size in enumerate(probe.shape[1:]):
        step = probe.attribute(f"steps.{axis}", (1,) if probe.plain else (1, 1, 2, 3), 10)
        before, after = (probe.choose("margin", (0, 1, 2, 3)) for _ in range(2))
        if probe.wishes.get("deep"):
            before, after = size - min(size, 3), size - min(size, 3)
        if not probe.given:
            kept = min(size, 3) if probe.wishes.get("deep") else strided(size, step)
            size = before + (kept - 1) * step + random.integer(1, step) + after
        elif before + after > size // 2:
            before, after = min(before, size // 3), 0
        axes.append((size, *_positions(probe, size, before, size - after), step))
    sides, starts, ends, steps = zip(*axes, strict=True)
    x = any_operand(probe, (probe.shape[0], sides[0], sides[1]))
    return probe.add(Crop(starts=starts, ends=ends, steps=steps), x)


def _positions(probe: Probe, size: int, start: int, end: int) -> tuple[int, int]:
    """A start and an end, counted from either side or from far outside."""
    far = _far(probe.random, size)
    starts = [start, start - size, *((-size - 1, -far, INT32_MIN) if start == 0 else ())]
    ends = [end, *((size + 1, INT32_MAX, far, INT32_MAX - 1) if end == size else (end - size,))]
    return starts[probe.choose("spelling", range(len(starts)))], ends[
        probe.choose("spelling", range(len(ends)))
    ]


def _far(random: Random, size: int) -> int:
    """Past the end, but inside again once it is cut to 8, 16 or 24 bits."""
    return (1 << random.choice([bits for bits in (8, 16, 24) if size < 1 << bits])) + 1


@rule(
    Pad,
    forms=(*({"mode": mode} for mode in range(4)), {"mode": CONSTANT, "value": 0}),
    extremes=(
        *(
            {"mode": mode, f"pads.{axis}": pad, f"pads.{axis + 2}": pad}
            for mode in range(4)
            for axis in (0, 1)
            for pad in (5, 256)
        ),
        *({"mode": CONSTANT, "value": value} for value in (0, -1, 256, INT32_MIN, INT32_MAX)),
    ),
    view={f"pads.{side}": 0 for side in range(4)},
)
def pad(probe: Probe) -> Tensor:
    random, mode = probe.random, probe.choose("mode", (0, 0, 1, 2, 3))
    usual = (1, 2) if probe.plain else (0, 1, 2, 3)
    pads = [probe.attribute(f"pads.{side}", usual, 2) for side in range(4)]
    channels, *sides = probe.shape
    for axis in (0, 1) if mode in (REFLECT, CIRCULAR) else ():
        if not probe.given:
            least = max(pads[axis], pads[axis + 2]) + (mode == REFLECT)
            tight = least and f"pads.{axis}" in probe.wishes
            sides[axis] = least if tight else max(sides[axis], least)
        for side in (axis, axis + 2):
            pads[side] = min(pads[side], sides[axis] - (mode == REFLECT))
    x = any_operand(probe, (channels, sides[0], sides[1]))
    bits = min(probe.bits_of(0, probe.bits), 31)
    value = probe.choose("value", (random.sign() * random.integer(1 << bits - 1, (1 << bits) - 1),))
    return probe.add(Pad(pads=tuple(pads), mode=mode, value=value), x)


@rule(
    Trim,
    takes=_TWO,
    extremes=tuple({"like.0": rows, "like.1": n} for rows in (-2, 0, 2) for n in (-3, 0, 1)),
    view={"like.0": -1, "like.1": 0},
)
def trim(probe: Probe) -> Tensor:
    channels, *size = probe.shape
    rows, columns = (max(size[n] + probe.choose(f"like.{n}", (-2, -1, 1)), 1) for n in (0, 1))
    shapes = [probe.shape, (1 if channels > 1 else 2, rows, columns)]
    first, second = shapes[::-1] if 1 in probe.given else shapes
    return probe.add(Trim(), any_operand(probe, first), any_operand(probe, second, place=1))


def _block_size(probe: Probe, *divided: int) -> int:
    """The `size` of a shuffle, which for a given input must divide these numbers."""
    if not probe.given or "size" in probe.wishes:
        return probe.attribute("size", (2, 2, 3), 10)
    sizes = [size for size in (2, 3, 4) if not any(number % size for number in divided)]
    if not sizes and probe.random.chance(90):
        raise MisfitError
    return probe.random.choice(sizes or [1])


def shrunk(side: int, factor: int) -> int:
    """A side that, once enlarged, is at most about twice what it was."""
    return min(side, max(-(-2 * side // factor), 2))


@rule(PixelShuffle, prefers={0: (8, 0)}, **_SHUFFLE)
def pixel_shuffle(probe: Probe) -> Tensor:
    channels, height, width = probe.shape
    size = _block_size(probe, 2 if channels % 4 == 0 else 3 if channels % 9 == 0 else 1)
    outputs = (
        1 if size > 11 else channels if size < 3 and channels < 9 else max(channels // size**2, 2)
    )
    shape = outputs * size**2, shrunk(height, size), shrunk(width, size)
    return probe.add(PixelShuffle(size=size), any_operand(probe, shape, probe.dtype()))


@rule(PixelUnshuffle, prefers={0: (2, 0)}, **_SHUFFLE)
def pixel_unshuffle(probe: Probe) -> Tensor:
    channels, height, width = probe.shape
    size = _block_size(probe, height, width)
    inputs = (
        1 if size > 11 else channels if size < 3 and channels < 9 else max(channels // size**2, 2)
    )
    shape = inputs, shrunk(height, size) * size, shrunk(width, size) * size
    return probe.add(PixelUnshuffle(size=size), any_operand(probe, shape, probe.dtype()))
