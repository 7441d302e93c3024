"""Chooses the field's symbols by rate and distortion, on a quadratic model of each block's cost."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional

from jomp_training.model.layers import BLOCK
from jomp_training.model.second.field import spread
from jomp_training.model.second.flow import ERROR_BITS, padded

LARGEST = 2000
"""The decoder's numbers end at 2048."""


@dataclass
class Quadratic:
    """Each block's squared error in bits. Adding d to its n values adds d' H d - 2 d' pull."""

    hessian: Tensor
    """H, as n * n channels."""
    pull: Tensor
    error: Tensor

    @classmethod
    def around(cls, directions: Tensor, error: Tensor) -> "Quadratic":
        """`directions` says how each pixel of the prediction changes with each value."""

        def sums(x: Tensor) -> Tensor:
            return functional.avg_pool2d(x, BLOCK) * BLOCK**2

        rows = [sums(directions * each) for each in directions.split(1, 1)]
        return cls(torch.cat(rows, 1), sums(directions * error), sums(error * error))

    def moved(self, change: Tensor) -> "Quadratic":
        rows = self.hessian.split(int(change.shape[1]), 1)
        pull = self.pull
        for row, part in zip(rows, change.split(1, 1), strict=True):
            pull = pull - row * part
        saved = (change * (pull + self.pull)).sum(1, keepdim=True)
        return Quadratic(self.hessian, pull, (self.error - saved).clamp(min=0))

    def slope(self) -> Tensor:
        """What a bit of error costs in each block, if coding it is an option."""
        return ERROR_BITS / (ERROR_BITS + self.error)


class Layer:
    """Symbols of one layer of the field. A subclass says where each of its nodes has an effect."""

    def __init__(self, symbols: Tensor, step: Tensor, bits: float) -> None:
        self.symbols, self.step, self.bits = symbols, step, bits

    def spread(self, nodes: Tensor) -> Tensor:
        raise NotImplementedError

    def gather(self, blocks: Tensor, power: int) -> Tensor:
        """The sum over blocks, times a power of each node's share in them."""
        raise NotImplementedError

    def turns(self) -> list[Tensor | float]:
        """Masks of nodes that hardly overlap, and so can move together."""
        return [1.0]

    def values(self) -> Tensor:
        return self.spread(self.symbols * self.step)

    def fit(self, model: Quadratic, weight: Tensor, price: Tensor | float = 1.0) -> Quadratic:
        """One round of coordinate descent. `price` multiplies the cost of a symbol."""
        count = int(self.symbols.shape[1])
        rows = self.gather(model.hessian * weight, 2).split(count, 1)
        steps = self.step.split(1, 1)
        for turn in self.turns():
            pull, changes = self.gather(model.pull * weight, 1), []
            for n, old in enumerate(self.symbols.split(1, 1)):
                curvature = rows[n][:, n : n + 1] * steps[n] + 1e-4
                ideal = old + pull[:, n : n + 1] / curvature
                new = ideal.round().clamp(-LARGEST, LARGEST)
                saving = curvature * steps[n] * new * (2 * ideal - new)
                is_worth = saving > price * (self.bits + 2.5 * new.abs().clamp(min=1).log())
                changes.append((new * is_worth - old) * turn)
                pull = pull - rows[n] * (changes[-1] * steps[n])
            change = torch.cat(changes, 1)
            self.symbols = self.symbols + change
            model = model.moved(self.spread(change * self.step))
        return model


class Plane(Layer):
    """One node, whose share in each block is `shape`."""

    def __init__(self, like: Tensor, shape: Tensor, step: Tensor, bits: float) -> None:
        super().__init__(like[:, :, :1, :1] * 0, step, bits)
        self.shape = shape

    def spread(self, nodes: Tensor) -> Tensor:
        return nodes * self.shape

    def gather(self, blocks: Tensor, power: int) -> Tensor:
        return (blocks * self.shape**power).sum((2, 3), keepdim=True)


class Mesh(Layer):
    def __init__(self, like: Tensor, spacing: int, step: Tensor, bits: float) -> None:
        self.spacing, self.side = spacing, spacing // BLOCK
        super().__init__(like[:, :, :: self.side, :: self.side] * 0, step, bits)

    def spread(self, nodes: Tensor) -> Tensor:
        return spread(nodes, self.spacing)

    def gather(self, blocks: Tensor, power: int) -> Tensor:
        side, channels = self.side, int(blocks.shape[1])
        if side == 1:
            return blocks
        tent = [(1 - abs(n + 0.5 - side) / side) ** power for n in range(2 * side)]
        kernel = torch.tensor([[[[a * b for a in tent] for b in tent]]], device=blocks.device)
        kernel = kernel.repeat(channels, 1, 1, 1)
        return functional.conv2d(padded(blocks, side // 2), kernel, stride=side, groups=channels)

    def turns(self) -> list[Tensor | float]:
        if self.side == 1:
            return [1.0]
        ones = torch.ones_like(self.symbols[:1, :1])
        black = (ones.cumsum(2) + ones.cumsum(3)) % 2
        return [black, 1 - black]
