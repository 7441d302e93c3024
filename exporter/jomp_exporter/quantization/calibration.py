"""First clipping bounds and MAC counts, from running the float module on samples."""

from collections.abc import Sequence
from typing import Any, cast

import torch
from torch import Tensor, fx
from torch.utils import _pytree as pytree

from jomp_exporter.capture import operator_name
from jomp_exporter.capture.rewrites import tensors_in
from jomp_exporter.quantization.gradients import gradients
from jomp_exporter.quantization.module import QuantizedModule

DEVIATIONS = 3
GRADIENT_SAMPLES = 4
LEAK = 0.1
"""A channel that a ReLU silences in calibration must still count for something."""


def peak(tensor: Tensor) -> float:
    return tensor.float().abs().nan_to_num(0, 0).max().item() if tensor.numel() else 0.0


def calibrated_peak(node: Any) -> float:
    return float(node.meta.get("peak", 0.0))


def is_square(node: Any) -> bool:
    name = operator_name(node)
    if node.meta.get("rescales"):
        return is_square(node.args[0])
    return name in ("pow", "square") or (name == "mul" and node.args[0] is node.args[1])


def largest_area(tree: Any) -> int:
    return max((x.shape[2] * x.shape[3] for x in tensors_in(tree) if x.ndim == 4), default=1)


@torch.no_grad()
def choose_shifts(quantized: QuantizedModule, samples: Sequence[tuple[Any, ...]]) -> None:
    """Rescale the module by what each channel holds, and by how much the outputs depend on it."""
    stride = -(-len(samples) // GRADIENT_SAMPLES)
    for number, sample in enumerate(samples):
        found: dict[Any, Tensor] = {}
        if number % stride:
            with quantized.in_float():
                values = quantized.program.run(quantized, sample)
        else:
            values, found = gradients(quantized, sample, LEAK)
        for node, gradient in found.items():
            for key, x in (("importance", gradient), ("input_power", values[node.args[0]])):
                power = x.double().square().nan_to_num(0, 0).mean((-2, -1)).view(-1, x.shape[-3])
                node.meta[key] = node.meta.get(key, 0) + power.mean(0).cpu() / len(
                    samples[::stride]
                )
        for node, value in values.items():
            if isinstance(value, Tensor) and value.numel():
                note_peaks(node, value)
    quantized.rescale(values)


def note_peaks(node: fx.Node, value: Tensor) -> None:
    sizes = value.float().abs().nan_to_num_(0, 0)
    found = (sizes.amax((0, 2, 3)) if value.ndim == 4 else sizes.max()).cpu()
    known = node.meta.get("peaks", found)
    if known.shape != found.shape:  # axis 1 follows the picture size
        known, found = known.max(), found.max()
    node.meta["peaks"] = known.maximum(found).double()


@torch.no_grad()
def calibrate(
    quantized: QuantizedModule,
    samples: Sequence[tuple[Any, ...]],
    headroom: float,
    pixels: int | None,
) -> None:
    program = quantized.program
    nodes = [node for node in program.graph.nodes if node.op == "call_module"]
    layers: dict[Any, Any] = {node: quantized.get_submodule(node.target) for node in nodes}
    expected = dict.fromkeys(nodes, 0.0)
    with quantized.in_float():
        for index, sample in enumerate(samples):
            values = program.run(quantized, sample)
            for node, value in values.items():
                if isinstance(value, Tensor):
                    node.meta["peak"] = max(calibrated_peak(node), peak(value))
            batch = max((len(x) for x in tensors_in(sample) if x.ndim == 4), default=1)
            area = pixels or largest_area((sample, program.result(values)))
            for node, layer in layers.items() if index == 0 else ():
                tensors = values[node.args[0]], values[node.args[1]], values[node]
                layer.macs_per_pixel = layer.geometry.macs(*tensors) / (area * batch)
            if headroom > 1:
                stretched = program.run(quantized, stretch(sample, 1 + (headroom - 1) / 3))
                for node in nodes:
                    unseen = outlier(node.args[0], values, stretched, headroom)
                    expected[node] = max(expected[node], unseen)
    for node, layer in layers.items():
        x, weight, y = map(calibrated_peak, (*node.args[:2], node))
        # One channel's peak says less about unseen inputs than a whole tensor's does.
        is_equalised = bool(node.args[0].meta.get("shift", torch.zeros(())).ndim)
        room = headroom**2 if is_equalised or is_square(node.args[0]) else headroom
        layer.calibrate(max(x * room, min(expected[node], x * headroom**3)), weight, y * headroom)


def stretch(sample: tuple[Any, ...], factor: float) -> tuple[Any, ...]:
    return cast(
        tuple[Any, ...],
        pytree.tree_map_only(Tensor, lambda x: x * factor if x.is_floating_point() else x, sample),
    )


def outlier(
    node: Any, values: dict[fx.Node, Any], stretched: dict[fx.Node, Any], headroom: float
) -> float:
    """What unseen data may reach where the peak misleads: after few values, or an exponential."""
    x = values[node].nan_to_num(0, 0, 0)
    spread = x.mean().abs() + DEVIATIONS * headroom * x.std(correction=0)
    return max(peak(spread), peak(stretched[node]))
