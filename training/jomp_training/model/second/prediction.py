"""From the field and the buffer to the masked prediction, and the context that comes with it."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from jomp_exporter.warp import warp
from jomp_training.model import field as thumbnails
from jomp_training.model.config import Architecture
from jomp_training.model.layers import BLOCK, Transform, Trunk, enlarge, head
from jomp_training.model.prediction import FEATURE_GAIN
from jomp_training.model.second.field import FLOW, MESHES, WEIGHTS
from jomp_training.model.second.interpolation import SplineWarp
from jomp_training.model.second.transform import MAIN, full_basis

BLUR = 4


def mix_directions(moved: Tensor, reference: Tensor, change: Tensor) -> list[Tensor]:
    """What the field's first three weights add to the warped picture. The fourth adds light.

    They lead to the unmoved picture, so that motion can end at an edge; to a blurred one, where
    nothing matches; and, through the moved `change`, to or away from the last picture but one.
    """
    blurred = enlarge(functional.avg_pool2d(moved, BLUR), BLUR)
    return [reference - moved, blurred - moved, change]


class Conditions(nn.Module):
    """The temporal context, and `offset`: what the network adds to the prediction's terms."""

    def __init__(self, pictures: int, hints: int, shape: Architecture) -> None:
        super().__init__()
        self.transform = Transform(full_basis()[:MAIN])
        self.trunk = Trunk(pictures * MAIN + hints, shape.width, shape.blocks)
        self.masks = nn.ModuleList(head(shape.width, MAIN) for _ in range(pictures))
        self.trust = nn.ParameterList(torch.full((MAIN, 1, 1), 0.1) for _ in range(pictures))

    def forward(
        self, pictures: list[Tensor], gain: Tensor, level: Tensor, *hints: Tensor
    ) -> tuple[Tensor, ...]:
        """Also gives the first picture's terms, and what all terms say of the latent's size."""
        terms = [self.transform(functional.pixel_unshuffle(x, BLOCK)) * gain for x in pictures]
        terms = [each.clamp(-4, 4) for each in terms]
        sizes = [each.abs().clamp(max=2) for each in terms]
        context = self.trunk(level, *sizes, *hints)
        offset, texture = self.masks[0](context) * terms[0], sizes[0] * (self.trust[0] * 4)
        for number in range(1, len(pictures)):
            offset = offset + self.masks[number](context) * terms[number]
            texture = texture + sizes[number] * (self.trust[number] * 4)
        return offset / 8, context, terms[0], texture


class IntraPredict(nn.Module):
    inputs = ("field_dc", "field_ac", "field_step", "gain", "level")
    outputs = ("base", "offset", "context", "terms", "texture", "motion", "bustle")

    def __init__(self, shape: Architecture) -> None:
        super().__init__()
        basis = thumbnails.thumbnail_basis()
        self.thumbnail = thumbnails.FieldDecoder(basis, 3, thumbnails.THUMBNAIL_DC_STEP)
        self.conditions = Conditions(1, 0, shape)

    def forward(
        self, dc: Tensor, ac: Tensor, field_step: Tensor, gain: Tensor, level: Tensor
    ) -> tuple[Tensor, ...]:
        thumbnail = self.thumbnail(dc, ac, field_step)
        base, still = enlarge(thumbnail, BLOCK), thumbnail[:, FLOW] * 0
        return base, *self.conditions([base], gain, level), still, torch.cat([still, still], 1)


class InterPredict(nn.Module):
    inputs = ("field", "bustle", "gain", "level", "reference", "last_change", "memory")
    outputs = ("base", "offset", "context", "terms", "texture", "moved", "moved_memory")

    def __init__(self, shape: Architecture) -> None:
        super().__init__()
        self.motion = SplineWarp(3)
        self.conditions = Conditions(2, 14 + len(MESHES) + shape.features, shape)

    def forward(
        self,
        field: Tensor,
        bustle: Tensor,
        gain: Tensor,
        level: Tensor,
        reference: Tensor,
        change: Tensor,
        memory: Tensor,
    ) -> tuple[Tensor, ...]:
        dense, reference = enlarge(field, BLOCK), reference / 256 - 0.5
        moved = self.motion(reference, dense[:, FLOW])
        change = warp(change / 256, dense[:, FLOW]) - 0.5
        *weights, light = dense[:, WEIGHTS].chunk(4, 1)
        base = moved + light
        for weight, direction in zip(
            weights, mix_directions(moved, reference, change), strict=True
        ):
            base = base + weight * direction
        base = base.clamp(-0.5, 0.5)  # weights that suit luma can take chroma far out of range
        memory = (warp(memory / 256, field[:, FLOW] / BLOCK) - 0.5) * (256 / FEATURE_GAIN)
        hints = (*_motion_hints(field), bustle * 2, memory)
        return base, *self.conditions([base, change], gain, level, *hints), moved, memory


def _motion_hints(field: Tensor) -> list[Tensor]:
    """How far from whole pixels, how fast, how uneven, and how the prediction was mixed."""
    flow, weights = field[:, FLOW], field[:, 2:5].clamp(-1, 1) * 2
    around = functional.avg_pool2d(functional.pad(flow, (1, 1, 1, 1), "replicate"), 3, 1)
    return [
        (flow - flow.round()).abs() * 4,
        (flow.abs() / 2).clamp(max=2),
        ((flow - around).abs() * 4).clamp(max=3),
        (flow.abs() * 16).clamp(max=1),
        weights,
        weights.abs(),
    ]
