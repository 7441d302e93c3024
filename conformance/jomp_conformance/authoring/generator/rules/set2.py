"""MatMul, Reduce and Fit: the operators of set 2."""

from jomp_codec.limits import MAX_SIDE
from jomp_codec.operators.fit import ANCHORS, STRETCH, Fit
from jomp_codec.operators.layout import CONSTANT, REFLECT
from jomp_codec.operators.matmul import HIGHEST, LOWEST, MAX_TERMS, MatMul
from jomp_codec.operators.reduce import Reduce
from jomp_conformance.authoring.generator.bench import Shape, Tensor
from jomp_conformance.authoring.generator.probe import MisfitError, Probe
from jomp_conformance.authoring.generator.rules import rule
from jomp_conformance.authoring.generator.rules.layout import any_operand
from jomp_conformance.authoring.generator.values import clamp, factor_of, for_scaling, mixed
from jomp_conformance.coverage.ranges import FLAG, INT32, Span

LONGEST = 2 * MAX_SIDE
OPERAND_BITS = 23
_TWO = ("int32",), ("int32",)


def _short_shape(probe: Probe) -> Shape:
    if any(max(x.shape[1:]) > LONGEST for x in probe.given.values()):
        raise MisfitError
    channels, height, width = probe.shape
    return channels, min(height, LONGEST), min(width, LONGEST)


def _divisor(probe: Probe, key: str, number: int) -> int:
    found = probe.choose(key, [n for n in range(1, min(number, 64) + 1) if number % n == 0])
    if number % found:
        raise MisfitError
    return found


def _matrices(probe: Probe) -> tuple[int, int, int, int]:
    """Groups, rows, terms and columns that suit the probe's channels, unless they are wished."""
    channels = probe.shape[0]
    if "terms" in probe.wishes and not probe.given:
        usual = {"group": (1, 2), "rows": (1, 2), "terms": (), "columns": (1, 3)}
        group, rows, terms, columns = (probe.choose(*entry) for entry in usual.items())
        return group, rows, terms, columns
    terms = _divisor(probe, "terms", channels)
    group = _divisor(probe, "group", channels // terms)
    sides = [channels // (group * terms), probe.random.integer(1, 3)]
    rows, columns = sides[::-1] if 1 in probe.given else sides
    return group, rows, terms, columns


@rule(
    MatMul,
    ranges={"shift": Span(0, 62), "terms": Span(1, MAX_TERMS)},
    takes=_TWO,
    # The wish `broadcast` has a digit in base 3 for the height and one for the width: 1 if the
    # first operand has size 1 there, and 2 if the second has.
    forms=({"broadcast": 0}, {"broadcast": 4}, {"broadcast": 8}),
    extremes=(
        *({"broadcast": way, "terms": 2} for way in range(9)),
        *({"terms": 1, "shift": shift, "bits": 9} for shift in (1, 2, 20)),
        *({"terms": n, "operand_bits": 25, "shift": 24} for n in (1, 3, 64)),
        *({"terms": MAX_TERMS, "operand_bits": 24, "shift": shift} for shift in (0, 26)),
        {"terms": MAX_TERMS, "alike": 1, "shift": 26},
        {"terms": 4, "group": 3, "rows": 5, "columns": 7},
        {"terms": 16, "group": 2, "rows": 16, "columns": 16},
        {"terms": 3, "group": 1, "rows": 2, "columns": 131},
    ),
    rounds=True,
    saturates=True,
)
def matmul(probe: Probe) -> Tensor:
    random, (group, rows, terms, columns) = probe.random, _matrices(probe)
    counts = group * rows * terms, group * terms * columns
    size = probe.shape[1:] if probe.given or max(counts) <= max(probe.shape[0] * 3, 32) else (2, 3)
    digits = divmod(probe.choose("broadcast", (0, 0, 0, random.integer(0, 8))), 3)
    shapes = [
        (count, 1 if digits[0] == one else size[0], 1 if digits[1] == one else size[1])
        for count, one in zip(counts, (1, 2), strict=True)
    ]
    first, growth = int(1 in probe.given), terms.bit_length() // 2
    bits = min(probe.bits_of(first, random.integer(clamp(probe.bits - 9, 4, 20), 23)), OPERAND_BITS)
    other_bits = random.integer(clamp(probe.bits + 2 - bits, 2, OPERAND_BITS), OPERAND_BITS)
    shift = probe.choose("shift", (clamp(bits + other_bits + growth - probe.bits - 1, 0, 62),))
    if "shift" in probe.wishes:
        bits = other_bits = clamp((probe.bits + shift - growth) // 2 + 1, 2, OPERAND_BITS)
    factor = random.sign() * factor_of(random, other_bits)
    values = [mixed(random, bits), mixed(random, other_bits, [factor] * 9)]
    if wide := probe.wishes.get("operand_bits"):
        values = [mixed(random, wide, (LOWEST, LOWEST - 1, HIGHEST, HIGHEST + 1)) for _ in values]
    elif probe.wishes.get("alike"):  # of one sign, so that the sum nears its bound
        values = [LOWEST + abs(mixed(random, 12)) for _ in values]
    elif terms == 1:
        values[0] = for_scaling(random, factor, shift, probe.bits)
    a, b = (probe.operand(p, values[p ^ first], shapes[p]) for p in (0, 1))
    return probe.add(MatMul(terms=terms, group=group, shift=shift), a, b)


_WAYS = tuple({"axis": axis, "maximum": maximum} for axis in (0, 1) for maximum in (0, 1))


@rule(
    Reduce,
    ranges={"axis": FLAG, "maximum": FLAG},
    forms=_WAYS,
    extremes=(
        *(
            {**way, "bits": bits, "count": n}
            for way in _WAYS
            for bits in (3, 31)
            for n in (2, 3, 6)
        ),
        *({**way, "bits": 31, "negative": 1} for way in _WAYS),
    ),
    rounds=True,
)
def reduce(probe: Probe) -> Tensor:
    axis, maximum = probe.choose("axis", (0, 1)), probe.choose("maximum", (0, 0, 1))
    channels, *size = _short_shape(probe)
    size[axis] = probe.wishes.get("count", size[axis])
    values = mixed(probe.random, probe.bits)
    values = -abs(values) - 1 if probe.wishes.get("negative") else values
    x = probe.operand(0, values, (channels, size[0], size[1]))
    return probe.add(Reduce(axis=axis, maximum=maximum), x)


@rule(
    Fit,
    ranges={"mode": Span(0, 3), "anchors": Span(0, 3, 2), "value": INT32},
    takes=_TWO,
    forms=tuple({"mode": mode} for mode in range(4)),
    extremes=(
        *(
            {"mode": mode, "anchors.0": anchor, "anchors.1": anchor, "like.0": -n, "like.1": n}
            for mode in range(4)
            for anchor in ANCHORS
            for n in (3, -3)
        ),
        *({"mode": REFLECT, "anchors.0": a, "like.0": 23, "like.1": 81} for a in ANCHORS),
        # Where a ratio in float32 falls just short of a whole number.
        *({"mode": STRETCH, "width": n, "like.1": m - n} for n, m in ((2, 82), (14, 46), (26, 22))),
        {"mode": STRETCH, "height": 1, "width": LONGEST - 1, "like.0": 0, "like.1": -30000},
    ),
    view={"mode": CONSTANT, "anchors.0": 0, "anchors.1": 0, "like.0": -1, "like.1": 0},
)
def fit(probe: Probe) -> Tensor:
    random, (channels, height, width) = probe.random, _short_shape(probe)
    size = probe.wishes.get("height", height), probe.wishes.get("width", width)
    channels = 1 if "height" in probe.wishes else channels
    changes = (probe.choose(f"like.{way}", (-3, -2, -1, 1, 2, 3)) for way in (0, 1))
    rows, columns = (clamp(n + change, 1, LONGEST) for n, change in zip(size, changes, strict=True))
    shapes = [(channels, *size), (1 if channels > 1 else 2, rows, columns)]
    first, second = shapes[::-1] if 1 in probe.given else shapes
    bits = min(probe.bits_of(0, probe.bits), 31)
    operator = Fit(
        mode=probe.choose("mode", range(4)),
        anchors=tuple(probe.choose(f"anchors.{way}", ANCHORS) for way in (0, 1)),
        value=probe.choose("value", (random.sign() * random.integer(1, (1 << bits) - 1),)),
    )
    return probe.add(operator, any_operand(probe, first), any_operand(probe, second, place=1))
