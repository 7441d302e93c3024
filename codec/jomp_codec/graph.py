"""A decoder graph as its integer meaning: operators, parameters and constants."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from jomp_codec.errors import GraphError
from jomp_codec.liveness import last_uses
from jomp_codec.operators import Operator
from jomp_codec.ranges import Range, require


@dataclass(frozen=True)
class Port:
    """An input or output of shape [1, channels, any height, any width].

    int32 has 20 fractional bits; int16 (symbols) and uint8 are plain integers.
    """

    name: str
    dtype: str
    channels: int


@dataclass(frozen=True)
class Node:
    name: str
    operator: Operator
    inputs: tuple[str, ...]
    output: str


@dataclass(frozen=True)
class Graph:
    """Nodes are in execution order, and every tensor is written once."""

    name: str
    inputs: tuple[Port, ...]
    outputs: tuple[Port, ...]
    nodes: tuple[Node, ...]
    constants: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def operator_set(self) -> int:
        """The first set that has all of its operators."""
        return max((node.operator.operator_set for node in self.nodes), default=1)


def prove(graph: Graph) -> dict[str, Range]:
    """Bound every tensor for any input, or refuse the graph and name the node."""
    ranges = {port.name: Range.of_type(port.dtype, port.channels) for port in graph.inputs}
    ranges |= {name: Range.of_constant(values) for name, values in graph.constants.items()}
    for node in graph.nodes:
        try:
            for name in node.inputs:
                require(name in ranges, f"its input {name!r} is not defined before it")
            require(node.output not in ranges, f"its output {node.output!r} is written twice")
            require(node.operator.accepts(len(node.inputs)), "it has the wrong number of inputs")
            ranges[node.output] = node.operator.prove(*(ranges[name] for name in node.inputs))
        except GraphError as error:
            raise GraphError(f"graph {graph.name}, layer {node.name}: {error}") from None
    for port in graph.outputs:
        found = ranges.get(port.name)
        require(
            found is not None and (found.dtype, found.channels) == (port.dtype, port.channels),
            f"graph {graph.name}: no node gives the output {port.name} as it is declared",
        )
    return ranges


def trace(
    graph: Graph, feeds: Mapping[str, np.ndarray]
) -> Iterator[tuple[Node, list[np.ndarray], np.ndarray]]:
    """Run the operator definitions, yielding each node with its inputs and its output."""
    tensors = {**graph.constants, **feeds}
    for node, spent in zip(graph.nodes, last_uses(n.inputs for n in graph.nodes), strict=True):
        inputs = [tensors[name] for name in node.inputs]
        tensors[node.output] = node.operator.compute(*inputs)
        yield node, inputs, tensors[node.output]
        for name in spent:
            del tensors[name]


def evaluate(graph: Graph, feeds: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    wanted = {port.name for port in graph.outputs}
    return {node.output: out for node, _, out in trace(graph, feeds) if node.output in wanted}
