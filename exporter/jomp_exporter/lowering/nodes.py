"""The list of standard ONNX nodes that becomes one function."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from onnx import AttributeProto, NodeProto, TensorProto, helper

from jomp_exporter.lowering.values import Tensor

Attribute = int | str | tuple[int, ...]
OUTPUT = "y"


def element_type(dtype: str) -> int:
    return helper.np_dtype_to_tensor_dtype(np.dtype(dtype))


def tensor_proto(values: np.ndarray, name: str | None = None) -> TensorProto:
    data = values.astype(values.dtype.newbyteorder("<")).tobytes()
    kind = element_type(values.dtype.name)
    return TensorProto(name=name, data_type=kind, dims=values.shape, raw_data=data)


class Call(NamedTuple):
    op_type: str
    inputs: tuple[str, ...]
    attributes: tuple[tuple[str, Attribute], ...]


class Literal(NamedTuple):
    dtype: str
    shape: tuple[int, ...]
    elements: tuple[float, ...]


class Nodes:
    """Emits each distinct node once, and in the end only those that the result needs."""

    def __init__(self) -> None:
        self.names: dict[Call | Literal, str] = {}

    def _name(self, node: Call | Literal) -> str:
        return self.names.setdefault(node, f"t{len(self.names)}")

    def call(self, op_type: str, *inputs: str, **attributes: Attribute) -> str:
        return self._name(Call(op_type, inputs, tuple(attributes.items())))

    def scalar(self, value: float, dtype: str) -> str:
        return self._name(Literal(dtype, (), (value,)))

    def array(self, elements: Sequence[int], shape: tuple[int, ...]) -> Tensor:
        name = self._name(Literal("int32", shape, tuple(elements)))
        return Tensor(name, "int32", min(elements), max(elements), constant=True)

    def indexes(self, *elements: int) -> str:
        """The int64 vector that ONNX wants for shapes, axes and positions."""
        return self._name(Literal("int64", (len(elements),), elements))

    def cast(self, tensor: Tensor, dtype: str) -> Tensor:
        if tensor.dtype == dtype:
            return tensor
        if dtype == "int64":
            # tract takes a plain Cast to int64 for a symbolic dimension, and divides that wrongly.
            name = self.call("CastLike", tensor.name, self.scalar(0, dtype))
        else:
            name = self.call("Cast", tensor.name, to=element_type(dtype))
        return tensor._replace(name=name, dtype=dtype)

    def sides(self, name: str, start: int = 2, end: int = 4) -> str:
        """The height and width of a tensor, or another part of its shape."""
        return self.call("Slice", self.call("Shape", name), self.indexes(start), self.indexes(end))

    def length(self, name: str, axis: int) -> str:
        """The size of one axis, as a scalar."""
        return self.call("Gather", self.call("Shape", name), self.scalar(axis, "int64"))

    def shape(self, leading: Sequence[int], trailing: str) -> str:
        return self.call("Concat", self.indexes(*leading), trailing, axis=0)

    def leading_to(self, result: str) -> dict[str, Call | Literal]:
        """The nodes that a tensor needs, in order."""
        needed, found = {result}, []
        for node, name in reversed(self.names.items()):
            if name in needed:
                found.append((name, node))
                needed.update(node.inputs if isinstance(node, Call) else ())
        return dict(reversed(found))

    def protos(self, result: str) -> list[NodeProto]:
        if result not in self.names.values():
            result = self.call("Identity", result)
        kept = self.leading_to(result)
        names = {name: f"t{number}" for number, name in enumerate(kept)} | {result: OUTPUT}
        return [_proto(node, names[name], names) for name, node in kept.items()]


def _proto(node: Call | Literal, output: str, names: dict[str, str]) -> NodeProto:
    if isinstance(node, Literal):
        tensor = tensor_proto(np.array(node.elements, node.dtype).reshape(node.shape))
        value = AttributeProto(name="value", type=AttributeProto.TENSOR, t=tensor)
        return NodeProto(op_type="Constant", output=[output], attribute=[value])
    inputs = [names.get(name, name) for name in node.inputs]
    attributes = [helper.make_attribute(*attribute) for attribute in node.attributes]
    return NodeProto(op_type=node.op_type, input=inputs, output=[output], attribute=attributes)
