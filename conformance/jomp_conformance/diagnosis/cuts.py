"""Parts of a decoder graph as ONNX models of their own, lowered exactly as in the whole."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import onnx
from onnx import helper, numpy_helper

from jomp_codec.graph_reader import read_graph
from jomp_codec.onnx_files import profile_of
from jomp_codec.operators import DOMAIN
from jomp_exporter.lowering.writer import widened

Tensors = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class GraphTest:
    """A model with inputs, and the outputs that the definitions give, both in its own order."""

    model: onnx.ModelProto
    inputs: Tensors
    outputs: Tensors

    def files(self, number: int = 0) -> dict[str, bytes]:
        """Its files in the layout of the ONNX backend tests, as data set `number`."""
        return {
            "model.onnx": self.model.SerializeToString(),
            # Without this, ONNX's test runner lets an integer be one part in a thousand off.
            "data.json": b'{"rtol": 0, "atol": 0}\n',
            **tensor_files(f"test_data_set_{number}/input", self.inputs),
            **tensor_files(f"test_data_set_{number}/output", self.outputs),
        }


@dataclass(frozen=True)
class Trial:
    """What a runtime made of a test."""

    test: GraphTest
    outputs: Tensors
    error: str = ""

    @classmethod
    def of(cls, test: GraphTest, outputs: Sequence[np.ndarray], error: str) -> "Trial":
        return cls(test, dict(zip(test.outputs, outputs, strict=False)), error)

    @property
    def wrong(self) -> list[str]:
        expected = self.test.outputs.items()
        return [name for name, values in expected if not same(values, self.outputs.get(name))]

    def files(self) -> dict[str, bytes]:
        return self.test.files() | tensor_files("actual", self.outputs)


Attempt = Callable[[GraphTest], Trial]


def same(expected: np.ndarray, actual: np.ndarray | None) -> bool:
    if actual is None:
        return False
    return actual.dtype == expected.dtype and np.array_equal(expected, actual)


def tensor_files(prefix: str, tensors: Tensors) -> dict[str, bytes]:
    protos = (numpy_helper.from_array(np.array(x, order="C"), name) for name, x in tensors.items())
    return {f"{prefix}_{n}.pb": proto.SerializeToString() for n, proto in enumerate(protos)}


def cut(model: onnx.ModelProto, span: range, tensors: Tensors, outputs: Sequence[str]) -> GraphTest:
    """The nodes in `span`, fed from `tensors`, which holds every tensor of one reference run."""
    nodes = [model.graph.node[place] for place in span]
    read = dict.fromkeys(name for node in nodes for name in node.input if name)
    constants = [tensor for tensor in model.graph.initializer if tensor.name in read]
    inner = {name for node in nodes for name in node.output} | {t.name for t in constants}
    any_size = any(node.domain == DOMAIN for node in nodes)
    words = widened(read_graph(model), profile_of(model) or "") if any_size else set()

    def held(name: str) -> np.ndarray:
        return np.asarray(tensors[name], np.int32) if name in words else tensors[name]

    feeds = {name: held(name) for name in read if name not in inner}
    expected = {name: held(name) for name in outputs}
    ports = [_port(n, *entry, any_size) for n, entry in enumerate((feeds | expected).items())]
    graph = helper.make_graph(
        nodes, model.graph.name, ports[: len(feeds)], ports[len(feeds) :], constants
    )
    part = helper.make_model(
        graph,
        ir_version=model.ir_version,
        opset_imports=model.opset_import,
        functions=_called(model, nodes),
        producer_name=model.producer_name,
    )
    if any_size:  # The profile marks a graph of `jomp` operators.
        part.metadata_props.extend(model.metadata_props)
    return GraphTest(part, feeds, expected)


def _port(place: int, name: str, values: np.ndarray, any_size: bool) -> onnx.ValueInfoProto:
    kind = helper.np_dtype_to_tensor_dtype(values.dtype)
    shape = [1, values.shape[1], f"h{place}", f"w{place}"] if any_size else values.shape
    return helper.make_tensor_value_info(name, kind, shape)


def _called(model: onnx.ModelProto, nodes: Iterable[onnx.NodeProto]) -> list[onnx.FunctionProto]:
    unused = {(function.domain, function.name): function for function in model.functions}
    pending = list(nodes)
    while pending:
        node = pending.pop()
        if function := unused.pop((node.domain, node.op_type), None):
            pending.extend(function.node)
    return [f for f in model.functions if (f.domain, f.name) not in unused]
