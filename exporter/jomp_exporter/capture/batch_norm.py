"""Batch normalisation as a gain and an offset, folded into the convolution before it."""

from typing import Any, cast

import torch
from torch import Tensor, fx

from jomp_exporter.capture.program import Program, arguments, operator_name
from jomp_exporter.capture.tracing import drop_unused

NAMES = {"batch_norm", "_native_batch_norm_legit_no_training"}
CONVOLUTIONS = {"conv2d", "conv_transpose2d"}


def gain_of(weight: Tensor | None, variance: Tensor, eps: float) -> Tensor:
    return torch.rsqrt(variance + eps) * (1 if weight is None else weight)


def offset_of(gain: Tensor, mean: Tensor, before: Tensor | None, after: Tensor | None) -> Tensor:
    return ((0 if before is None else before) - mean) * gain + (0 if after is None else after)


def scale_outputs(weight: Tensor, gain: Tensor, transposed: bool, groups: int) -> Tensor:
    if not transposed:
        return weight * gain.view(-1, 1, 1, 1)
    return cast(
        Tensor, (weight.unflatten(0, (groups, -1)) * gain.view(groups, 1, -1, 1, 1)).flatten(0, 1)
    )


def fold_batch_norms(program: Program) -> None:
    """The statistics are frozen. The gain and the offset stay trainable."""
    for node in list(program.graph.nodes):
        if operator_name(node) in NAMES and not arguments(node).get("training"):
            with program.graph.inserting_before(node):
                folded = fold(node)
            for result in [node] if operator_name(node) == "batch_norm" else list(node.users):
                result.replace_all_uses_with(folded)
            drop_unused(program.graph)


def fold(node: fx.Node) -> fx.Node:
    norm = arguments(node)
    source = norm["input"]

    def call(function: Any, *args: Any, origin: fx.Node = node) -> fx.Node:
        added = node.graph.call_function(function, args)
        added.meta = dict(origin.meta)
        return added

    gain = call(gain_of, norm["weight"], norm["running_var"], norm["eps"])
    if operator_name(source) in CONVOLUTIONS and len(source.users) == 1:
        conv = arguments(source)
        transposed = operator_name(source) == "conv_transpose2d"
        conv["weight"] = call(scale_outputs, conv["weight"], gain, transposed, conv["groups"])
        conv["bias"] = call(offset_of, gain, norm["running_mean"], conv["bias"], norm["bias"])
        return call(source.target, *conv.values(), origin=source)
    offset = call(offset_of, gain, norm["running_mean"], None, norm["bias"])
    gain, offset = (call(torch.ops.aten.reshape.default, v, [-1, 1, 1]) for v in (gain, offset))
    return call(torch.ops.aten.add.Tensor, call(torch.ops.aten.mul.Tensor, source, gain), offset)
