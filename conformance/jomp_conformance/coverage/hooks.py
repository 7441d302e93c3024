"""Runs a bundle's graphs by the operator definitions, with a hand on every node."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from jomp_codec.bundle import Bundle
from jomp_codec.graph import Graph, Node, evaluate
from jomp_codec.operators import Operator
from jomp_codec.runtime import Loader

Tap = Callable[[Node, tuple[np.ndarray, ...]], np.ndarray]
"""Computes a node from its inputs."""


@dataclass(frozen=True)
class _Tapped(Operator):
    node: Node
    tap: Tap

    def compute(self, *inputs: np.ndarray) -> np.ndarray:
        return self.tap(self.node, inputs)


def by_definition(node: Node, inputs: tuple[np.ndarray, ...]) -> np.ndarray:
    return node.operator.compute(*inputs)


def tapped(graph: Graph, tap: Tap) -> Graph:
    nodes = tuple(replace(node, operator=_Tapped(node, tap)) for node in graph.nodes)
    return replace(graph, nodes=nodes)


def tapped_loader(bundle: Bundle, tap: Tap = by_definition) -> Loader:
    return lambda model: partial(evaluate, tapped(bundle.graph(model.graph.name), tap))
