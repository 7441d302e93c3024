"""Runs a graph as a chain of short ones, for a runtime that cannot optimise a long one in time."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from onnx import ModelProto, helper

from jomp_codec.liveness import chain, last_uses
from jomp_codec.onnx_files import port_names
from jomp_codec.runtime import Session


def cut(model: ModelProto, length: int) -> Iterator[ModelProto]:
    """Consecutive runs of `length` nodes. The model states the type of every tensor."""
    graph = model.graph
    types = {info.name: info for info in (*graph.input, *graph.value_info, *graph.output)}
    constants = {tensor.name: tensor for tensor in graph.initializer}
    spent = last_uses((node.input for node in graph.node), port_names(model)[1])
    needed = {name for node in graph.node for name in node.input} | set(port_names(model)[1])
    for start in range(0, len(graph.node), length):
        nodes = graph.node[start : start + length]
        needed.difference_update(*spent[start : start + length])
        made = [name for node in nodes for name in node.output]
        read = dict.fromkeys(name for node in nodes for name in node.input if name not in made)
        piece = helper.make_graph(
            nodes,
            f"{graph.name}_{start}",
            [types[name] for name in read if name in types],
            [types[name] for name in made if name in needed],
            [constants[name] for name in read if name in constants],
        )
        if piece.output:
            yield helper.make_model(
                piece, ir_version=model.ir_version, opset_imports=model.opset_import
            )


def in_pieces(model: ModelProto, length: int, build: Callable[[ModelProto], Session]) -> Session:
    def step(piece: ModelProto) -> tuple[Callable[..., Any], Sequence[str], Sequence[str]]:
        session, (inputs, outputs) = build(piece), port_names(piece)

        def run(arrays: list[np.ndarray]) -> list[np.ndarray]:
            results = session(dict(zip(inputs, arrays, strict=True)))
            return [results[name] for name in outputs]

        return run, inputs, outputs

    return chain([step(piece) for piece in cut(model, length)], port_names(model)[1])
