"""From the field and the buffer to the prediction, as each coding framework uses it."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from jomp_exporter.warp import warp
from jomp_training.model.config import Architecture
from jomp_training.model.entropy_model import SIDE_TABLES, table_index
from jomp_training.model.field import THUMBNAIL_DC_STEP, FieldDecoder, motion_basis, thumbnail_basis
from jomp_training.model.layers import (
    BLOCK,
    COEFFICIENTS,
    Transform,
    Trunk,
    block_basis,
    enlarge,
    head,
)

HYPER_CHANNELS = 4
FEATURE_GAIN = 32
"""8-bit codes per unit. The layers on either side of the buffer learn its true range."""


class PredictionNetwork(nn.Module):
    """Refines the prediction x_c, and gives what the framework takes from it.

    `base` is subtracted in pixels and `offset` from the coefficients, in steps. RC subtracts all
    of x_c, and MCR its masked part. CC subtracts nothing from the frame: there `offset` is the
    mean of the latent, which the temporal context predicts.
    """

    def __init__(self, framework: str, hints: int, shape: Architecture) -> None:
        super().__init__()
        self.framework = framework
        self.transform = Transform(block_basis())
        self.trunk = Trunk(COEFFICIENTS + hints, shape.width, shape.blocks)
        self.sharpen = head(shape.width, COEFFICIENTS)
        self.shift = head(shape.width, COEFFICIENTS)
        if framework == "mcr":
            self.mask = head(shape.width, 1, 1.5)

    def forward(
        self, blocks: Tensor, gain: Tensor, level: Tensor, *hints: Tensor
    ) -> dict[str, Tensor]:
        terms = self.transform(blocks) * gain
        bounded = terms.clamp(-4, 4)
        texture = bounded.abs().clamp(max=2)
        context = self.trunk(level, texture, *hints)
        offset = (self.sharpen(context) * bounded + self.shift(context) / 4) / 8
        if self.framework == "rc":
            return {"base": blocks, "offset": offset}
        conditions = {"context": context, "texture": texture}
        if self.framework == "cc":
            return {"offset": terms + offset, **conditions}
        if self.framework == "mcr":
            mask = torch.sigmoid(self.mask(context) * 4)
            blocks, offset = blocks * mask, offset * mask
        return {"base": blocks, "offset": offset, **conditions}


class HyperPrior(nn.Module):
    """Chooses the tables of the hyper-latent from the context."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.logit = nn.Conv2d(width, HYPER_CHANNELS, 2, stride=2)

    def forward(self, context: Tensor) -> Tensor:
        return table_index(self.logit(context), SIDE_TABLES)


class Predict(nn.Module):
    """The common end of the intra and the inter prediction graph."""

    def __init__(self, framework: str, hints: int, shape: Architecture) -> None:
        super().__init__()
        self.prediction = PredictionNetwork(framework, hints, shape)
        self.outputs: tuple[str, ...] = ("offset",) if framework == "cc" else ("base", "offset")
        if framework != "rc":
            self.hyperprior = HyperPrior(shape.width)
            self.outputs += ("context", "texture", "hyper_index")

    def finish(self, results: dict[str, Tensor]) -> tuple[Tensor, ...]:
        if "context" in results:
            results["hyper_index"] = self.hyperprior(results["context"])
        return tuple(results[name] for name in self.outputs)


class IntraPredict(Predict):
    inputs: tuple[str, ...] = ("field_dc", "field_ac", "field_step", "gain", "level")

    def __init__(self, shape: Architecture) -> None:
        super().__init__("intra", 0, shape)
        self.thumbnail = FieldDecoder(thumbnail_basis(), 3, THUMBNAIL_DC_STEP)

    def forward(
        self, dc: Tensor, ac: Tensor, field_step: Tensor, gain: Tensor, level: Tensor
    ) -> tuple[Tensor, ...]:
        smooth = enlarge(self.thumbnail(dc, ac, field_step), BLOCK)
        return self.finish(self.prediction(functional.pixel_unshuffle(smooth, BLOCK), gain, level))


class InterPredict(Predict):
    def __init__(self, shape: Architecture) -> None:
        super().__init__(shape.framework, 4 + shape.features * shape.keeps_features, shape)
        self.motion = FieldDecoder(motion_basis(), 2, None)
        buffer = ("reference", "memory") if shape.keeps_features else ("reference",)
        self.inputs = (*IntraPredict.inputs, *buffer)

    def forward(
        self,
        dc: Tensor,
        ac: Tensor,
        field_step: Tensor,
        gain: Tensor,
        level: Tensor,
        reference: Tensor,
        memory: Tensor | None = None,
    ) -> tuple[Tensor, ...]:
        flow = self.motion(dc, ac, field_step)
        moved = warp(reference / 256, enlarge(flow, BLOCK))
        blocks = functional.pixel_unshuffle(moved, BLOCK) - 0.5
        # The distance to a whole pixel says how much the bilinear warp has blurred.
        hints = [(flow - flow.round()).abs() * 4, (flow.abs() / 2).clamp(max=2)]
        if memory is not None:
            hints.append((warp(memory / 256, flow / BLOCK) - 0.5) * (256 / FEATURE_GAIN))
        return self.finish(self.prediction(blocks, gain, level, *hints))
