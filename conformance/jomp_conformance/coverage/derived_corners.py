"""Corners that follow from tables: the ends of each attribute's range, and each operator pair."""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import product
from pathlib import Path

from jomp_codec.bundle import Bundle
from jomp_codec.graph import Graph
from jomp_codec.operators import operator_types
from jomp_conformance.coverage.operator_corners import CLAUSES
from jomp_conformance.coverage.ranges import RANGES
from jomp_conformance.formats.suite import Suite, Vector

_SHUFFLES = {"PixelShuffle", "PixelUnshuffle"}
_ONLY_GIVE_BYTES, _ONLY_TAKE_BYTES = {"Store", "ByteConv"}, {"Load", "ByteConv"}


def _end(operator: str, key: str, value: int) -> str:
    return f"{CLAUSES[operator].number}/{key}={value}"


def _pair(first: str, second: str) -> str:
    return f"{CLAUSES[second].number}/after-{first}"


def _can_follow(first: str, second: str) -> bool:
    as_bytes = first in _ONLY_GIVE_BYTES | _SHUFFLES
    as_bytes &= second in _ONLY_TAKE_BYTES | _SHUFFLES | {"Warp"}
    return as_bytes or (first not in _ONLY_GIVE_BYTES and second not in _ONLY_TAKE_BYTES)


def derived_corners() -> dict[str, str]:
    """Each corner's id, and its words."""
    words = {
        _end(operator, key, value): f"{operator}: {key} is {value}"
        for operator, spans in RANGES.items()
        for name, span in spans.items()
        for key, value in product(span.keys(name), (span.low, span.high))
    }
    for first, second in product(operator_types(), repeat=2):
        if _can_follow(first, second):
            words[_pair(first, second)] = f"{second} reads the output of {first}"
    return words


def cover_derived(suite: Suite, vectors: Iterable[Vector]) -> dict[str, list[str]]:
    """For each corner, the valid vectors whose bundles have it. Nothing is decoded."""

    @cache
    def corners_at(path: Path) -> set[str]:
        bundle = Bundle.open(path)
        graphs = map(bundle.graph, bundle.manifest.graph_names())
        return {corner for graph in graphs for corner in _corners(graph)}

    reached: dict[str, list[str]] = {corner: [] for corner in derived_corners()}
    for vector in (vector for vector in vectors if vector.valid):
        for corner in corners_at(suite.model_path(vector)) & reached.keys():
            reached[corner].append(vector.name)
    return reached


def _corners(graph: Graph) -> Iterator[str]:
    makers = {node.output: node.operator.name for node in graph.nodes}
    for node in (node for node in graph.nodes if node.operator.name in operator_types()):
        operator = node.operator.name
        yield from (_pair(makers[name], operator) for name in node.inputs if name in makers)
        for name, span in RANGES.get(operator, {}).items():
            value = getattr(node.operator, name)
            for key, item in zip(span.keys(name), value if span.items else [value], strict=True):
                yield _end(operator, key, item)
