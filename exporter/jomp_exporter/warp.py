"""Motion compensation as one torch operator, which capture sees whole."""

from typing import cast

import torch
from torch import Tensor
from torch.nn import functional

_library = torch.library.Library("jomp", "DEF")
_library.define("warp(Tensor x, Tensor flow) -> Tensor")


def _sample(x: Tensor, flow: Tensor) -> Tensor:
    height, width = x.shape[2:]
    columns = torch.arange(width, dtype=flow.dtype, device=flow.device)
    rows = torch.arange(height, dtype=flow.dtype, device=flow.device)[:, None]
    across = (flow[:, 0] + (columns + 0.5)) * (2 / width) - 1
    down = (flow[:, 1] + (rows + 0.5)) * (2 / height) - 1
    grid = torch.stack([across, down], dim=-1)
    return functional.grid_sample(x, grid, padding_mode="border", align_corners=False)


_library.impl("warp", _sample, "CompositeImplicitAutograd")


def warp(x: Tensor, flow: Tensor) -> Tensor:
    """Sample `x` bilinearly at each pixel plus its flow (x, then y, in pixels); edges repeat."""
    return cast(Tensor, torch.ops.jomp.warp(x, flow))
