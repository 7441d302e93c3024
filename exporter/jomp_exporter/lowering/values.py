"""Integer expressions with bounds. They cost no node until a `Body` must evaluate them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import gcd
from typing import NamedTuple

import numpy as np

from jomp_codec.fixed_point import INT32_MAX, INT32_MIN
from jomp_codec.ranges import Range

EXACT = 2**24
"""float32 holds every integer up to this."""


class Tensor(NamedTuple):
    """An ONNX tensor, with inclusive bounds on its elements."""

    name: str
    dtype: str
    low: int
    high: int
    constant: bool = False
    """Known when the graph is loaded, so work on it is done once."""

    @property
    def magnitude(self) -> int:
        return max(-self.low, self.high)


Term = tuple[Tensor, int]


def fits_int32(*numbers: int) -> bool:
    return min(numbers) >= INT32_MIN and max(numbers) <= INT32_MAX


def product_bounds(a: "Value | Tensor", b: "Value | Tensor") -> tuple[int, int]:
    corners = [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
    return min(corners), max(corners)


def is_power_of_two(number: int) -> bool:
    return number & (number - 1) == 0


def halvings(number: int) -> Iterator[int]:
    """The number, its half and so on, while they are whole and more than 1."""
    yield number
    while number > 2 and number % 2 == 0:
        number //= 2
        yield number


@dataclass(frozen=True)
class Value:
    """A sum of tensors times coefficients, plus an offset, in unbounded integers."""

    terms: tuple[Term, ...]
    offset: int
    low: int
    high: int

    @staticmethod
    def of(tensor: Tensor) -> "Value":
        return Value(((tensor, 1),), 0, tensor.low, tensor.high)

    @staticmethod
    def sum(terms: Iterable[Term], offset: int = 0) -> "Value":
        merged: dict[Tensor, int] = {}
        for tensor, coefficient in terms:
            merged[tensor] = merged.get(tensor, 0) + coefficient
        kept = tuple(term for term in merged.items() if term[1])
        low = sum(c * (t.low if c > 0 else t.high) for t, c in kept)
        high = sum(c * (t.high if c > 0 else t.low) for t, c in kept)
        return Value(kept, offset, low + offset, high + offset)

    def within(self, low: int, high: int) -> "Value":
        """The same value, with bounds that the caller has proved."""
        return Value(self.terms, self.offset, max(self.low, low), min(self.high, high))

    def __add__(self, other: "Value | int") -> "Value":
        if isinstance(other, int):
            return Value(self.terms, self.offset + other, self.low + other, self.high + other)
        total = Value.sum(self.terms + other.terms, self.offset + other.offset)
        return total.within(self.low + other.low, self.high + other.high)

    def __mul__(self, factor: int) -> "Value":
        terms = tuple((t, c * factor) for t, c in self.terms if factor)
        return Value(terms, self.offset * factor, *sorted((self.low * factor, self.high * factor)))

    def __neg__(self) -> "Value":
        return self * -1

    def __sub__(self, other: "Value | int") -> "Value":
        return self + -other

    @property
    def magnitude(self) -> int:
        return max(-self.low, self.high)

    @property
    def reach(self) -> int:
        """A bound on every partial sum, in any order."""
        ends = [(t.low * c, t.high * c, 0) for t, c in self.terms] + [(self.offset, 0, 0)]
        return max(sum(map(max, ends)), -sum(map(min, ends)))

    def common_factor(self, number: int = 0) -> int:
        return gcd(number, *(coefficient for _, coefficient in self.terms))

    def without_factor(self, factor: int) -> "Value":
        """The floor of the division by a factor of all coefficients."""
        terms = tuple((t, c // factor) for t, c in self.terms)
        return Value(terms, self.offset // factor, self.low // factor, self.high // factor)

    def rebased(self, divisor: int) -> tuple["Value", int]:
        """`(rest, n)` with `self = rest + n * divisor` and `rest >= 0`, best with no offset.

        Runtimes disagree on how Div rounds a negative quotient, so it never gets one.
        """
        is_free = self.offset % divisor == 0 and self.low >= self.offset
        count = (self.offset if is_free else self.low) // divisor
        return self - count * divisor, count

    def residue(self, modulus: int) -> "Value":
        """What is left with each coefficient reduced by the nearest multiple of the modulus."""
        middle = (modulus - 1) // 2
        terms = ((t, (c + middle) % modulus - middle) for t, c in self.terms)
        return Value.sum(terms, self.offset % modulus)

    def without_multiples(self, modulus: int) -> "Value":
        return Value.sum(((t, c) for t, c in self.terms if c % modulus), self.offset % modulus)

    def substituted(self, tensor: Tensor, equal: "Value") -> "Value":
        change = (equal - Value.of(tensor)) * dict(self.terms)[tensor]
        return Value.sum(self.terms + change.terms, self.offset).within(self.low, self.high)

    def only_tensor(self) -> Tensor | None:
        """The tensor, if the value is nothing else."""
        if self.offset or len(self.terms) != 1 or self.terms[0][1] != 1:
            return None
        return self.terms[0][0]._replace(low=self.low, high=self.high)


@dataclass(frozen=True)
class Input(Value):
    """An input of an operator, with all that the range proof knows of it."""

    range: Range

    @staticmethod
    def named(name: str, known: Range) -> "Input":
        tensor = Tensor(name, known.dtype, known.low, known.high, known.values is not None)
        return Input(((tensor, 1),), 0, known.low, known.high, known)

    @property
    def name(self) -> str:
        return self.terms[0][0].name

    @property
    def elements(self) -> np.ndarray:
        """The values of an input that the proof has shown to be a constant."""
        return np.asarray(self.range.values)
