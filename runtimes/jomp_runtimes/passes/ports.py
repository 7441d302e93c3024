"""Gives a graph int32 ports, for the GPU providers that lack uint8 or int16."""

from collections.abc import Callable, Mapping

import numpy as np
from onnx import ModelProto, TensorProto

from jomp_codec.runtime import Session

NARROW_TYPES = {TensorProto.UINT8: "uint8", TensorProto.INT16: "int16"}


def widen_ports(model: ModelProto) -> tuple[ModelProto, dict[str, str]]:
    """A copy of a graph without functions, and the former types of the outputs that it widened.

    A uint8 or int16 port becomes int32 if the graph only casts it. The values stay as they are.
    """
    wide = ModelProto.FromString(model.SerializeToString())
    graph = wide.graph
    read = {n for node in graph.node if node.op_type not in ("Cast", "Shape") for n in node.input}
    casts = {node.output[0]: node for node in graph.node if node.op_type == "Cast"}
    outputs, narrowed = {port.name for port in graph.output}, {}
    for port in (*graph.input, *graph.output):
        tensor = port.type.tensor_type
        if tensor.elem_type not in NARROW_TYPES or port.name in read:
            continue
        if port.name in outputs:
            if port.name not in casts:
                continue
            narrowed[port.name] = NARROW_TYPES[tensor.elem_type]
            [target] = (each for each in casts[port.name].attribute if each.name == "to")
            target.i = TensorProto.INT32
        tensor.elem_type = TensorProto.INT32
    return wide, narrowed


def with_wide_ports(model: ModelProto, build: Callable[[ModelProto], Session]) -> Session:
    """A session with the ports of `model`. The host copies narrow ones to and from int32."""
    wide, narrowed = widen_ports(model)
    words = {p.name for p in wide.graph.input if p.type.tensor_type.elem_type == TensorProto.INT32}
    session = build(wide)

    def run(feeds: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        results = session(
            {k: np.asarray(x, np.int32) if k in words else x for k, x in feeds.items()}
        )
        return {k: x.astype(narrowed[k]) if k in narrowed else x for k, x in results.items()}

    return run
