"""How much of a module's error each layer causes: a first-order estimate from one backward pass."""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from jomp_exporter.quantization.gradients import gradients
from jomp_exporter.quantization.layers import QuantizedConv
from jomp_exporter.quantization.module import QuantizedModule

TILE = 4
"""Rounded weights err alike on neighbouring pixels, so errors are summed over tiles first."""


class Noise(NamedTuple):
    """At the outputs, as a share of their power."""

    weights: float
    activations: float
    clipping: float


def decibels(noise: float) -> float:
    return -10 * math.log10(noise) if noise > 0 else math.inf


def noise_by_layer(quantized: QuantizedModule, args: tuple[Any, ...]) -> dict[QuantizedConv, Noise]:
    values, found = gradients(quantized, args)
    layers: dict[Any, Any] = {node: quantized.get_submodule(str(node.target)) for node in found}
    return {
        layer: noise_of(layer, values[node.args[0]], values[node.args[1]], found[node])
        for node, layer in layers.items()
    }


@torch.no_grad()
def noise_of(layer: QuantizedConv, x: Tensor, weight: Tensor, gradient: Tensor) -> Noise:
    def reach(inputs: Tensor, weights: Tensor) -> float:
        if not (inputs.any() and weights.any()):
            return 0.0
        effect = (layer.geometry.convolve(inputs, weights, None) * gradient).nan_to_num(0, 0, 0)
        tiles = functional.avg_pool2d(effect, TILE, ceil_mode=True, divisor_override=1)
        return tiles.double().square().sum().item()

    inside = x.clamp(-layer.bound(), layer.bound())
    rounded_x, rounded_weight = layer.rounded(x, weight)
    return Noise(
        reach(x, rounded_weight - weight),
        reach(rounded_x - inside, weight),
        reach(inside - x, weight),
    )
