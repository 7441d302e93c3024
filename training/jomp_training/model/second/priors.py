"""The hyperprior decoder: the tables of the hyper-latent, the modes and each group of terms.

The hyper-latent is one number for each 16x16 cell, its activity. It is read in two halves, like
the colours of a chessboard, so that the first is a context for the second.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from jomp_training.model.config import Architecture
from jomp_training.model.entropy_model import (
    FLAG_TABLES,
    LATENT_TABLES,
    UNSIGNED_TABLES,
    table_index,
)
from jomp_training.model.layers import Trunk, conv, head, leaky
from jomp_training.model.second.transform import GROUPS, MAIN

WIDTH = 24
LATENTS = tuple(f"latent{group}" for group in range(len(GROUPS)))


def halves(cells: Tensor) -> tuple[Tensor, Tensor]:
    corners = functional.pixel_unshuffle(cells, 2)
    return corners[:, [0, 3]], corners[:, 1:3]


def activity_hints(black: Tensor, white: Tensor) -> Tensor:
    cells = functional.pixel_shuffle(torch.cat([black[:, :1], white, black[:, 1:]], 1), 2)
    return torch.cat([cells.clamp(0, 1), cells.clamp(0, 3) / 2, cells.clamp(0, 16) / 4], 1)


class BlackPrior(nn.Module):
    inputs, outputs = ("context",), ("cells", "black_index")

    def __init__(self, shape: Architecture) -> None:
        super().__init__()
        self.gather = nn.Conv2d(shape.width, WIDTH, 2, stride=2)
        self.logit = head(WIDTH, 1)

    def forward(self, context: Tensor) -> tuple[Tensor, Tensor]:
        cells = leaky(self.gather(context))
        return cells, table_index(halves(self.logit(cells))[0], UNSIGNED_TABLES)


class CellChoice(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.spatial, self.join = conv(3, WIDTH, 3), conv(WIDTH, WIDTH, bias=False)
        self.logit = head(WIDTH, 1)

    def logits(self, cells: Tensor, black: Tensor, white: Tensor) -> Tensor:
        result: Tensor = self.logit(
            leaky(self.spatial(activity_hints(black, white)) + self.join(cells))
        )
        return result


class WhitePrior(CellChoice):
    inputs, outputs = ("cells", "black"), ("white_index",)

    def forward(self, cells: Tensor, black: Tensor) -> Tensor:
        return table_index(halves(self.logits(cells, black, black * 0))[1], UNSIGNED_TABLES)


class ModePrior(CellChoice):
    inputs, outputs = ("cells", "black", "white"), ("mode_index",)

    def forward(self, cells: Tensor, black: Tensor, white: Tensor) -> Tensor:
        return table_index(self.logits(cells, black, white), FLAG_TABLES)


class TableChoice(nn.Module):
    def __init__(self, group: int, shape: Architecture) -> None:
        super().__init__()
        self.group = GROUPS[group]
        self.logit = head(shape.prior_width, self.group.stop - self.group.start, -1 - group / 2)

    def forward(self, state: Tensor, texture: Tensor) -> Tensor:
        return table_index(self.logit(state) + texture[:, self.group], LATENT_TABLES)


class FirstPrior(nn.Module):
    inputs = ("black", "white", "mode", "level", "context", "texture")
    outputs = ("state0", "latent0_index")

    def __init__(self, shape: Architecture) -> None:
        super().__init__()
        self.expand = conv(5, 4 * WIDTH, 3)
        self.trunk = Trunk(WIDTH + 5 + shape.width, shape.prior_width, 0)
        self.choice = TableChoice(0, shape)

    def forward(
        self,
        black: Tensor,
        white: Tensor,
        mode: Tensor,
        level: Tensor,
        context: Tensor,
        texture: Tensor,
    ) -> tuple[Tensor, Tensor]:
        cells = torch.cat([activity_hints(black, white), mode.clamp(0, 1), mode.clamp(-1, 0)], 1)
        around = leaky(functional.pixel_shuffle(self.expand(cells), 2))
        state = self.trunk(level, around, functional.interpolate(cells, scale_factor=2), context)
        return state, self.choice(state, texture)


class NextPrior(nn.Module):
    def __init__(self, group: int, shape: Architecture) -> None:
        super().__init__()
        self.inputs = (f"state{group - 1}", LATENTS[group - 1], "texture")
        self.outputs = (f"state{group}", f"{LATENTS[group]}_index")
        known, width = GROUPS[group - 1].stop - GROUPS[group - 1].start, shape.prior_width
        self.join = conv(width + 2 * known, width)
        self.spatial = conv(width // 3, width, 3)
        self.choice = TableChoice(group, shape)

    def forward(self, state: Tensor, symbols: Tensor, texture: Tensor) -> tuple[Tensor, Tensor]:
        state = self.learn(state, symbols)
        return state, self.choice(state, texture)

    def learn(self, state: Tensor, symbols: Tensor) -> Tensor:
        size = symbols.abs()
        joined = leaky(self.join(torch.cat([state, size.clamp(max=2), size.clamp(max=12) / 4], 1)))
        return state + (joined + leaky(self.spatial(joined[:, : self.spatial.in_channels]))) / 2


class ChromaPrior(nn.Module):
    """The high frequencies of chroma. Only graphics have any, so this one is cheap."""

    inputs = (f"state{len(GROUPS) - 2}", LATENTS[-2], LATENTS[3])
    outputs = ("state", f"{LATENTS[-1]}_index")

    def __init__(self, shape: Architecture) -> None:
        super().__init__()
        known = sum(group.stop - group.start for group in (GROUPS[-2], GROUPS[3]))
        self.join = conv(shape.prior_width + known, shape.prior_width)
        self.logit = head(shape.prior_width, MAIN, -4.0)

    def forward(self, state: Tensor, luma: Tensor, low: Tensor) -> tuple[Tensor, Tensor]:
        sizes = torch.cat([luma, low], 1).abs().clamp(max=6) / 2
        state = state + leaky(self.join(torch.cat([state, sizes], 1)))
        return state, table_index(self.logit(state), LATENT_TABLES)
