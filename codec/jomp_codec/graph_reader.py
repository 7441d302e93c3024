"""From an ONNX model to its integer meaning. Function bodies, and so profiles, play no part."""

import dataclasses
import re
from functools import cache
from typing import cast, get_type_hints

import numpy as np

from jomp_codec.errors import GraphError
from jomp_codec.graph import Graph, Node, Port
from jomp_codec.limits import MAX_CHANNELS, MAX_NODES
from jomp_codec.onnx_schema import (
    AttributeProto,
    ModelProto,
    NodeProto,
    TensorProto,
    ValueInfoProto,
)
from jomp_codec.operators import DOMAIN, NEWEST_SET, Operator, operator_types
from jomp_codec.ranges import require, require_within

PORT_TYPES: dict[int, str] = {
    TensorProto.INT32: "int32",
    TensorProto.INT16: "int16",
    TensorProto.UINT8: "uint8",
}
CONSTANT_TYPES = PORT_TYPES | {TensorProto.INT8: "int8"}


def read_graph(model: ModelProto) -> Graph:
    """Read the `jomp` nodes of a decoder graph. `prove` checks that they fit together."""
    graph = model.graph
    try:
        require_within("the number of nodes", len(graph.node), 1, MAX_NODES)
        nodes = tuple(_read_node(node) for node in graph.node)
        used = {name for node in nodes for name in node.inputs}
        constants = {t.name: _read_constant(t) for t in graph.initializer if t.name in used}
        inputs, outputs = (tuple(map(_read_port, ports)) for ports in (graph.input, graph.output))
        names = [entry.name for entry in (*inputs, *outputs, *graph.initializer)]
        require(len(set(names)) == len(names), "two ports or constants have the same name")
        texts = (graph.name, *names, *used, *(node.name for node in nodes))
        require(all(isinstance(text, str) for text in texts), "a name is not UTF-8")
    except GraphError as error:
        raise GraphError(f"graph {graph.name}: {error}") from None
    return Graph(graph.name, inputs, outputs, nodes, constants)


def _read_port(port: ValueInfoProto) -> Port:
    tensor = port.type.tensor_type
    require(tensor.elem_type in PORT_TYPES, f"port {port.name} is not int32, int16 or uint8")
    require(len(tensor.shape.dim) == 4, f"port {port.name} does not have four dimensions")
    channels = tensor.shape.dim[1].dim_value
    require_within(f"the channel count of port {port.name}", channels, 1, MAX_CHANNELS)
    return Port(port.name, PORT_TYPES[tensor.elem_type], channels)


def _read_constant(tensor: TensorProto) -> np.ndarray:
    subject = f"constant {tensor.name}"
    require(tensor.data_type in CONSTANT_TYPES, f"{subject} is not int32, int16, int8 or uint8")
    require(tensor.data_location == TensorProto.DEFAULT, f"{subject} uses external data")
    require(all(size > 0 for size in tensor.dims), f"{subject} is empty")
    dtype = np.dtype(CONSTANT_TYPES[tensor.data_type])
    try:
        if tensor.HasField("raw_data"):
            values = np.frombuffer(tensor.raw_data, dtype.newbyteorder("<"))
        else:
            values = np.array(list(tensor.int32_data), dtype)
        return values.astype(dtype, copy=False).reshape(tuple(tensor.dims))
    except (ValueError, TypeError, OverflowError):
        raise GraphError(f"the data of {subject} do not fit its shape and type") from None


def _read_node(node: NodeProto) -> Node:
    kind = operator_types(NEWEST_SET).get(re.sub(r"_\d+$", "", str(node.op_type)))
    try:
        if node.domain != DOMAIN or kind is None:
            raise GraphError(f"{node.op_type!r} of domain {node.domain!r} is not a jomp operator")
        require(len(node.output) == 1, "it does not have exactly one output")
        return Node(node.name, _read_operator(kind, node), tuple(node.input), node.output[0])
    except GraphError as error:
        raise GraphError(f"layer {node.name}: {error}") from None


@cache
def _attribute_types(kind: type) -> dict[str, int]:
    hints, proto = get_type_hints(kind), AttributeProto
    fields = dataclasses.fields(kind)
    return {field.name: proto.INT if hints[field.name] is int else proto.INTS for field in fields}


def _read_operator(kind: type, node: NodeProto) -> Operator:
    values: dict[str, int | tuple[int, ...]] = {}
    for attribute in node.attribute:
        name = attribute.name
        known = _attribute_types(kind).get(name) == attribute.type and name not in values
        require(known, f"the attribute {name!r} is unknown, repeated or of the wrong type")
        values[name] = attribute.i if attribute.type == attribute.INT else tuple(attribute.ints)
    try:
        return cast(Operator, kind(**values))
    except TypeError:
        missing = ", ".join(name for name in _attribute_types(kind) if name not in values)
        raise GraphError(f"it lacks a required attribute among {missing}") from None
