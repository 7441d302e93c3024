"""Recognises a chain of views and permutations by where it sends each element."""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import product

import numpy as np
import torch
from torch import Tensor

from jomp_codec.operators.layout import Crop
from jomp_codec.operators.shuffle import PixelShuffle, PixelUnshuffle
from jomp_exporter.frontend.algebra import Algebra
from jomp_exporter.frontend.layouts import SCRAMBLED, coordinates
from jomp_exporter.frontend.signals import Signal, Sizes, Unsupported

Cell = tuple[int, int]
REPEATS = sorted(product((1, 2, 3, 4, 8), repeat=2), key=math.prod)
"""Pixels may trade places within blocks this many times as large as the sizes demand."""


@dataclass(frozen=True)
class Arrangement:
    """Cells of `down` pixels become channels, some are picked, and those fill cells of `up`."""

    down: Cell
    picks: tuple[int, ...]
    up: Cell

    def apply(self, algebra: Algebra, x: Signal) -> Signal:
        picks, (rows, columns) = np.array(self.picks), self.down
        if rows == columns > 1:
            x = algebra.move(PixelUnshuffle(size=rows), x)
        elif rows != columns:
            channels, phases = algebra.channels(x.tensor), np.ndindex(rows, columns)
            x = algebra.join([algebra.move(Crop(starts=at, steps=self.down), x) for at in phases])
            picks = picks % (rows * columns) * channels + picks // (rows * columns)
        size = math.lcm(*self.up)
        steps = size // self.up[0], size // self.up[1]
        picks = picks.reshape(-1, *self.up).repeat(steps[0], 1).repeat(steps[1], 2)
        x = algebra.select(x, picks.ravel().tolist())
        x = algebra.move(PixelShuffle(size=size), x) if size > 1 else x
        return x if steps == (1, 1) else algebra.move(Crop(steps=steps), x)


def arrangement(sizes: Sizes, wanted: list[Tensor]) -> Arrangement:
    """From planes of `sizes` to those that hold its elements `wanted`, in every probe.

    A side of 1 stays so, even if it was expanded.
    """
    for way in (0, 1):
        if all(size[way] == 1 for size in sizes):
            firsts = [each.narrow(1 + way, 0, 1) for each in wanted]
            if all((each == first).all() for each, first in zip(wanted, firsts, strict=True)):
                wanted = firsts
    ratios = [Fraction(wanted[0].shape[1 + way], sizes[0][way]) for way in (0, 1)]
    for tall, wide in REPEATS:
        down = ratios[0].denominator * tall, ratios[1].denominator * wide
        up = ratios[0].numerator * tall, ratios[1].numerator * wide
        first = picks(sizes[0], down, wanted[0], up)
        others = zip(sizes[1:], wanted[1:], strict=True)
        if first and all(picks(size, down, each, up) == first for size, each in others):
            return Arrangement(down, first, up)
    raise Unsupported(SCRAMBLED)


def picks(size: Cell, down: Cell, wanted: Tensor, up: Cell) -> tuple[int, ...] | None:
    height, width = size[0] // down[0], size[1] // down[1]
    whole_cells = (height * down[0], width * down[1]) == size
    if not whole_cells or wanted.shape[1:] != (height * up[0], width * up[1]):
        return None
    cells = wanted.reshape(-1, height, up[0], width, up[1])
    corners = cells[:, :1, :, :1]
    rows, columns = coordinates(corners, size)
    if rows.max() >= down[0] or columns.max() >= down[1]:
        return None
    downwards, across = torch.arange(height) * (down[0] * size[1]), torch.arange(width) * down[1]
    if not torch.equal(cells, corners + downwards.view(-1, 1, 1, 1) + across.view(-1, 1)):
        return None
    chosen = (corners // (size[0] * size[1]) * down[0] + rows) * down[1] + columns
    return tuple(chosen.flatten().tolist())
