"""Fixed transforms, and the few layers from which every learned branch is made."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

BLOCK = 8
PIXELS = 3 * BLOCK**2
COEFFICIENTS = 96
"""Of a block's 192: all of luma, and the lowest 16 of each chroma plane."""
GROUPS = (slice(0, 9), slice(9, 36), slice(36, COEFFICIENTS))
"""Coded one after another, from low frequencies to high, each a context for the next."""

COLOURS = functional.normalize(torch.tensor([[1.0, 1, 1], [1, 0, -1], [1, -2, 1]]))


def cosines(size: int) -> Tensor:
    """The orthonormal DCT of a line, in double precision."""
    n = torch.arange(size, dtype=torch.float64)
    return functional.normalize(torch.cos(math.pi * (n + 0.5) * n[:, None] / size))


def dct_basis(size: int, planes: Tensor, kept: tuple[int, ...]) -> Tensor:
    """Orthonormal rows over pixel-unshuffled blocks: the first `kept` frequencies of each plane.

    Rows are ordered by frequency, so the first `len(planes)` are the DC terms.
    """
    waves = cosines(size)
    frequencies = sorted(
        ((v, u) for v in range(size) for u in range(size)), key=lambda f: (math.hypot(*f), f)
    )
    # A plane that keeps fewer frequencies has less energy in each, so it sorts later.
    order = sorted(
        (math.hypot(v, u) * math.sqrt(size**2 / count), plane, v, u)
        for plane, count in enumerate(kept)
        for v, u in frequencies[:count]
    )
    rows = [
        torch.einsum("c,y,x->cyx", planes[plane].double(), waves[v], waves[u]).flatten()
        for _, plane, v, u in order
    ]
    return torch.stack(rows).float()


def block_basis() -> Tensor:
    return dct_basis(BLOCK, COLOURS, (64, 16, 16))


class Transform(nn.Module):
    """A fixed matrix over channels. It is a convolution, so it is quantized like any other.

    `limit` is the largest input that a picture can cause, where that must never be clipped.
    """

    weight: Tensor

    def __init__(self, matrix: Tensor, limit: float | None = None) -> None:
        super().__init__()
        self.limit = limit
        self.register_buffer("weight", matrix[:, :, None, None].contiguous())

    def forward(self, x: Tensor) -> Tensor:
        return functional.conv2d(x, self.weight)


def conv(inputs: int, outputs: int, size: int = 1, *, bias: bool = True) -> nn.Conv2d:
    return nn.Conv2d(inputs, outputs, size, padding=size // 2, bias=bias)


def head(inputs: int, outputs: int, start: float | None = 0.0) -> nn.Conv2d:
    """A branch's last layer. It starts constant, so the codec works from the first step."""
    layer = conv(inputs, outputs, bias=start is not None)
    nn.init.zeros_(layer.weight)
    if layer.bias is not None and start is not None:
        nn.init.constant_(layer.bias, start)
    return layer


def leaky(x: Tensor) -> Tensor:
    return functional.leaky_relu(x, 0.1)


def enlarge(x: Tensor, factor: int) -> Tensor:
    return functional.interpolate(x, scale_factor=factor, mode="bilinear")


def to_blocks(picture: Tensor) -> Tensor:
    """From 0..255 at full size to -0.5..0.5 at 1/8."""
    return functional.pixel_unshuffle(picture / 256, BLOCK) - 0.5


class ResidualBlock(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.spatial = conv(width, width, 3)
        self.mix = conv(width, width)

    def forward(self, x: Tensor) -> Tensor:
        result: Tensor = x + self.mix(leaky(self.spatial(x)))
        return result


class Trunk(nn.Module):
    """Joins its inputs, adds what depends on the frame's level, and runs residual blocks.

    Inputs that a variant may lack come last, so that it can start from a fuller parent.
    """

    def __init__(self, inputs: int, width: int, blocks: int) -> None:
        super().__init__()
        self.join = conv(inputs, width)
        self.level = conv(2, width, bias=False)
        self.blocks = nn.Sequential(*(ResidualBlock(width) for _ in range(blocks)))

    def forward(self, level: Tensor, *inputs: Tensor) -> Tensor:
        result: Tensor = self.blocks(leaky(self.join(torch.cat(inputs, 1)) + self.level(level)))
        return result
