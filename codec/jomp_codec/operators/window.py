"""The sliding window that both convolution blocks share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jomp_codec.operators import Operator
from jomp_codec.ranges import Range, require, require_within

MAX_TERMS = 2**20


@dataclass(frozen=True, kw_only=True)
class Window(Operator):
    strides: tuple[int, ...] = (1, 1)
    dilations: tuple[int, ...] = (1, 1)
    pads: tuple[int, ...] = (0, 0, 0, 0)
    """Zeros at the top, left, bottom and right."""
    group: int = 1

    def output_size(self, size: Sequence[int], kernel: Sequence[int]) -> tuple[int, int]:
        axes = zip(
            size, self.pads[:2], self.pads[2:], kernel, self.dilations, self.strides, strict=True
        )
        height, width = (
            (n + a + b - (taps - 1) * gap - 1) // s + 1 for n, a, b, taps, gap, s in axes
        )
        return height, width

    def correlate(self, x: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Exact sums of products, as int64.

        Operands have 16 bits and a sum has at most 2^20 terms, so every partial sum is an integer
        below 2^53: float64 holds it exactly in any order, and is 50 times as fast as int64.
        """
        top, left, bottom, right = self.pads
        padded = np.pad(x.astype(np.float64), ((0, 0), (0, 0), (top, bottom), (left, right)))
        outputs, depth, rows, columns = weight.shape
        (stride_y, stride_x), (dilation_y, dilation_x) = self.strides, self.dilations
        height, width = self.output_size(x.shape[2:], (rows, columns))
        require(height > 0 and width > 0, "the input is smaller than the kernel")
        sums = np.zeros((len(x), self.group, outputs // self.group, height * width))
        for row, column in np.ndindex(rows, columns):
            view = padded[:, :, row * dilation_y :: stride_y, column * dilation_x :: stride_x]
            samples = view[:, :, :height, :width].reshape(len(x), self.group, depth, -1)
            taps = weight[:, :, row, column].astype(np.float64).reshape(self.group, -1, depth)
            sums += taps @ samples
        return sums.reshape(len(x), outputs, height, width).astype(np.int64)

    def check_window(self, x: Range, weight: np.ndarray, bias: np.ndarray) -> None:
        lengths = len(self.strides), len(self.dilations), len(self.pads)
        require(lengths == (2, 2, 4), "it needs 2 strides, 2 dilations and 4 pads")
        for step in (*self.strides, *self.dilations):
            require_within("a stride or dilation", step, 1, 64)
        for pad in self.pads:
            require_within("a pad", pad, 0, 256)
        require(self.group > 0 and len(weight) % self.group == 0, "the groups do not divide")
        require(x.channels == weight.shape[1] * self.group, "the weight does not fit the input")
        require(len(bias) == len(weight), "the bias does not fit the weight")
        require_within("the number of terms in a sum", weight[0].size, 1, MAX_TERMS)


def sum_bounds(weight: np.ndarray, low: int, high: int) -> tuple[list[int], list[int]]:
    """Bounds by output channel on any partial sum, for inputs from `low` to `high` or padding."""
    low, high = min(low, 0), max(high, 0)
    taps = weight.reshape(len(weight), -1).astype(np.int64)
    positive, negative = np.maximum(taps, 0).sum(1), np.minimum(taps, 0).sum(1)
    return (positive * low + negative * high).tolist(), (positive * high + negative * low).tolist()
