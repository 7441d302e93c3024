"""The encoder's first look at motion: one vector for each 8x8 block, whatever it costs to code."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from jomp_exporter.warp import warp
from jomp_training.model.layers import BLOCK, enlarge

CELL = 16
SCALES = (16, 16, 8, 8, 4)
"""The pyramid level of each Gauss-Newton step before the candidates are tried."""
SMOOTHNESS = 30.0
"""Bits that a squared pixel of difference from the neighbours is taken to cost."""
ERROR_BITS = 40.0
"""An 8x8 block whose error is worth more bits than this is coded, so its cost grows slowly."""


def block_cost(error: Tensor) -> Tensor:
    """From squared error, counted in bits, to what the block costs if it may be coded."""
    return ERROR_BITS * (1 + error / ERROR_BITS).log()


def padded(x: Tensor, margin: int = 1) -> Tensor:
    return functional.pad(x, (margin,) * 4, mode="replicate")


def slopes(x: Tensor) -> Tensor:
    x = padded(x)
    return (
        torch.cat([x[..., 1:-1, 2:] - x[..., 1:-1, :-2], x[..., 2:, 1:-1] - x[..., :-2, 1:-1]], 1)
        / 2
    )


def shifts(x: Tensor, by: int) -> list[Tensor]:
    x, inner = padded(x, by), slice(by, -by)
    ends = slice(2 * by, None), slice(None, -2 * by)
    return [x[..., inner, end] for end in ends] + [x[..., end, inner] for end in ends]


class DenseFlow(nn.Module):
    """Lucas-Kanade on a pyramid. Cells also try their neighbours' vectors, which keeps edges."""

    def forward(self, pair: Tensor, guess: Tensor) -> Tensor:
        """`pair` is this frame's luma and the last one's, scaled so that error is in bits."""
        pyramid = {1: pair}
        for scale in (2, 4, 8, 16):
            pyramid[scale] = functional.avg_pool2d(pyramid[scale // 2], 2)
        flow = torch.zeros_like(pyramid[CELL])
        for scale in SCALES:
            flow = self.improve(pyramid[scale], flow, scale, CELL)
        guess = functional.avg_pool2d(guess, CELL // BLOCK)
        flow = self.best(pyramid[4], [flow * 0, guess, flow, *shifts(flow, 2)], 4, CELL)
        flow = self.improve(pyramid[4], flow, 4, CELL)
        flow = self.best(pyramid[4], [flow, *shifts(flow, 1)], 4, CELL)
        flow = enlarge(self.improve(pyramid[2], flow, 2, CELL), CELL // BLOCK)
        flow = self.best(pyramid[2], [flow, flow * 0, *shifts(flow, 1)], 2, BLOCK)
        return self.improve(pyramid[2], flow, 2, BLOCK)

    def improve(self, pair: Tensor, flow: Tensor, scale: int, cell: int) -> Tensor:
        now, side = pair[:, :1], cell // scale
        moved = warp(pair[:, 1:], (enlarge(flow, side) if side > 1 else flow) / scale)
        slope, error = slopes(moved + now) / (2 * scale), now - moved
        products = [slope * slope, slope[:, :1] * slope[:, 1:], slope * error, error * error]
        sums = functional.avg_pool2d(torch.cat(products, 1), side)
        sums = sums[:, :5] * cell**2 / (1 + sums[:, 5:] * (BLOCK**2 / 4 / ERROR_BITS))
        sums = (sums + functional.avg_pool2d(padded(sums), 3, 1)) / 2
        around = functional.avg_pool2d(padded(flow), 3, 1) - flow
        stiffness = SMOOTHNESS / (1 + (around * around).sum(1, keepdim=True))
        diagonal, mixed = sums[:, :2] + stiffness + 0.1, sums[:, 2:3]
        pull = sums[:, 3:] + stiffness * around
        determinant = diagonal[:, :1] * diagonal[:, 1:] - mixed * mixed
        change = (diagonal.flip(1) * pull - mixed * pull.flip(1)) / determinant.clamp(min=1e-3)
        return flow + change.clamp(-scale, scale)

    def best(self, pair: Tensor, candidates: list[Tensor], scale: int, cell: int) -> Tensor:
        """A later candidate must be clearly better than an earlier one."""
        side = cell // scale

        def cost(flow: Tensor) -> Tensor:
            moved = warp(pair[:, 1:], functional.interpolate(flow / scale, scale_factor=side))
            return block_cost(functional.avg_pool2d((pair[:, :1] - moved) ** 2, side) * BLOCK**2)

        chosen, least = candidates[0], cost(candidates[0])
        for flow in candidates[1:]:
            its = cost(flow) + 8 * (BLOCK / cell) ** 2
            chosen, least = torch.where(its < least, flow, chosen), torch.minimum(its, least)
        return chosen
