"""Puts JOMP quantizers into a float codec, through the same `quantize` as any other model."""

from collections import defaultdict
from collections.abc import Mapping

import torch
from torch import Tensor, nn

from jomp_exporter.quantization import Component, quantize
from jomp_exporter.quantization.layers import QuantizedConv
from jomp_training.model.codec import VideoCodec
from jomp_training.model.config import Precision
from jomp_training.model.field import ALIGNMENT
from jomp_training.model.frame_codec import FrameCodec
from jomp_training.model.layers import Transform
from jomp_training.model.second.field import LAYERS
from jomp_training.model.simulation import Observer, simulate

PAPER_MACS_PER_PIXEL = 900_000

INTER_COMPONENTS = {
    **{f"{layer}_prior": {"": "motion"} for layer in ("field", *LAYERS)},
    "motion": {"": "motion"},
    "predict": {"": "prediction", "motion": "motion", "hyperprior": "hyperprior"},
    "synthesis": {"": "inter"},
}
"""By graph and submodule. The other graphs are the hyperprior decoder."""


class Calibration:
    """The inputs that each decoder graph saw, by frame type and graph."""

    def __init__(self, pixels: int) -> None:
        self.pixels = pixels
        self.inputs: dict[tuple[str, str], list[tuple[Tensor, ...]]] = defaultdict(list)

    def observers(self) -> dict[str, Observer]:
        def observer(kind: str) -> Observer:
            return lambda graph, inputs: self.inputs[kind, graph].append(inputs)

        return {kind: observer(kind) for kind in ("intra", "inter")}

    @classmethod
    @torch.no_grad()
    def blank(cls, codec: VideoCodec) -> "Calibration":
        """Enough to capture the graphs, when the bounds will come from a checkpoint."""
        calibration = cls(ALIGNMENT**2)
        observers = calibration.observers()
        frame, rows = torch.zeros(1, 3, ALIGNMENT, ALIGNMENT), torch.tensor([0])
        state: dict[str, Tensor] = {}
        for part in (codec.intra, codec.inter):
            state = simulate(part, codec.tables(), frame, rows, state, observers[part.kind]).state
        return calibration


def quantize_frame_codec(codec: FrameCodec, precision: Precision, calibration: Calibration) -> None:
    components: dict[str, Component] = {}
    for graph, module in list(codec.decoder.items()):
        names = _component_names(codec.kind, graph, module)
        for name in names.values():
            if name not in components:
                components[name] = Component(
                    name,
                    weight_bits=precision.weight_bits,
                    activation_bits=precision.activation_bits,
                )
        codec.decoder[graph] = quantize(
            module,
            calibration.inputs[codec.kind, graph],
            components={path: components[name] for path, name in names.items()},
            pixels=calibration.pixels,
            headroom=1.0,  # training moves the bounds from here
            byte_conv=precision.byte_conv,
        )
        _fix_bounds(codec.decoder[graph], module)
    codec.precision = precision


def _fix_bounds(quantized: nn.Module, module: nn.Module) -> None:
    """Footage seldom has the largest residuals, so training would learn to clip them."""
    limits = {name: part.limit for name, part in module.named_modules() if type(part) is Transform}
    for layer in quantized.modules():
        if isinstance(layer, QuantizedConv) and (limit := limits.get(layer.name)):
            layer.activations.set_bound(limit)
            layer.activations.requires_grad_(False)


def _component_names(kind: str, graph: str, module: nn.Module) -> Mapping[str, str]:
    if kind == "intra":
        return {"": "intra"}
    names = INTER_COMPONENTS.get(graph, {"": "hyperprior"})
    return {path: name for path, name in names.items() if not path or hasattr(module, path)}


def macs_per_pixel(codec: FrameCodec) -> float:
    return sum(
        layer.macs_per_pixel for layer in codec.modules() if isinstance(layer, QuantizedConv)
    )


def scaled_lambda(codec: FrameCodec) -> float:
    """The weight of this codec's BitOPs that matches `lambda_c` on a codec of the paper's size."""
    if codec.precision is None:
        return 0.0
    return codec.precision.lambda_c * PAPER_MACS_PER_PIXEL / macs_per_pixel(codec)
