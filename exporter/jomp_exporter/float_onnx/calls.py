"""One ONNX node as a submodule, and what its rule is given.

A value is a tensor, or a NumPy array: a small constant, or sizes, which are symbolic in capture.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
import torch
from torch import Tensor, nn

Rule = Callable[["Call"], Any]
RULES: dict[str, Rule] = {}
SMALL = 64
"""Larger constants are never sizes, axes or amounts."""
WEIGHTED = {"Conv", "ConvTranspose", "MatMul", "Gemm", "PRelu"}


class UnsupportedForm(Exception):
    """An operator is known, but not with these attributes."""


def rule(*names: str) -> Callable[[Rule], Rule]:
    def register(function: Rule) -> Rule:
        RULES.update(dict.fromkeys(names, function))
        return function

    return register


def as_tensor(array: np.ndarray) -> Tensor:
    return torch.from_numpy(np.array(array, np.float32 if array.dtype.kind == "f" else None))


def attribute_value(attribute: onnx.AttributeProto) -> Any:
    value = onnx.helper.get_attribute_value(attribute)
    if isinstance(value, onnx.TensorProto):
        return onnx.numpy_helper.to_array(value)
    return value.decode() if isinstance(value, bytes) else value


class Node(nn.Module):
    """Holds its constant inputs. `notes` are what its rule learned from the first run."""

    def __init__(self, node: onnx.NodeProto, constants: dict[str, np.ndarray], opset: int) -> None:
        super().__init__()
        self.operator, self.opset = node.op_type, opset
        self.inputs, self.outputs = list(node.input), list(node.output)
        self.attributes = {each.name: attribute_value(each) for each in node.attribute}
        self.small: dict[int, np.ndarray] = {}
        self.held: dict[int, str] = {}
        self.notes: dict[Any, Any] = {}
        for place, name in enumerate(node.input):
            if name not in constants:
                continue
            if constants[name].size <= SMALL:
                self.small[place] = constants[name]
            if node.op_type in WEIGHTED and place:
                self.held[place] = ("weight", "bias")[place - 1]
                self.register_parameter(self.held[place], nn.Parameter(as_tensor(constants[name])))
            else:
                self.held[place] = f"constant{place}"
                self.register_buffer(self.held[place], as_tensor(constants[name]), persistent=False)

    def forward(self, run: "Run") -> Any:
        return RULES[self.operator](Call(self, run))


@dataclass
class Run:
    values: dict[str, Any]
    is_first: bool = False
    is_fixed: bool = False
    """Whether the file has one height or width."""
    follows_size: bool = True
    """False once a constant was found that has no sure meaning at other sizes."""


@dataclass
class Call:
    node: Node
    run: Run

    def __len__(self) -> int:
        return len(self.node.inputs)

    def __getitem__(self, place: int) -> Any:
        """An array where there is one, and None for an input that is left out."""
        if place in self.node.small:
            return self.node.small[place]
        if place in self.node.held:
            return getattr(self.node, self.node.held[place])
        name = self.node.inputs[place] if place < len(self) else ""
        return self.run.values[name] if name else None

    @property
    def x(self) -> Tensor:
        return self.tensor(0)  # type: ignore[no-any-return]

    @property
    def has_tensors(self) -> bool:
        return any(isinstance(self[place], Tensor) for place in range(len(self)))

    def tensor(self, place: int) -> Any:
        if place in self.node.held:
            return getattr(self.node, self.node.held[place])
        value = self[place]
        if not isinstance(value, np.ndarray):
            return value
        numbers = value.ravel().tolist()
        whole = all(isinstance(each, int | torch.SymInt) for each in numbers)
        zero = torch.zeros((), dtype=torch.int64 if whole else torch.float32)
        return torch.stack([zero + each for each in numbers]).reshape(value.shape)

    def get(self, name: str, default: Any = None) -> Any:
        return self.node.attributes.get(name, default)

    def numbers(self, place: int, name: str = "") -> Any:
        """A list, from an input or from the attribute that older opsets have in its place."""
        value = self[place]
        if isinstance(value, Tensor):
            raise UnsupportedForm(f"its {name or 'setting'} depends on what the input holds")
        value = self.get(name) if value is None else value
        return None if value is None else np.ravel(np.asarray(value, object)).tolist()

    def noted(self, key: Any, find: Callable[[], Any]) -> Any:
        if self.run.is_first:
            self.node.notes[key] = find()
        return self.node.notes[key]
