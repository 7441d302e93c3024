"""The two fake-quantized convolution blocks. Weights stay in the user's module."""

from dataclasses import dataclass
from typing import cast

import torch
from torch import Tensor, nn

from jomp_exporter.quantization.component import Component
from jomp_exporter.quantization.quantizer import Quantizer, cut, indexes, keeping_sums

# With multipliers this short, a runtime can rescale in 32 bits.
S_IN_DIGITS, S_OUT_DIGITS = 7, 13


@dataclass(frozen=True)
class Geometry:
    stride: tuple[int, ...]
    padding: tuple[int, ...] | str
    dilation: tuple[int, ...]
    groups: int
    output_padding: tuple[int, ...] | None
    """None unless the convolution is transposed."""

    def convolve(self, x: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
        if self.output_padding is None:
            return torch.conv2d(
                x, weight, bias, self.stride, self.padding, self.dilation, self.groups
            )
        assert not isinstance(self.padding, str)
        return torch.conv_transpose2d(
            x, weight, bias, self.stride, self.padding, self.output_padding, self.groups,
            self.dilation,
        )  # fmt: skip

    def macs(self, x: Tensor, weight: Tensor, y: Tensor) -> int:
        """Of the whole batch, into which a network may fold tokens or groups."""
        positions = y if self.output_padding is None else x
        return weight.numel() * (positions.numel() // positions.shape[-3])


class QuantizedConv(nn.Module):
    """What Algorithm 1 computes in integers."""

    component: Component
    keeps_sums = False
    """Whether weights are rounded by kernel, and not each to its nearest."""

    def __init__(self, name: str, geometry: Geometry, component: Component) -> None:
        super().__init__()
        self.name, self.geometry = name, geometry
        self.__dict__["component"] = component  # shared, so not a part of this layer's state
        self.activations, self.weights = Quantizer(digits=S_IN_DIGITS, half_up=True), Quantizer()
        self.macs_per_pixel = 0.0
        self.enabled = True

    def calibrate(self, x: float, weight: float, y: float) -> None:
        self.activations.set_bound(x)
        self.weights.set_bound(weight)

    def forward(self, x: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
        if not self.enabled:
            return self.geometry.convolve(x, weight, bias)
        return self.convolve(*self.rounded(x, weight), bias)

    def rounded(self, x: Tensor, weight: Tensor) -> tuple[Tensor, Tensor]:
        x = self.activations(x, self.component.activation_width)
        scale = self.weight_scale()
        nearest = self.weights(weight, self.component.weight_width, scale)
        if not self.keeps_sums or weight.shape[2:] == (1, 1):
            return x, nearest
        return x, nearest + (self.whole_weights(weight) * scale - nearest).detach()

    def whole_weights(self, weight: Tensor) -> Tensor:
        bits = self.component.weight_bits
        u = indexes(weight.detach(), self.weight_scale(), bits)
        return keeping_sums(u, bits) if self.keeps_sums else u.round()

    def bound(self) -> float:
        """Larger inputs are clipped."""
        bits = self.component.activation_bits
        return self.activations.scale(bits) * (1 << (bits - 1))

    def weight_scale(self) -> float:
        """Raised a little, so that its product with the activations' scale is exactly s_out."""
        s_a = self.activations.scale(self.component.activation_bits)
        return -cut(-s_a * self.weights.scale(self.component.weight_bits), S_OUT_DIGITS) / s_a

    def convolve(self, x: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
        return self.geometry.convolve(x, weight, bias)

    def extra_repr(self) -> str:
        return self.name


class QuantizedByteConv(QuantizedConv):
    """What Store, ByteConv and Load compute: 8 bits in and out, and scales that are shifts."""

    def __init__(self, name: str, geometry: Geometry, component: Component) -> None:
        super().__init__(name, geometry, component)
        self.activations = Quantizer(digits=1, half_up=True)
        self.weights = Quantizer(digits=1)
        self.outputs = Quantizer(digits=1)

    def calibrate(self, x: float, weight: float, y: float) -> None:
        super().calibrate(x, weight, y)
        self.outputs.set_bound(y)

    def scales(self) -> tuple[float, float]:
        """Of the sums, and of the output, which is a right shift of them by 0 to 24 bits."""
        sums = self.activations.scale(8) * self.weights.scale(8)
        return sums, min(max(self.outputs.scale(8), sums), sums * 2**24)

    def convolve(self, x: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
        sums, output = self.scales()
        if bias is not None:
            bias = bias - bias.detach() + (bias.detach() / sums).round() * sums
        y = self.geometry.convolve(x, weight, bias)
        return cast(Tensor, self.outputs(y, self.component.activation_width, output))
