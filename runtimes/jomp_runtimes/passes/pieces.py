"""Runs a graph as a chain of short ones, for a runtime that cannot optimise a long one in time."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
from onnx import ModelProto, helper

from jomp_codec.runtime import Session


def cut(model: ModelProto, length: int) -> Iterator[ModelProto]:
    """Consecutive runs of `length` nodes. The model states the type of every tensor."""
    graph = model.graph
    types = {info.name: info for info in (*graph.input, *graph.value_info, *graph.output)}
    constants = {tensor.name: tensor for tensor in graph.initializer}
    last_reader = {name: i for i, node in enumerate(graph.node) for name in node.input}
    last_reader |= {port.name: len(graph.node) + length for port in graph.output}
    for start in range(0, len(graph.node), length):
        nodes = graph.node[start : start + length]
        made = [name for node in nodes for name in node.output]
        read = dict.fromkeys(name for node in nodes for name in node.input if name not in made)
        piece = helper.make_graph(
            nodes,
            f"{graph.name}_{start}",
            [types[name] for name in read if name in types],
            [types[name] for name in made if last_reader.get(name, 0) >= start + length],
            [constants[name] for name in read if name in constants],
        )
        if piece.output:
            yield helper.make_model(
                piece, ir_version=model.ir_version, opset_imports=model.opset_import
            )


def in_pieces(model: ModelProto, length: int, build: Callable[[ModelProto], Session]) -> Session:
    steps = [(build(piece), [p.name for p in piece.graph.input]) for piece in cut(model, length)]
    wanted = [port.name for port in model.graph.output]
    last_reader = {name: index for index, (_, names) in enumerate(steps) for name in names}

    def run(feeds: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        tensors = dict(feeds)
        for index, (session, inputs) in enumerate(steps):
            tensors |= session({name: tensors[name] for name in inputs})
            for name in inputs:
                if last_reader[name] == index and name not in wanted:
                    del tensors[name]
        return {name: tensors[name] for name in wanted}

    return run
