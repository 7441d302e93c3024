"""The encoder's motion search: pyramidal Lucas-Kanade, with nothing to learn."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from jomp_exporter.warp import warp
from jomp_training.model.field import CELL, TILE, motion_basis
from jomp_training.model.layers import Transform, enlarge
from jomp_training.model.quality import RATE_WEIGHT

SCHEDULE = (16, 8, 8, 4, 4, 2, 2, 1, 1)
"""The pyramid level of each Gauss-Newton step."""
SMOOTHNESS = 16.0
"""Bits that a squared pixel of difference from the neighbouring cells is taken to cost."""
DAMPING = 0.02
BITS_PER_TERM = 10.0
"""A DCT term of the flow is dropped unless it removes this many bits' worth of error."""


class MotionSearch(nn.Module):
    derivatives: Tensor
    window: Tensor
    neighbours: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.transform = Transform(motion_basis())
        across = torch.tensor([[0, 0, 0], [-0.5, 0, 0.5], [0, 0, 0]])
        tent = torch.tensor([1.0, 6, 1]) / 8
        ring = torch.tensor([[1.0, 2, 1], [2, 0, 2], [1, 2, 1]]) / 12
        kernels = {
            "derivatives": torch.stack([across, across.T])[:, None],
            "window": torch.outer(tent, tent).repeat(5, 1, 1, 1),
            "neighbours": ring.repeat(2, 1, 1, 1),
        }
        for name, kernel in kernels.items():
            self.register_buffer(name, kernel, persistent=False)

    def normal_equations(self, now: Tensor, before: Tensor, flow: Tensor, scale: int) -> Tensor:
        """Sums over each cell of gx gx, gy gy, gx gy, gx e and gy e, in full-size pixels."""
        cell = CELL // scale
        moved = warp(before, (enlarge(flow, cell) if cell > 1 else flow) / scale)
        slopes = _filter((moved + now) / (2 * scale), self.derivatives, 1)
        mixed = slopes[:, :1] * slopes[:, 1:]
        products = torch.cat([slopes * slopes, mixed, slopes * (now - moved)], 1)
        return _filter(functional.avg_pool2d(products, cell), self.window, 5) * (3 * CELL**2)

    def improve(self, flow: Tensor, sums: Tensor, stiffness: Tensor) -> Tensor:
        diagonal = sums[:, :2] + (stiffness + DAMPING)
        pull = sums[:, 3:] + stiffness * (_filter(flow, self.neighbours, 2) - flow)
        mixed = sums[:, 2:3]
        determinant = diagonal[:, :1] * diagonal[:, 1:] - mixed * mixed
        return (diagonal.flip(1) * pull - mixed * pull.flip(1)) / determinant

    def forward(
        self, frame: Tensor, previous: Tensor, step: Tensor, field_step: Tensor
    ) -> tuple[Tensor, Tensor]:
        pair = torch.cat([frame.mean(1, keepdim=True), previous.mean(1, keepdim=True)], 1) / 256
        pyramid = {1: pair}
        for scale in (2, 4, 8, 16):
            pyramid[scale] = functional.avg_pool2d(pyramid[scale // 2], 2)
        bit = RATE_WEIGHT * step * step
        flow = torch.zeros_like(pyramid[CELL])
        for scale in SCHEDULE:
            level = pyramid[scale]
            sums = self.normal_equations(level[:, :1], level[:, 1:], flow, scale)
            change = self.improve(flow, sums, bit * SMOOTHNESS)
            flow = flow + change.clamp(-scale, scale)
        terms = self.transform(functional.pixel_unshuffle(flow, TILE))
        curvature = functional.avg_pool2d(sums[:, :2], TILE).repeat(1, TILE**2, 1, 1)
        terms = terms * (curvature * terms * terms > BITS_PER_TERM * bit) / field_step
        return terms[:, :2], terms[:, 2:]


def _filter(x: Tensor, kernel: Tensor, groups: int) -> Tensor:
    padded = functional.pad(x, (1, 1, 1, 1), mode="replicate")
    return functional.conv2d(padded, kernel, groups=groups)
