"""Replaces Slice by Gather, for a runtime that lacks it or cannot optimise it."""

import numpy as np
from onnx import ModelProto, NodeProto, TensorProto, helper, numpy_helper

from jomp_runtimes.passes.fixed_shapes import dimensions


def gather_slices(model: ModelProto) -> ModelProto:
    """In a graph of fixed shapes, each Slice of integers becomes a Gather for each of its axes."""
    graph = model.graph
    types = {info.name: info.type for info in (*graph.input, *graph.value_info, *graph.output)}
    constants = {tensor.name: tensor for tensor in graph.initializer}

    def gathers(node: NodeProto) -> list[NodeProto]:
        source, *bounds = node.input
        if source not in types or types[source].tensor_type.elem_type == TensorProto.FLOAT:
            return [node]
        shape = dimensions(types[source])
        if shape is None or len(bounds) < 3 or not all(name in constants for name in bounds):
            return [node]
        starts, ends, axes, *steps = (numpy_helper.to_array(constants[n]).tolist() for n in bounds)
        nodes = []
        for axis, *span in zip(axes, starts, ends, *steps, strict=True):
            result = node.output[0] if axis == axes[-1] else f"{node.output[0]}/{axis}"
            positions = np.arange(shape[axis], dtype=np.int32)[slice(*span)]
            shape[axis] = len(positions)
            if result != node.output[0]:
                element = types[node.input[0]].tensor_type.elem_type
                graph.value_info.append(helper.make_tensor_value_info(result, element, shape))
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
