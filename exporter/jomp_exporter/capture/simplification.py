"""Rewrites that leave a captured graph with few kinds of operator, and change no result."""

from typing import Any

import torch
from torch import Tensor, fx, nn

from jomp_codec.faults import ignoring_foreign_errors
from jomp_exporter.capture import decompositions, pixel_sums
from jomp_exporter.capture.batch_norm import fold_batch_norms
from jomp_exporter.capture.channel_products import convert_channel_products, convert_token_products
from jomp_exporter.capture.program import Program, operator_name
from jomp_exporter.capture.sizes import find_axes, resized
from jomp_exporter.capture.tracing import drop_unused

NEED_SHAPES = {*decompositions.RULES, *pixel_sums.SUMS, "linear"}


@torch.no_grad()
def simplify(program: Program, owner: nn.Module, args: tuple[Any, ...]) -> None:
    """`owner` holds the user's module as `module`, and `args` are an example for it."""
    convert_channel_products(program)
    fold_batch_norms(program)
    variables = program.variables()
    names = {operator_name(node) for node in variables}
    if names.isdisjoint(NEED_SHAPES):
        return
    axes = find_axes(owner.get_submodule("module"), args)
    samples = [resized(args, axes, lambda way, old, n=n: old * n[way]) for n in ((1, 1), (2, 3))]  # type: ignore[misc]

    def outline() -> list[dict[fx.Node, Any]]:
        drop_unused(program.graph)
        with ignoring_foreign_errors():
            runs = [shapes_only(program, owner, sample) for sample in samples]
            for node, value in runs[0].items():
                node.meta["rank"] = value.ndim if isinstance(value, Tensor) else None
            return runs
        return []  # it holds at one size only, which translation reports

    if runs := outline():
        decompositions.decompose(program, runs)
    if runs := outline():
        pixel_sums.cancel_counts(program, runs)
        convert_token_products(program)


def shapes_only(program: Program, owner: nn.Module, args: tuple[Any, ...]) -> dict[fx.Node, Any]:
    """The value of each node; of a tensor that depends on the input, only the shape."""
    variables, values = program.variables(), program.run(owner, args)
    return {
        node: x.to("meta") if node in variables and isinstance(x, Tensor) else x
        for node, x in values.items()
    }
