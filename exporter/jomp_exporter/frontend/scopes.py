"""The input sizes at which a graph holds. At any other it fails, and gives no wrong result."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from jomp_codec.operators.layout import REFLECT, Concat, Crop, Pad, Trim
from jomp_codec.operators.shuffle import PixelShuffle, PixelUnshuffle
from jomp_exporter.capture.sizes import Sides, Sizing
from jomp_exporter.frontend.algebra import Algebra
from jomp_exporter.frontend.extents import LARGEST_PAD, Formula
from jomp_exporter.frontend.probes import UNITS, Probe
from jomp_exporter.frontend.signals import Signal


@dataclass(frozen=True)
class Scope:
    sizing: Sizing
    alignment: int = 1
    """Every side is a multiple of this."""
    tied: bool = False
    """Each input is the largest one over its stride, rounded up."""
    exact: bool = False
    """And nothing needs rounding."""
    least: int = 1
    """The shortest side of the first input."""

    def admits(self, sides: Sides) -> bool:
        if any(length % self.alignment for side in sides for length in side):
            return False
        if sides and min(sides[0]) < self.least:
            return False
        if not self.tied:
            return True
        largest = sides[self.sizing.strides.index(1)]
        is_whole = not any(length % self.sizing.coarsest for length in largest)
        return sides == self.sizing.rounded_up(*largest) and (is_whole or not self.exact)

    def is_frozen(self, probes: Sequence[Probe]) -> bool:
        """Whether it holds the inputs to the very ratio of the example."""
        exact = Scope(self.sizing, tied=True, exact=True)
        return self.tied and all(exact.admits(probe.sides) for probe in probes)

    def guarded(self, algebra: Algebra, inputs: list[Signal]) -> list[Signal]:
        """The same values, through operators that refuse other sizes."""
        if self.tied or self.least > 1:
            planes = [algebra.select(Signal(algebra.any_form(x)), [0]) for x in inputs]
            # Every input waits for every check, since the graph may have no use for some input.
            corners = [algebra.apply(Crop(ends=(1, 1)), x) for x in self._checks(algebra, planes)]
            passed = algebra.select(algebra.join(corners), [0])
            likes = (algebra.maximum(plane, passed) for plane in planes)
            inputs = [algebra.apply(Trim(), *pair) for pair in zip(inputs, likes, strict=True)]
        return [in_blocks(algebra, x, self.alignment) for x in inputs]

    def _checks(self, algebra: Algebra, planes: list[Signal]) -> Iterator[Signal]:
        if self.least > 1:  # a reflection needs more rows and columns than it adds
            more = min(self.least - 1, LARGEST_PAD)
            yield algebra.apply(Pad(pads=(more, more, 0, 0), mode=REFLECT), planes[0])
        if not self.tied:
            return
        largest = planes[self.sizing.strides.index(1)]
        if self.exact:
            yield in_blocks(algebra, largest, self.sizing.coarsest)
        for plane, stride in zip(planes, self.sizing.strides, strict=True):
            thinned, formula = largest, Formula(0, stride, 1, 0)
            for operator in (*formula.operators(0), *formula.operators(1)):
                thinned = algebra.apply(operator, thinned)
            yield algebra.apply(Concat(), thinned, plane)


def in_blocks(algebra: Algebra, x: Signal, size: int) -> Signal:
    if size == 1:
        return x
    return algebra.apply(PixelShuffle(size=size), algebra.apply(PixelUnshuffle(size=size), x))


def scopes(
    sizing: Sizing, probes: Sequence[Probe], small: Sequence[Probe]
) -> Iterator[tuple[Scope, list[Probe]]]:
    """From the widest on, each with the probes that it admits."""
    ties = [(False, False), *[(True, False), (True, True)] * (len(sizing.strides) > 1)]
    seen = []
    for alignment in (1, *UNITS[:-1]):
        for tie in ties:
            scope = Scope(sizing, alignment, *tie)
            admitted = [scope.admits(probe.sides) for probe in probes]
            if probes and all(admitted[:2]) and admitted not in seen:
                seen.append(admitted)
                unlike = (
                    min(p.sides[0]) for p in small if scope.admits(p.sides) and not p.faithful
                )
                least = max((2 * side for side in unlike), default=1)
                yield replace(scope, least=least), [p for p in probes if scope.admits(p.sides)]
