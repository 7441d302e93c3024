"""A probe is one node under test. Its operator's rule draws it; see `rules` for how to add one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from jomp_codec.fixed_point import INT32_MAX, INT32_MIN
from jomp_codec.levels import attribute_limit
from jomp_codec.operators import Operator
from jomp_conformance.authoring.generator.bench import OPERANDS, Bench, Shape, Tensor
from jomp_conformance.authoring.generator.randomness import Random
from jomp_conformance.authoring.generator.values import COUNT, SATURATED_BITS, typical_bits
from jomp_conformance.coverage.ranges import Span

Wishes = Mapping[str, int]
"""What the plan fixes of a probe: attributes (`shift`, `pads.2`), or choices of its rule."""
Wishlist = Mapping[str, Sequence[int]]
Origin = Literal["port", "node", "constant", "parameter"]
"""Where an operand comes from: an earlier graph, the same graph, the file or the quality."""


class MisfitError(Exception):
    """The rule cannot follow the tensor that it was given, so the chain is drawn again."""


@dataclass(frozen=True)
class Rule:
    operator: type[Operator]
    draw: Callable[["Probe"], Tensor]
    ranges: Mapping[str, Span]
    takes: tuple[tuple[str, ...], ...] = (("int32",),)
    """The types of each input that can be another node's output."""
    gives: tuple[str, ...] = ("int32",)
    """If there are several, the wish `uint8` chooses, or else the first input's type."""
    forms: tuple[Wishes, ...] = ({},)
    """The common cases that ports give code of their own. Each is tried at every kind of size."""
    extremes: tuple[Wishes, ...] = ()
    """Further cases, tried once each. The wish `level` marks one that is past level 1."""
    crosses: Wishlist = field(default_factory=dict)
    """Wishes that matter together: each value of one is tried with each value of another."""
    rounds: bool = False
    saturates: bool = False
    elementwise: bool = False
    """Ports fuse such a node into the one before it, and compute it in place."""
    costly: bool = False
    """Runtimes take long to load it, so `core` has it in few chains."""
    view: Wishes | None = None
    """The form whose output a port may take for a view of the input, without a copy."""
    prefers: Mapping[int, tuple[int, int]] = field(default_factory=dict)
    """For an input that cannot be any tensor: the channels and bits (0: any) that suit it."""

    @property
    def name(self) -> str:
        return self.operator.__name__

    @property
    def operator_set(self) -> int:
        return self.operator.operator_set


@dataclass
class Probe:
    rule: Rule
    bench: Bench
    level: int
    shape: Shape
    """About the size that its tensors should have."""
    bits: int
    """About the magnitude that its results should have. Past 31, some of them saturate."""
    wishes: Wishes = field(default_factory=dict)
    plain: bool = False
    """Keeps to the attribute values of trained models."""
    origin: Origin = "port"
    given: Mapping[int, Tensor] = field(default_factory=dict)
    """The inputs that exist already, by their place."""
    operands: list[Tensor] = field(default_factory=list)

    @property
    def random(self) -> Random:
        return self.bench.random

    def choose(self, key: str, usual: Sequence[int]) -> int:
        """The wish, or else one of `usual`."""
        return self.wishes[key] if key in self.wishes else self.random.choice(usual)

    def attribute(self, key: str, usual: Sequence[int], unusual: int = 50) -> int:
        """As `choose`, but `unusual` times in 100 it is anything that the level allows."""
        if key in self.wishes or self.plain or not self.random.chance(unusual):
            return self.choose(key, usual)
        name = key.partition(".")[0]
        span, most = self.rule.ranges[name], attribute_limit(self.rule.operator, name, self.level)
        return self.random.landmark(span.low, min(span.high, most or span.high))

    def bits_of(self, place: int, otherwise: int) -> int:
        """The magnitude of a given input."""
        if place not in self.given:
            return otherwise
        bits = typical_bits(self.given[place].values)
        return SATURATED_BITS if bits >= 31 else bits

    def dtype(self, place: int = 0) -> str:
        """Of an input that may have several types. The wish is the name of the type."""
        if place in self.given:
            return self.given[place].dtype
        types = self.rule.takes[place]
        wished = [name for name in types if self.wishes.get(name)]
        return self.random.choice(wished or types)

    def operand(
        self, place: int, values: np.ndarray, shape: Shape | None = None, dtype: str = "int32"
    ) -> Tensor:
        """The given input, or else a new one whose elements are drawn from `values`."""
        if place in self.given:
            return self.given[place]
        shape, bench = shape or self.shape, self.bench
        if self.wishes.get("zeros_at") == place:
            values = values * (self.random.integers(0, 99, COUNT) >= self.wishes["zeros_in_100"])
        if self.wishes.get("ends"):
            values = np.resize((INT32_MIN, INT32_MAX, INT32_MIN, INT32_MIN + 1, -1, 0, 1), COUNT)
        limits = np.iinfo(dtype)
        values = np.clip(values, limits.min, limits.max)
        if self.origin == "parameter" and shape[1:] == (1, 1) and dtype == "int32":
            tensor = bench.parameter(values, shape[0])
        elif self.origin == "constant" or self.wishes.get("constant_at") == place:
            chosen = values[self.random.pattern(0, COUNT - 1, 1, *shape)]
            tensor = bench.constant(chosen.astype(dtype))
        else:
            # A node between two that a port would fuse keeps it from fusing them.
            stage = bench.stage if self.origin == "node" and not self.given else OPERANDS
            tensor = bench.drawn(values, shape, dtype, stage, place)
        self.operands.append(tensor)
        return tensor

    def add(self, operator: Operator, *inputs: Tensor | np.ndarray) -> Tensor:
        return self.bench.add(operator, *inputs)
