"""Steers two kinds of node past WebGPU's tiled kernels, to its plain ones.

Those are a MatMul with few rows, as in a depthwise convolution, and the Transpose of a matrix. On
a software adapter the tiled kernels take up to a hundred times as long for them.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from onnx import ModelProto, NodeProto, helper, numpy_helper

from jomp_runtimes.passes.fixed_shapes import dimensions

FEW_ROWS = 16  # a tile has 32
BATCH_AXES = "abcdef"


def without_sparse_tiles(model: ModelProto) -> ModelProto:
    """Changes a graph of fixed shapes in place."""
    graph = model.graph
    shapes = {i.name: dimensions(i.type) for i in (*graph.input, *graph.value_info, *graph.output)}
    shapes |= {tensor.name: list(tensor.dims) for tensor in graph.initializer}

    def constant(name: str, values: int | list[int]) -> str:
        graph.initializer.append(numpy_helper.from_array(np.array(values, np.int64), name))
        return name

    def transposed(node: NodeProto, shape: list[int]) -> list[NodeProto]:
        order = node.attribute[0].ints if node.attribute else range(len(shape))[::-1]
        moved = [axis for axis in order if shape[axis] > 1]
        if len(moved) != 2 or moved[0] < moved[1]:
            return [node]
        # A pair of matrices is no matrix. The Reshape keeps the optimiser from undoing this.
        [y], perm = node.output, [0, *(axis + 1 for axis in order)]
        steps: list[tuple[str, list[str], dict[str, Any]]] = [
            ("Expand", [constant(f"{y}/pair", [2, *shape])], {}),
            ("Transpose", [], {"perm": perm}),
            ("Reshape", [constant(f"{y}/rows", [2, -1])], {}),
            ("Gather", [constant(f"{y}/first", 0)], {}),
            ("Reshape", [constant(f"{y}/shape", [shape[axis] for axis in order])], {}),
        ]
        names = [node.input[0], *(f"{y}/{number}" for number in range(1, len(steps))), y]
        return [
            helper.make_node(op_type, [source, *more], [result], **attributes)
            for (op_type, more, attributes), (source, result) in zip(
                steps, pairwise(names), strict=True
            )
        ]

    def replaced(node: NodeProto) -> list[NodeProto]:
        operands = [shapes.get(name) or [] for name in node.input]
        if node.op_type == "Transpose" and all(operands):
            return transposed(node, *operands)
        return [_multiplied(node, *operands) if node.op_type == "MatMul" else node]

    nodes = [each for node in graph.node for each in replaced(node)]
    del graph.node[:]
    graph.node.extend(nodes)
    return model


def _multiplied(node: NodeProto, first: list[int], second: list[int]) -> NodeProto:
    if not len(first) == len(second) >= 2 or first[:-2] != second[:-2] or first[-2] > FEW_ROWS:
        return node
    batch = BATCH_AXES[: len(first) - 2]
    equation = f"{batch}xy,{batch}yz->{batch}xz"
    return helper.make_node("Einsum", node.input, node.output, equation=equation)
