import torch
from torch import Tensor, nn

from jomp_codec.errors import JompError

LEARNED_BITS = (8, 16)
FIXED_BITS = (2, 16)


class Width(nn.Module):
    """A bit width: a real number to the optimizer, rounded wherever it is used."""

    def __init__(self, bits: int | None) -> None:
        super().__init__()
        if bits is not None and bits not in range(FIXED_BITS[0], FIXED_BITS[1] + 1):
            raise JompError(f"a bit width is a whole number from 2 to 16, not {bits!r}")
        self.limits = LEARNED_BITS if bits is None else FIXED_BITS
        start = torch.tensor(float(LEARNED_BITS[1] if bits is None else bits))
        self.real = nn.Parameter(start, requires_grad=bits is None)

    @property
    def bits(self) -> int:
        return round(min(max(self.real.item(), self.limits[0]), self.limits[1]))

    def forward(self) -> Tensor:
        """The rounded width, with a straight-through gradient."""
        return self.real - self.real.detach() + self.bits


class Component(nn.Module):
    """A part of a decoder whose convolutions share one pair of bit widths.

    A width of None is learned, from 16 bits down to 8 at the least. One component may serve
    several quantized modules.
    """

    def __init__(
        self, name: str, *, weight_bits: int | None = None, activation_bits: int | None = None
    ) -> None:
        super().__init__()
        self.name = name
        self.weight_width, self.activation_width = Width(weight_bits), Width(activation_bits)

    @property
    def weight_bits(self) -> int:
        return self.weight_width.bits

    @property
    def activation_bits(self) -> int:
        return self.activation_width.bits

    def extra_repr(self) -> str:
        return f"{self.name}: W{self.weight_bits}A{self.activation_bits}"
