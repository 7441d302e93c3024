"""Changes of form for GPU providers, which lack narrow types and, in WebGPU, one kernel."""

from collections.abc import Callable, Mapping

import numpy as np
from onnx import ModelProto, NodeProto, TensorProto, helper, numpy_helper

from jomp_codec.runtime import Session
from jomp_runtimes.passes.fixed_shapes import dimensions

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


def gather_slices(model: ModelProto) -> ModelProto:
    """In a graph of fixed shapes, each Slice of int32 becomes a Gather for each of its axes."""
    graph = model.graph
    types = {info.name: info.type for info in (*graph.input, *graph.value_info, *graph.output)}
    constants = {tensor.name: tensor for tensor in graph.initializer}

    def gathers(node: NodeProto) -> list[NodeProto]:
        source, *bounds = node.input
        if source not in types or types[source].tensor_type.elem_type != TensorProto.INT32:
            return [node]
        shape = dimensions(types[source])
        if shape is None or len(bounds) < 3 or not all(name in constants for name in bounds):
            return [node]
        starts, ends, axes, *steps = (numpy_helper.to_array(constants[n]).tolist() for n in bounds)
        nodes = []
        for axis, *span in zip(axes, starts, ends, *steps, strict=True):
            result = node.output[0] if axis == axes[-1] else f"{node.output[0]}/{axis}"
            positions = np.arange(shape[axis], dtype=np.int32)[slice(*span)]
            graph.initializer.append(numpy_helper.from_array(positions, f"{result}/positions"))
            nodes.append(
                helper.make_node("Gather", [source, f"{result}/positions"], [result], axis=axis)
            )
            source = result
        return nodes

    nodes = [
        n for node in graph.node for n in (gathers(node) if node.op_type == "Slice" else [node])
    ]
    del graph.node[:]
    graph.node.extend(nodes)
    return model
