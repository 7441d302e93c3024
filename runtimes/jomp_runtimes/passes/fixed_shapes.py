"""Fixes the size of a graph's inputs, and folds the constants that follow.

Those are shapes, index grids and the digits of weights. Nothing that depends on the elements of
an input is computed here.
"""

from collections.abc import Mapping

import numpy as np
import onnx
from onnx import ModelProto, NodeProto, TensorProto, TypeProto, helper, numpy_helper
from onnx.reference import ReferenceEvaluator


def type_of(tensor: TensorProto) -> TypeProto:
    return helper.make_tensor_type_proto(tensor.data_type, tensor.dims)


def dimensions(tensor_type: TypeProto) -> list[int] | None:
    dims = tensor_type.tensor_type.shape.dim
    fixed = tensor_type.tensor_type.HasField("shape") and all(d.HasField("dim_value") for d in dims)
    return [dim.dim_value for dim in dims] if fixed else None


class Propagation:
    def __init__(self, model: ModelProto, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self.opsets = {opset.domain: opset.version for opset in model.opset_import}
        self.types = {tensor.name: type_of(tensor) for tensor in model.graph.initializer}
        for port in model.graph.input:
            element = port.type.tensor_type.elem_type
            self.types[port.name] = helper.make_tensor_type_proto(element, shapes[port.name])
        self.known = {tensor.name: tensor for tensor in model.graph.initializer}
        self.outputs = {port.name for port in model.graph.output}

    def values(self, node: NodeProto) -> list[np.ndarray] | None:
        """The outputs of a node, if they are known before the graph runs."""
        inputs = [name for name in node.input if name]
        if node.op_type == "Constant" and node.attribute[0].name == "value":
            return [numpy_helper.to_array(node.attribute[0].t)]
        if node.op_type == "Shape" and (shape := dimensions(self.types[inputs[0]])) is not None:
            limits = {attribute.name: attribute.i for attribute in node.attribute}
            return [np.array(shape[limits.get("start") : limits.get("end")], np.int64)]
        if not all(name in self.known for name in inputs):
            return None
        feeds = {name: numpy_helper.to_array(self.known[name]) for name in inputs}
        return list(map(np.asarray, ReferenceEvaluator(node, opsets=self.opsets).run(None, feeds)))

    def absorb(self, node: NodeProto) -> bool:
        """Record a node's outputs, and say whether the runtime still has to compute them."""
        if self.outputs.isdisjoint(node.output) and (values := self.values(node)) is not None:
            for name, value in zip(node.output, values, strict=True):
                self.known[name] = numpy_helper.from_array(value, name)
                self.types[name] = type_of(self.known[name])
            return False
        self.types |= onnx.shape_inference.infer_node_outputs(
            onnx.defs.get_schema(node.op_type, self.opsets[node.domain], node.domain),
            node,
            {name: self.types[name] for name in node.input if name},
            {name: self.known[name] for name in node.input if name in self.known},
        )
        return True


def with_fixed_shapes(model: ModelProto, shapes: Mapping[str, tuple[int, ...]]) -> ModelProto:
    """`model`, which has no functions, for inputs of just these shapes."""
    found = Propagation(model, shapes)
    nodes = [node for node in model.graph.node if found.absorb(node)]
    outputs = [port.name for port in model.graph.output]
    used = {*outputs, *(name for node in nodes for name in node.input)}

    def typed(names: list[str]) -> list[onnx.ValueInfoProto]:
        return [helper.make_value_info(name, found.types[name]) for name in names]

    graph = helper.make_graph(
        nodes,
        model.graph.name,
        typed(list(shapes)),
        typed(outputs),
        [tensor for name, tensor in found.known.items() if name in used],
        value_info=typed([name for node in nodes for name in node.output if name not in outputs]),
    )
    return helper.make_model(graph, ir_version=model.ir_version, opset_imports=model.opset_import)
