"""The field of an inter frame: motion, and the weights with which predictions are mixed.

It is a sum of layers: a plane for the whole picture, which follows the camera, and meshes whose
nodes are 64, 32, 16 and 8 pixels apart. The meshes add to the last frame's motion, which a flag
for each 32x32 cell keeps, halves or drops.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from jomp_exporter.warp import warp
from jomp_training.model.entropy_model import FLAG_TABLES, SIDE_TABLES, table_index
from jomp_training.model.layers import BLOCK, Trunk, conv, enlarge, head, leaky

FLOW, WEIGHTS = slice(0, 2), slice(2, 6)
PLANES = 6
"""Motion across and down, then the weights of `prediction.mix_directions`."""
MESHES = {64: PLANES, 32: PLANES + 1, 16: PLANES, 8: 2}
"""Channels by the spacing of the nodes. The seventh is the flag."""
FLAG_SPACING = 32
MESH_STEPS = {64: 0.21, 32: 0.36, 16: 0.6, 8: 1.0}
CAMERA_STEPS = (0.08, 0.13, 0.13)
"""Of the plane's mean and its two slopes. Like those of the meshes, they multiply `field_step`."""
LAYERS = ("camera", *(f"mesh{spacing}" for spacing in MESHES))
HINTS, WIDTH = 12, 16


def ramps(like: Tensor) -> tuple[Tensor, Tensor]:
    """From -1 to 1 across and down."""
    height, width = like.shape[2:]
    across = torch.linspace(-1, 1, width, device=like.device).view(1, 1, 1, width)
    down = torch.linspace(-1, 1, height, device=like.device).view(1, 1, height, 1)
    zeros = like[:, :1] * 0
    return zeros + across, zeros + down


def spread(nodes: Tensor, spacing: int) -> Tensor:
    """From a mesh to the grid of 8x8 blocks."""
    return enlarge(nodes, spacing // BLOCK) if spacing > BLOCK else nodes


def pool(blocks: Tensor, spacing: int) -> Tensor:
    """By halves, since level 1 of the specification has no stride of 8."""
    return functional.avg_pool2d(pool(blocks, spacing // 2), 2) if spacing > BLOCK else blocks


def advect(motion: Tensor) -> Tensor:
    """The last frame's motion, where it has taken things by now."""
    return warp(motion, motion / BLOCK)


def carried(motion: Tensor, flags: Tensor) -> Tensor:
    """Flag 0 keeps the motion, 1 drops it, and -1 halves it."""
    share = 1 - flags.clamp(0, 1) + flags.clamp(-1, 0) / 2
    return motion * functional.interpolate(share, scale_factor=FLAG_SPACING // BLOCK)


class FieldDecoder(nn.Module):
    """Gives the field at 1/8. For the next frame: the motion less the camera's, and `bustle`,
    a fading record of where each mesh was used."""

    inputs = (*LAYERS, "field_step", "last_motion", "last_bustle")
    outputs = ("field", "motion", "bustle")

    def forward(
        self,
        camera: Tensor,
        mesh64: Tensor,
        mesh32: Tensor,
        mesh16: Tensor,
        mesh8: Tensor,
        step: Tensor,
        last_motion: Tensor,
        last_bustle: Tensor,
    ) -> tuple[Tensor, Tensor, Tensor]:
        coarse = {64: mesh64, 32: mesh32[:, :PLANES], 16: mesh16}
        parts = [spread(nodes * MESH_STEPS[size] * step, size) for size, nodes in coarse.items()]
        meshes = parts[0] + parts[1] + parts[2]
        motion = meshes[:, FLOW] + mesh8 * step[:, FLOW]
        motion = motion + carried(advect(last_motion), mesh32[:, PLANES:])
        mean, tilt_x, tilt_y = (
            terms * size * step
            for terms, size in zip(camera.chunk(3, 1), CAMERA_STEPS, strict=True)
        )
        across, down = ramps(motion)
        field = torch.cat([motion, meshes[:, WEIGHTS]], 1) + mean + tilt_x * across + tilt_y * down
        used = [
            spread(nodes[:, FLOW].abs().sum(1, keepdim=True).clamp(max=2), size)
            for size, nodes in {**coarse, 8: mesh8}.items()
        ]
        return field, motion, (last_bustle + torch.cat(used, 1)) / 2


class MeshChoice(nn.Module):
    """Chooses the tables of one mesh."""

    family: Tensor

    def __init__(self, spacing: int, inputs: int) -> None:
        super().__init__()
        self.spacing, channels = spacing, MESHES[spacing]
        self.spatial = conv(HINTS + inputs, WIDTH, 3)
        self.logit = head(WIDTH, channels, -8 / spacing**0.5)
        family = torch.tensor([SIDE_TABLES] * PLANES + [FLAG_TABLES])[:channels].float()
        self.register_buffer("family", family.view(1, -1, 1, 1), persistent=False)

    def forward(self, hints: Tensor, *coarser: Tensor) -> tuple[Tensor, Tensor]:
        state = leaky(self.spatial(torch.cat([pool(hints, self.spacing), *coarser], 1)))
        return state, table_index(self.logit(state), 0) + self.family


class FirstFieldPrior(nn.Module):
    """Sums the buffer up as hints for every mesh, and chooses the tables of the two top layers."""

    inputs = ("level", "memory", "last_motion", "last_bustle")
    outputs = ("hints", "camera_index", "mesh64_state", "mesh64_index")

    def __init__(self, features: int) -> None:
        super().__init__()
        self.trunk = Trunk(features + 4 + len(MESHES), HINTS, 0)
        self.camera = head(2, 3 * PLANES)
        self.choice = MeshChoice(64, 0)

    def forward(
        self, level: Tensor, memory: Tensor, motion: Tensor, bustle: Tensor
    ) -> tuple[Tensor, ...]:
        speeds = (motion.abs() * 4).clamp(max=1), (motion.abs() / 2).clamp(max=2)
        hints = self.trunk(level, (memory - 128) / 32, *speeds, bustle * 2)
        return hints, table_index(self.camera(level), SIDE_TABLES), *self.choice(hints)


class NextFieldPrior(nn.Module):
    def __init__(self, spacing: int) -> None:
        super().__init__()
        self.choice = MeshChoice(spacing, WIDTH + MESHES[2 * spacing])
        self.inputs = ("hints", f"mesh{2 * spacing}_state", f"mesh{2 * spacing}")
        self.outputs = (f"mesh{spacing}_state", f"mesh{spacing}_index")

    def forward(self, hints: Tensor, state: Tensor, coarser: Tensor) -> tuple[Tensor, Tensor]:
        known = torch.cat([state, coarser.abs().clamp(max=3)], 1)
        state, index = self.choice(hints, functional.interpolate(known, scale_factor=2))
        return state, index
