"""A tensor of a wanted size, made from earlier ones: the `like` input of Trim, Fit and Grid."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from jomp_codec.fixed_point import INT32_MAX
from jomp_codec.operators import Operator
from jomp_codec.operators.arithmetic import Maximum
from jomp_codec.operators.layout import Crop, Pad
from jomp_codec.operators.resize import Resize
from jomp_exporter.frontend.algebra import Algebra
from jomp_exporter.frontend.signals import NoExactSize, Signal, Sizes

LARGEST_STEP, LARGEST_PAD = 64, 256
DIVISORS = (*range(1, 17), 24, 28, 32, 48, 56, 64, 128, 256)


def along(way: int, value: int, other: int) -> tuple[int, int]:
    return (other, value) if way else (value, other)


class Formula(NamedTuple):
    """`ceil((n + before) / divisor) * factor + after`, of another tensor's height or width `n`."""

    before: int
    divisor: int
    factor: int
    after: int

    @property
    def intricacy(self) -> tuple[int, ...]:
        is_uneven = self.factor % self.divisor and self.divisor % self.factor
        return (
            bool(is_uneven),
            self.after != 0,
            self.divisor,
            abs(self.after),
            self.factor,
            abs(self.before),
        )

    def operators(self, way: int) -> Iterator[Operator]:
        yield from margin(way, self.before)
        for step in in_steps(self.divisor):
            yield Crop(steps=along(way, step, 1))
        if not self.factor:
            yield Crop(ends=along(way, 1, INT32_MAX))
        for step in in_steps(self.factor):
            yield Resize(factors=along(way, step, 1), bilinear=0)
        yield from margin(way, self.after - (not self.factor))


def margin(way: int, amount: int) -> Iterator[Operator]:
    if amount > 0:
        yield Pad(pads=(0, 0, *along(way, amount, 0)))
    elif amount < 0:
        yield Crop(ends=along(way, amount, INT32_MAX))


def in_steps(number: int) -> list[int]:
    return (
        [LARGEST_STEP, number // LARGEST_STEP] if number > LARGEST_STEP else [number] * (number > 1)
    )


def formulas(known: Sequence[int], wanted: Sequence[int]) -> Iterator[Formula]:
    """Those that give `wanted` from `known` in every probe."""
    for divisor in DIVISORS:
        for before in dict.fromkeys((0, 1 - divisor, int(divisor > 1))):
            counts = [-(-(n + before) // divisor) for n in known]
            pairs = sorted(zip(counts, wanted, strict=True))
            (fewest, least), (most, greatest) = pairs[0], pairs[-1]
            factor = (greatest - least) // max(most - fewest, 1)
            after = least - factor * fewest
            is_small = factor >= 0 and factor in (0, *DIVISORS, *range(LARGEST_STEP))
            fits = fewest > 0 and all(count * factor + after == n for count, n in pairs)
            if fits and is_small and abs(after) <= LARGEST_PAD:
                yield Formula(before, divisor, factor, after)


def tensor_of_size(algebra: Algebra, known: Mapping[Sizes, Signal], wanted: Sizes) -> Signal:
    (first, rows), (second, columns) = (simplest(known, wanted, way) for way in (0, 1))

    def made(base: Sizes, *operators: Operator) -> Signal:
        plane = algebra.select(Signal(algebra.any_form(known[base])), [0])
        for operator in operators:
            plane = algebra.apply(operator, plane)
        return plane

    if first == second:
        return made(first, *rows.operators(0), *columns.operators(1))
    column = made(first, Crop(ends=(INT32_MAX, 1)), *rows.operators(0))
    row = made(second, Crop(ends=(1, INT32_MAX)), *columns.operators(1))
    return algebra.apply(Maximum(), column, row)


def simplest(known: Mapping[Sizes, Signal], wanted: Sizes, way: int) -> tuple[Sizes, Formula]:
    lengths = [size[way] for size in wanted]
    found = [(base, f) for base in known for f in formulas([size[way] for size in base], lengths)]
    if not found:
        raise NoExactSize(
            f"its {('height', 'width')[way]} has no exact form at every size. Use that of another "
            "tensor, a multiple or a rounded fraction of it, or fixed margins"
        )
    return min(found, key=lambda each: each[1].intricacy)
