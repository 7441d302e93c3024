"""Loading an ONNX file from a stranger: it may not name other files, loop or unfold without end."""

from collections.abc import Iterable
from pathlib import Path
from typing import cast

from google.protobuf.message import DecodeError

from jomp_codec.errors import GraphError
from jomp_codec.files import read_bytes
from jomp_codec.limits import MAX_GRAPH_BYTES, MAX_GRAPH_NESTING, MAX_INLINED_NODES
from jomp_codec.onnx_schema import AttributeProto, GraphProto, ModelProto, NodeProto, TensorProto
from jomp_codec.ranges import require

LOOPS = frozenset({"Loop", "Scan", "SequenceMap"})

PROFILE_KEY = "jomp.profile"


def profile_of(model: ModelProto) -> str | None:
    """The profile of a decoder graph, or None for any other model."""
    return next((entry.value for entry in model.metadata_props if entry.key == PROFILE_KEY), None)


def load_model(path: Path) -> ModelProto:
    try:
        model = ModelProto.FromString(read_bytes(path, MAX_GRAPH_BYTES))
        require(len(model.graph.output) > 0, "not an ONNX model: it has no outputs")
        _Screen(model).graph(model.graph, 0)
    except (DecodeError, UnicodeDecodeError):
        raise GraphError(f"{path}: not an ONNX model, or a damaged one") from None
    except GraphError as error:
        raise GraphError(f"{path}: {error}") from None
    return cast(ModelProto, model)


def port_names(model: ModelProto) -> tuple[list[str], list[str]]:
    constants = {tensor.name for tensor in model.graph.initializer}
    inputs = [port.name for port in model.graph.input if port.name not in constants]
    return inputs, [port.name for port in model.graph.output]


class _Screen:
    """Visits all that a runtime could execute. Methods return the node count after inlining."""

    def __init__(self, model: ModelProto) -> None:
        self.functions = {(entry.domain, entry.name): entry for entry in model.functions}
        self.sizes: dict[tuple[str, str], int] = {}
        require(len(self.functions) == len(model.functions), "a function is defined twice")
        require(not model.training_info, "it holds training graphs")
        for key in self.functions:
            self.function(key, 0)

    def function(self, key: tuple[str, str], depth: int) -> int:
        if key not in self.sizes:
            function = self.functions[key]
            defaults = sum(self.attribute(entry, depth) for entry in function.attribute_proto)
            self.sizes[key] = defaults + self.nodes(function.node, depth)
        return self.sizes[key]

    def graph(self, graph: GraphProto, depth: int) -> int:
        require(not graph.sparse_initializer, "it holds a sparse tensor")
        for tensor in graph.initializer:
            self.tensor(tensor)
        return self.nodes(graph.node, depth)

    def nodes(self, nodes: Iterable[NodeProto], depth: int) -> int:
        require(depth <= MAX_GRAPH_NESTING, f"it nests past the limit of {MAX_GRAPH_NESTING}")
        count = 0
        for node in nodes:
            domain, operator = key = node.domain, node.op_type
            if key in self.functions:
                count += self.function(key, depth + 1)
            if operator in LOOPS or not (key in self.functions or domain in ("", "ai.onnx")):
                raise GraphError(f"the operator {operator!r} of domain {domain!r} is not allowed")
            count += 1
            for attribute in node.attribute:
                count += self.attribute(attribute, depth + 1)
        require(count <= MAX_INLINED_NODES, f"it is past the limit of {MAX_INLINED_NODES:,} nodes")
        return count

    def attribute(self, attribute: AttributeProto, depth: int) -> int:
        count = 0
        for field, value in attribute.ListFields():  # whatever type the attribute claims to have
            if field.name in ("t", "tensors"):
                for tensor in [value] if field.name == "t" else value:
                    self.tensor(tensor)
            elif field.name in ("g", "graphs"):
                graphs = [value] if field.name == "g" else value
                count += sum(self.graph(graph, depth) for graph in graphs)
            elif field.name in ("sparse_tensor", "sparse_tensors"):
                raise GraphError("it holds a sparse tensor")
        return count

    def tensor(self, tensor: TensorProto) -> None:
        if tensor.data_location == TensorProto.EXTERNAL or tensor.external_data:
            raise GraphError(f"tensor {tensor.name!r} uses external data, which is not allowed")
