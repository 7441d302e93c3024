"""Motion compensation as sharp as an 8-tap filter, from bilinear warps alone.

Between two samples, a spline is the straight line plus f(1 - f) times a blend of the curvatures
at both ends, where f is the fraction of the way. That blend is a bilinear sample too, taken nearer
to the middle. At whole pixels the result is the reference itself.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from jomp_exporter.warp import warp

# Least squares against an ideal shift, with a penalty on gains above 1, which would grow from
# frame to frame.
TAPS = (1.8082, -0.546, 0.104)
CURVATURE_REACH = 0.1968


class SplineWarp(nn.Module):
    kernel: Tensor

    def __init__(self, planes: int) -> None:
        super().__init__()
        self.planes, side = planes, torch.tensor(TAPS)
        line = torch.cat([-side.flip(0), 2 * side.sum()[None], -side])
        self.register_buffer("kernel", line.repeat(planes, 1, 1, 1), persistent=False)

    def forward(self, x: Tensor, flow: Tensor) -> Tensor:
        fraction = flow - flow.floor()
        bend = fraction * (1 - fraction)
        inner = flow + (0.5 - fraction) * (1 - CURVATURE_REACH)
        across = self._curvature(x, vertical=False)
        down, both = (self._curvature(each, vertical=True) for each in (x, across))
        bend_x, bend_y = bend[:, :1], bend[:, 1:]
        in_x = warp(across, torch.cat([inner[:, :1], flow[:, 1:]], 1)) + bend_y * warp(both, inner)
        in_y = warp(down, torch.cat([flow[:, :1], inner[:, 1:]], 1))
        return warp(x, flow) + bend_x * in_x + bend_y * in_y

    def _curvature(self, x: Tensor, *, vertical: bool) -> Tensor:
        reach = len(TAPS)
        pads = (0, 0, reach, reach) if vertical else (reach, reach, 0, 0)
        kernel = self.kernel.transpose(2, 3) if vertical else self.kernel
        padded = functional.pad(x, pads, "replicate").contiguous(memory_format=torch.channels_last)
        return functional.conv2d(padded, kernel, groups=self.planes).contiguous()
