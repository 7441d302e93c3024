"""A convolution reads and writes at any shifts, by scaling its weights."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import torch
from torch import Tensor, fx

from jomp_exporter.capture import operator_name
from jomp_exporter.quantization.layers import Geometry
from jomp_exporter.quantization.rescaling import shifts
from jomp_exporter.quantization.rescaling.equalisation import Channels, NoiseModel
from jomp_exporter.quantization.rescaling.rewriter import Rewriter, peaks_of

SILENCING = {"relu", "leaky_relu", "prelu", "clamp", "clamp_min", "silu", "gelu", "pad"}


def scale_weight(weight: Tensor, ins: Tensor, outs: Tensor, transposed: bool, groups: int) -> Any:
    first, second = (ins, outs) if transposed else (outs, ins)
    rows = first.expand(len(weight)).reshape(groups, -1, 1, 1, 1)
    columns = second.expand(weight.shape[1] * groups).reshape(groups, 1, -1, 1, 1)
    return (weight.unflatten(0, (groups, -1)) * rows * columns).flatten(0, 1).to(weight.dtype)


def spans_of(node: Any) -> Tensor:
    """A channel that a rectifier silenced in calibration may speak on other inputs."""
    peaks = peaks_of(node)
    if operator_name(node) in SILENCING and peaks_of(node.args[0]).shape == peaks.shape:
        return peaks.maximum(spans_of(node.args[0]))
    return peaks


def convolution(t: Rewriter, node: Any, layer: Any, weights: Mapping[fx.Node, Any]) -> None:
    x, weight, bias = node.args

    @cache
    def best() -> tuple[Tensor, Tensor]:
        outputs = peaks_of(node)
        usable = outputs.ndim and peaks_of(x).ndim and t.variables.isdisjoint(node.args[1:])
        if not usable or not weights[weight].isfinite().all():
            return shifts.ZERO, shifts.ZERO
        if bias is not None:
            outputs = outputs.maximum(weights[bias].detach().abs().nan_to_num(0, 0).cpu())
        if "importance" not in node.meta:
            return t.shift(x), shifts.fitted(outputs)
        measured = node.meta["input_power"], node.meta["importance"]
        seen = Channels(peaks_of(x), outputs, spans_of(x), *measured)
        return NoiseModel(layer, weights[weight], seen).best(t.shift(x))

    before, after = (
        t.choose(node, "in", lambda: best()[0]),
        t.choose(node, "out", lambda: best()[1]),
    )
    given = {0: t.at(x, before)}
    if before.any() or after.any():
        geometry: Geometry = layer.geometry
        ins, outs = t.constant((-before).exp2()), t.constant(after.exp2())
        layout = geometry.output_padding is not None, geometry.groups
        given[1] = t.call(weight, scale_weight, t.at(weight), ins, outs, *layout)
        if bias is not None:
            given[2] = t.call(bias, torch.ops.aten.mul.Tensor, t.at(bias), outs)
    t.copy(node, given, after)
