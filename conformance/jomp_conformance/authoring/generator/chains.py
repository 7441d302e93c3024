"""Draws chains of probes on a bench, again and again until their results are worth showing."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jomp_codec.errors import GraphError
from jomp_codec.fixed_point import INT32_MAX, INT32_MIN
from jomp_codec.levels import limit
from jomp_conformance.authoring.generator.bench import Bench, Shape, Tensor
from jomp_conformance.authoring.generator.probe import MisfitError, Origin, Probe, Rule, Wishes
from jomp_conformance.authoring.generator.values import typical_bits

FINE, COARSE = 7, 33
"""The bits of a first result. A rounding shows in small numbers, and a saturation in large."""
_ANY_BITS = 5, 9, 13, 17, 21, 25, 29, 31, 31, 33, 33
_ORIGINS: tuple[Origin, ...] = "port", "port", "node"
_ATTEMPTS, _DULL_ATTEMPTS, _ENOUGH_VALUES = 40, 4, 10
_MOST_GROWTH = 20_000


@dataclass(frozen=True)
class Link:
    rule: Rule
    place: int = 0
    """Which of its inputs the result before it is."""
    wishes: Wishes = field(default_factory=dict)


@dataclass(frozen=True)
class Chain:
    """Nodes that each read the one before. What is None is drawn."""

    links: Sequence[Link]
    shape: Shape | None = None
    bits: int | None = None
    plain: bool | None = None
    origin: Origin | None = None
    witness: str = ""
    """What is needed again afterwards, and so must not be overwritten or fused away.

    It is `operands` or `between`, which are shown, or `base`: the second node then reads the
    first one's operand. With `twice`, both inputs of the last node are one tensor. With
    `siblings`, further nodes differ from the last in one attribute or constant each.
    """
    as_output: bool | None = None
    """Whether what is shown leaves the graph as its outputs."""
    rare: bool = False


def draw_chain(bench: Bench, chain: Chain, level: int, shapes: Sequence[Shape]) -> Tensor | None:
    """The last result, or None if these nodes cannot follow one another."""
    drawn: list[tuple[int, list[Tensor]]] = []
    for attempt in range(_ATTEMPTS):
        with suppress(MisfitError):
            shape = chain.shape or _shape(bench, shapes, attempt)
            drawn.append(_attempt(bench, chain, level, shape))
            if drawn[-1][0] == 0 or len(drawn) == _DULL_ATTEMPTS:
                break
    if not drawn:
        # A shuffle of size 1 follows anything, and anything follows it.
        links = [
            replace(link, wishes={**link.wishes, "size": 1}) if "size" in link.rule.ranges else link
            for link in chain.links
        ]
        is_new = links != list(chain.links)
        return draw_chain(bench, replace(chain, links=links), level, shapes) if is_new else None
    _, shown = min(drawn, key=lambda entry: entry[0])
    as_output = bench.random.chance(50) if chain.as_output is None else chain.as_output
    for tensor in shown:
        bench.observe(tensor, as_output=as_output)
    return shown[-1]


def _shape(bench: Bench, shapes: Sequence[Shape], attempt: int) -> Shape:
    random = bench.random
    if attempt < _DULL_ATTEMPTS:
        return random.choice(shapes)
    return random.choice((1, 2, 4, 8)), random.integer(2, 8), random.integer(4, 16)


def _attempt(bench: Bench, chain: Chain, level: int, shape: Shape) -> tuple[int, list[Tensor]]:
    """Its flaws, and the tensors to show."""
    random, (head, *tail) = bench.random, chain.links
    bits = head.wishes.get("bits") or chain.bits or random.choice(_ANY_BITS)
    channels, suiting = tail[0].rule.prefers.get(tail[0].place, (0, 0)) if tail else (0, 0)
    wishes = {"outputs": channels, **head.wishes} if channels else head.wishes
    if channels and not chain.shape and (suiting or random.chance(70)):
        shape, bits = (channels, *shape[1:]), suiting or bits
    plain = random.chance(40) if chain.plain is None else chain.plain
    origin = chain.origin or random.choice(_ORIGINS)
    first = Probe(head.rule, bench, level, shape, bits, wishes, plain, origin)
    results = [head.rule.draw(first)]
    for link in tail:
        given = first.operands[0] if chain.witness == "base" else results[-1]
        places = (0, 1) if chain.witness == "twice" else (link.place,)
        results.append(follow(bench, link, level, dict.fromkeys(places, given), plain))
    shown = {"operands": first.operands, "between": results[:-1], "base": results[:1]}
    if chain.witness == "siblings":
        shown["siblings"] = list(_siblings(bench))
    return _flaws(bench, chain, results), [*shown.get(chain.witness, ()), results[-1]]


def _siblings(bench: Bench) -> Iterator[Tensor]:
    """A port that keeps a table or a result under too short a key gives two of these alike."""
    _, node = bench.nodes[-1]
    operator: Any = node.operator
    inputs = [bench.tensors[name] for name in node.inputs]
    for place, tensor in enumerate(inputs):
        with suppress(GraphError):
            if tensor.is_constant:
                yield bench.add(operator, *inputs[:place], tensor.values // 2, *inputs[place + 1 :])
    for name, value in vars(operator).items():
        for step in (1, -1):
            other = (*value[:-1], value[-1] + step) if isinstance(value, tuple) else value + step
            with suppress(GraphError):
                yield bench.add(replace(operator, **{name: other}), *inputs)
                break


def _flaws(bench: Bench, chain: Chain, results: list[Tensor]) -> int:
    """How many of the mistakes that the chain is there for it would fail to show."""
    last = results[-1]
    flaws = int(len(np.unique(last.values.ravel()[:500])) < min(_ENOUGH_VALUES, last.values.size))
    for between in results[:-1] if chain.bits in (FINE, COARSE) else ():
        if between.dtype != "int32":
            continue
        values = between.values.astype(np.int64)
        if chain.bits == FINE:
            flaws += int(4 * _changed(bench, between, values + 1, last) < last.values.size)
        else:
            for end in (INT32_MIN, INT32_MAX):
                unsaturated = np.where(values == end, end + end // 4, values)
                flaws += _changed(bench, between, unsaturated, last) == 0
    return flaws


def _changed(bench: Bench, between: Tensor, values: np.ndarray, last: Tensor) -> int:
    return int(np.count_nonzero(bench.replay(between, values, last) != last.values))


def follow(bench: Bench, link: Link, level: int, given: dict[int, Tensor], plain: bool) -> Tensor:
    """A node that passes on what it is given: the low bits of small numbers, or a saturation."""
    random, x = bench.random, given[link.place]
    if any(tensor.dtype not in link.rule.takes[place] for place, tensor in given.items()):
        raise MisfitError
    bits = typical_bits(x.values)
    if x.dtype == "uint8":
        bits = random.choice((FINE, 20, COARSE))
    else:
        bits = 30 if bits >= 31 else max(bits - 1 if plain else bits + random.integer(0, 2), 2)
    origin: Origin = "port" if plain else random.choice(("port", "constant", "parameter"))
    probe = Probe(link.rule, bench, level, x.shape, bits, link.wishes, plain, origin, given)
    try:
        result = link.rule.draw(probe)
    except GraphError:
        raise MisfitError from None
    if result.values.size > _MOST_GROWTH + x.values.size or result.shape[0] > limit("channels", 1):
        raise MisfitError
    return result
