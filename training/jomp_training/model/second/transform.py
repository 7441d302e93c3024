"""The residual's transform: an 8x8 DCT that each 16x16 cell may merge or split.

A merged cell has the low frequencies of one 16x16 DCT, and a split one has 4x4 DCTs of luma.
Both are rotations of the 8x8 terms, laid out so that a channel keeps about its frequency.
"""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from jomp_training.model.layers import BLOCK, COLOURS, Transform, cosines

LOW, MAIN, ALL = 48, 96, 192
"""The channels are the lowest 4x4 terms of each plane, the rest of luma, the rest of chroma."""
GROUPS = tuple(map(slice, (0, 3, 9, 21, LOW, 66, MAIN), (3, 9, 21, LOW, 66, MAIN, ALL)))
"""Coded one after another, each a context for the next."""
MERGED, SPLIT = 1, -1
HALF = BLOCK // 2
TERM_LIMIT = BLOCK * 3**0.5
"""The DC term of a white block that was predicted as black."""


def _place(term: tuple[int, int, int]) -> tuple[int, float, tuple[int, int, int]]:
    plane, v, u = term
    band = 0 if max(v, u) < HALF else 1 + (plane > 0)
    return band, math.hypot(v, u) * (2 if plane else 1), term


TERMS = sorted(((p, v, u) for p in range(3) for v in range(8) for u in range(8)), key=_place)
"""The plane, vertical frequency and horizontal frequency of each channel."""


def full_basis() -> Tensor:
    planes, down, across = torch.tensor(TERMS).T
    waves = cosines(BLOCK)
    rows = torch.einsum("nc,ny,nx->ncyx", COLOURS.double()[planes], waves[down], waves[across])
    return rows.flatten(1).float()


def merge_matrix() -> Tensor:
    """Over the low terms of four blocks, pixel-unshuffled. Block (a, b) gets (2v + a, 2u + b)."""
    halves = torch.block_diag(*[cosines(BLOCK)[:HALF]] * 2)
    left, _, right = torch.linalg.svd(cosines(2 * BLOCK)[:BLOCK] @ halves.T)
    line = left @ right  # the rotation nearest to the long DCT, whose tails leak a little
    terms = [(p, v, u, a, b) for p, v, u in TERMS[:LOW] for a in (0, 1) for b in (0, 1)]
    plane, v, u, a, b = torch.tensor(terms).T
    matrix = line[2 * v + a][:, HALF * a + v] * line[2 * u + b][:, HALF * b + u]
    result: Tensor = (matrix * (plane[:, None] == plane)).float()
    return result


def split_matrix() -> Tensor:
    """Term (v, u) of quarter (a, b) goes to the channel of (2v + a, 2u + b)."""
    halves = torch.block_diag(*[cosines(HALF)] * 2) @ cosines(BLOCK).T
    line = halves.view(2, HALF, BLOCK).transpose(0, 1).reshape(BLOCK, BLOCK)
    plane, v, u = torch.tensor(TERMS[:MAIN]).T
    is_luma = (plane[:, None] == 0) & (plane == 0)
    return torch.where(is_luma, line[v][:, v] * line[u][:, u], torch.eye(MAIN)).float()


class Switch(nn.Module):
    """Applies each cell's mode to the main terms, or undoes it. Chroma is merged unless split."""

    is_luma: Tensor

    def __init__(self, *, inverse: bool) -> None:
        super().__init__()
        self.merge = Transform(merge_matrix().T if inverse else merge_matrix(), 2 * TERM_LIMIT)
        self.split = Transform(split_matrix().T if inverse else split_matrix(), 2 * TERM_LIMIT)
        is_luma = torch.tensor([float(plane == 0) for plane, _, _ in TERMS[:LOW]])
        self.register_buffer("is_luma", is_luma.view(1, LOW, 1, 1), persistent=False)

    def alternatives(self, terms: Tensor) -> tuple[Tensor, Tensor]:
        """The low terms as if every cell were merged, and all as if every cell were split."""
        cells = functional.pixel_unshuffle(terms[:, :LOW], 2)
        return functional.pixel_shuffle(self.merge(cells), 2), self.split(terms)

    def choose(self, terms: Tensor, merged: Tensor, split: Tensor, mode: Tensor) -> Tensor:
        mode = functional.interpolate(mode, scale_factor=2)
        is_merged, is_split = mode.clamp(0, 1), (-mode).clamp(0, 1)
        merging = self.is_luma * is_merged + (1 - self.is_luma) * (1 - is_split)
        terms = terms + is_split * (split - terms)
        low = terms[:, :LOW]
        return torch.cat([low + merging * (merged - low), terms[:, LOW:]], 1)

    def forward(self, terms: Tensor, mode: Tensor) -> Tensor:
        return self.choose(terms, *self.alternatives(terms), mode)
