"""Reads a float model with its external data, and folds all that does not depend on the inputs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import onnx
import onnx.inliner
from onnx import external_data_helper, helper, numpy_helper
from onnx.reference import ReferenceEvaluator

from jomp_codec.errors import JompError
from jomp_codec.files import read_bytes
from jomp_codec.onnx_files import profile_of
from jomp_exporter.capture.tracing import first_line

MAX_BYTES = 2**31 - 1  # protobuf's own limit
OLDEST_OPSET = 9
STANDARD = ("", "ai.onnx")
FLOATS = {onnx.TensorProto.FLOAT, onnx.TensorProto.FLOAT16, onnx.TensorProto.DOUBLE}


class Input(NamedTuple):
    name: str
    dtype: np.dtype[Any]
    shape: tuple[int | None, ...]
    """None where the file leaves a size open."""


@dataclass(frozen=True)
class FloatModel:
    path: Path
    proto: onnx.ModelProto
    opset: int
    inputs: list[Input]
    nodes: list[onnx.NodeProto]
    """Those that depend on the inputs."""
    constants: dict[str, np.ndarray]
    data_files: set[Path]


def load_float_model(path: Path) -> FloatModel:
    model = read_model(path)
    entries = (entry for tensor in model.graph.initializer for entry in tensor.external_data)
    data_files = {path.parent / entry.value for entry in entries if entry.key == "location"}
    model = completed(model, path)
    opset = next((each.version for each in model.opset_import if each.domain in STANDARD), 0)
    if opset < OLDEST_OPSET:
        raise JompError(f"{path}: its opset is {opset}. Export it with {OLDEST_OPSET} or later")
    constants = {each.name: numpy_helper.to_array(each) for each in model.graph.initializer}
    inputs = [input_of(path, port) for port in model.graph.input if port.name not in constants]
    if not inputs:
        raise JompError(f"{path}: the model has no input")
    nodes = []
    for node in needed_nodes(model.graph):
        if is_constant(node, constants):
            feeds = {name: constants[name] for name in node.input if name}
            try:
                constants.update(zip(node.output, evaluate(node, feeds, opset), strict=False))
            except Exception as error:  # each of onnx's operators has its own types
                cause = f"the constant {node.output[0]} cannot be worked out: {first_line(error)}"
                raise JompError(f"{path}: {cause}") from error
        else:
            nodes.append(node)
    return FloatModel(path, model, opset, inputs, nodes, constants, data_files)


def read_model(path: Path) -> onnx.ModelProto:
    data = read_bytes(path, MAX_BYTES)
    try:
        model: onnx.ModelProto = onnx.ModelProto.FromString(data)
    except Exception:  # protobuf's back ends have their own types
        model = onnx.ModelProto()
    if not model.graph.output:
        raise JompError(f"{path}: not an ONNX model, or a damaged one")
    if profile_of(model):
        raise JompError(f"{path}: it is an integer graph already. Give the float model")
    return model


def completed(model: onnx.ModelProto, path: Path) -> onnx.ModelProto:
    """With its external data, and its functions inlined."""
    try:  # onnx refuses a data file outside the model's folder
        external_data_helper.load_external_data_for_model(model, str(path.parent))
    except (OSError, ValueError, onnx.checker.ValidationError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise JompError(f"{path}: cannot read its external data: {cause}") from None
    try:
        onnx.checker.check_model(model)
        return onnx.inliner.inline_local_functions(model) if model.functions else model
    except (onnx.checker.ValidationError, RuntimeError, ValueError) as error:
        raise JompError(f"{path}: not a valid ONNX model: {first_line(error)}") from None


def input_of(path: Path, port: onnx.ValueInfoProto) -> Input:
    tensor = port.type.tensor_type
    if tensor.elem_type not in FLOATS or len(tensor.shape.dim) != 4:
        raise JompError(
            f"{path}: the input {port.name} is {helper.printable_type(port.type)}. "
            "Every input must be float [N, C, H, W], or [N, C, 1, 1] for gains"
        )
    shape = tuple(dim.dim_value if dim.dim_value > 0 else None for dim in tensor.shape.dim)
    return Input(port.name, helper.tensor_dtype_to_np_dtype(tensor.elem_type), shape)


def needed_nodes(graph: onnx.GraphProto) -> list[onnx.NodeProto]:
    wanted, nodes = {port.name for port in graph.output}, []
    for node in reversed(graph.node):
        if not wanted.isdisjoint(node.output):
            wanted.update(node.input)
            nodes.append(node)
    return nodes[::-1]


def is_constant(node: onnx.NodeProto, constants: dict[str, np.ndarray]) -> bool:
    has_body = any(each.type == each.GRAPH for each in node.attribute)
    is_random = node.op_type.startswith(("Random", "Bernoulli", "Multinomial"))
    known = all(name in constants for name in node.input if name)
    return known and node.domain in STANDARD and not (has_body or is_random)


def evaluate(node: onnx.NodeProto, feeds: dict[str, np.ndarray], opset: int) -> list[np.ndarray]:
    inputs, outputs = (
        [*map(helper.make_empty_tensor_value_info, each)] for each in (feeds, node.output)
    )
    # A bare node would be run with the newest opset.
    graph = helper.make_graph([node], "constant", inputs, outputs)
    results: Any = ReferenceEvaluator(graph, opsets={node.domain: opset}).run(None, feeds)
    return list(map(np.asarray, results))
