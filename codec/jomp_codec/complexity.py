"""The paper's measures of complexity, counted from a bundle's graphs."""

import math
from dataclasses import dataclass

from jomp_codec.bundle import TRIAL_SIDE, Bundle
from jomp_codec.errors import GraphError
from jomp_codec.manifest import Analyse
from jomp_codec.onnx_schema import ModelProto, TensorProto
from jomp_codec.operators.byte_conv import ByteConv
from jomp_codec.operators.conv import Conv
from jomp_codec.shapes import Layer

# The paper's picture size. Padding inside a graph makes the counts depend a little on it.
WIDTH, HEIGHT = 1920, 1024
FLOAT_BITS = 32
BITS = {"uint8": 8, "int16": 16, "int32": 32}


@dataclass(frozen=True)
class LayerCost:
    name: str
    component: str | None
    weight_bits: int
    activation_bits: int
    accumulator_bits: int
    """Proved: a signed integer of this width holds every partial sum, for any stream."""
    weights: int
    macs_per_pixel: float
    channels: float
    """Its output, as channels at the picture's resolution."""


@dataclass(frozen=True)
class FrameCost:
    macs_per_pixel: float
    bitops_per_pixel: float
    bitops_share: float
    """Of the BitOPs of the same layers in FP32."""
    weighted_peak_memory: float
    """The largest output of a convolution, as 32-bit channels at the picture's resolution."""
    buffer_size: float
    """What it keeps for the next frame, in the same unit."""


@dataclass(frozen=True)
class Complexity:
    frames: dict[str, FrameCost]
    layers: list[LayerCost]
    decoder_bytes: int
    """Weights at their learned widths, and biases."""
    encoder_bytes: int
    """The constants of the analysis graphs, at 32 bits."""


def measured_size(bundle: Bundle) -> tuple[int, int]:
    """The paper's size, unless the bundle is valid for smaller pictures only."""
    try:
        bundle.layout(WIDTH, HEIGHT)
    except GraphError:
        return TRIAL_SIDE, TRIAL_SIDE
    return WIDTH, HEIGHT


def measure(bundle: Bundle) -> Complexity:
    width, height = measured_size(bundle)
    pixels = bundle.manifest.padded(width) * bundle.manifest.padded(height)
    frames, costs, biases = {}, {}, {}
    for kind, layout in bundle.layout(width, height).items():
        used = []
        for layer in layout.layers:
            if isinstance(layer.node.operator, Conv | ByteConv):
                used.append(_layer_cost(bundle, layer, layer.node.operator, pixels))
                costs[layer.graph.name, layer.node.output] = used[-1]
                biases[layer.graph.name, layer.node.output] = layer.output.channels
        kept = sum(shape.elements * BITS[shape.dtype] for shape in layout.kept.values())
        macs = sum(cost.macs_per_pixel for cost in used)
        bitops = sum(cost.macs_per_pixel * cost.weight_bits * cost.activation_bits for cost in used)
        frames[kind] = FrameCost(
            macs,
            bitops,
            bitops / (macs * FLOAT_BITS**2) if macs else 0.0,
            max((cost.channels * cost.activation_bits / FLOAT_BITS for cost in used), default=0),
            kept / FLOAT_BITS / pixels,
        )
    bits = sum(cost.weights * cost.weight_bits for cost in costs.values())
    analysis = map(bundle.analysis_model, bundle.manifest.graph_names(Analyse))
    decoder_bytes = math.ceil(bits / 8) + 4 * sum(biases.values())
    return Complexity(frames, list(costs.values()), decoder_bytes, 4 * sum(map(_floats, analysis)))


def _layer_cost(bundle: Bundle, layer: Layer, block: Conv | ByteConv, pixels: int) -> LayerCost:
    name, ranges = f"{layer.graph.name}/{layer.node.name}", bundle.ranges[layer.graph.name]
    weight = layer.graph.constants[layer.node.inputs[1]]
    component = next((c for c in bundle.manifest.components if name in c.layers), None)
    lows, highs = block.accumulator_bounds(ranges[layer.node.inputs[0]], weight)
    weight_bits = activation_bits = 8
    if isinstance(block, Conv):
        needed = signed_bits(int(weight.min()), int(weight.max()))
        weight_bits = max(needed, component.weight_bits if component else 0)
        activation_bits = block.activation_bits
    return LayerCost(
        name=name,
        component=component.name if component else None,
        weight_bits=weight_bits,
        activation_bits=activation_bits,
        accumulator_bits=signed_bits(min(lows), max(highs)),
        weights=weight.size,
        macs_per_pixel=layer.macs / pixels,
        channels=layer.output.elements / pixels,
    )


def signed_bits(low: int, high: int) -> int:
    return max(-low - 1, high, 0).bit_length() + 1


def _floats(model: ModelProto) -> int:
    literals = (attribute.t for node in model.graph.node for attribute in node.attribute)
    tensors = (*model.graph.initializer, *literals)
    return sum(math.prod(t.dims) for t in tensors if t.data_type == TensorProto.FLOAT)
