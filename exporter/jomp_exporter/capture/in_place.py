"""In-place operators whose effect nothing else can see, such as a ReLU after a convolution.

torch removes any in-place operator by tracing once more, which takes three times as long as the
first trace. These need only their other name.
"""

from typing import Any

import torch
from torch import fx

from jomp_exporter.capture.program import SHAPE_READERS, operator_name

FRESH = {"conv2d", "conv_transpose2d", "linear", "batch_norm", "add", "sub", "mul", "div", "cat"}
FRESH |= {"relu", "leaky_relu", "silu", "sigmoid", "clamp", "pixel_shuffle", "clone", "new_full"}
"""Their result shares no memory with anything."""
SIMPLE = {"relu", "leaky_relu", "silu", "sigmoid", "tanh", "hardtanh", "clamp", "add", "sub", "mul"}


def has_effects(node: fx.Node) -> bool:
    if isinstance(node.target, torch._ops.OpOverload):
        return node.target._schema.is_mutable
    return isinstance(node.target, torch._ops.HigherOrderOperator)


def is_private(x: Any) -> bool:
    """Whether one node alone reads its memory."""
    if sum(operator_name(user) not in SHAPE_READERS for user in x.users if user.users) > 1:
        return False
    if any(map(has_effects, (user for user in x.users if not user.users))):
        return False
    return operator_name(x) in FRESH or (operator_name(x) == "to" and is_private(x.args[0]))


def rename_private_effects(graph: fx.Graph) -> None:
    for node in filter(has_effects, graph.nodes):
        name = operator_name(node).removesuffix("_")
        types = {getattr(x.meta.get("val"), "dtype", None) for x in node.all_input_nodes}
        if name in SIMPLE and len(types) == 1 and is_private(node.args[0]):
            node.target = getattr(getattr(torch.ops.aten, name), node.target._overloadname)
