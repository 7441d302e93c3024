"""Adding torch operators to a captured graph, in the place of one of its nodes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import torch
from torch import fx

aten = torch.ops.aten
OVERLOADS = {
    **dict.fromkeys(("add", "sub", "mul", "div"), "Tensor"),
    **dict.fromkeys(("softmax", "sym_size", "transpose", "unflatten"), "int"),
    **dict.fromkeys(("mean", "squeeze"), "dim"),
    "sum": "dim_IntList",
    "flatten": "using_ints",
    "masked_fill": "Scalar",
}


class Editor:
    """`editor.mul(a, b)` adds `aten.mul`. New nodes belong to the layer of the one they replace."""

    def __init__(self, node: fx.Node) -> None:
        self.node = node

    def call(self, function: Any, *args: Any) -> fx.Node:
        added = self.node.graph.call_function(function, args)
        added.meta = dict(self.node.meta)
        return added

    def __getattr__(self, name: str) -> Callable[..., fx.Node]:
        return partial(self.call, getattr(getattr(aten, name), OVERLOADS.get(name, "default")))

    def sizes(self, x: fx.Node, axes: Any) -> list[fx.Node]:
        return [self.sym_size(x, axis) for axis in axes]

    def replace(self, result: fx.Node) -> None:
        self.node.replace_all_uses_with(result)


@contextmanager
def editing(node: fx.Node) -> Iterator[Editor]:
    with node.graph.inserting_before(node):
        yield Editor(node)
