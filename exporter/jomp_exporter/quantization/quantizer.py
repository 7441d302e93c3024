"""The symmetric uniform quantizer, with the paper's three straight-through gradients."""

import math
from typing import Any, cast

import torch
from torch import Tensor, nn

from jomp_exporter.quantization.component import Width


def indexes(x: Tensor, scale: float, bits: int) -> Tensor:
    """The paper's u, clipped but not yet rounded."""
    return (x * (1 / scale)).clamp_(-(1 << (bits - 1)), (1 << (bits - 1)) - 1)


def keeping_sums(u: Tensor, bits: int) -> Tensor:
    """Whole weights near `u`, such that each kernel's sum is off by at most a half.

    Pictures are smooth, so the error of that sum is most of what rounding costs. The taps that are
    nearest to a tie round the other way.
    """
    taps = u.flatten(2)
    whole = taps.round()
    excess = (whole - taps).sum(2, keepdim=True).round()
    ranks = ((taps - whole) * excess.sign()).argsort(dim=2, stable=True).argsort(2)
    whole -= excess.sign() * (ranks < excess.abs())
    return whole.clamp_(-(1 << (bits - 1)), (1 << (bits - 1)) - 1).view_as(u)


def cut(value: float, digits: int) -> float:
    """Rounded down to `digits` significant bits."""
    fraction, exponent = math.frexp(value)
    return math.ldexp(math.ldexp(fraction, digits) // 1, exponent - digits)


def _flat(x: Tensor) -> Tensor:
    """A dense tensor in memory order, whatever its format."""
    return x.as_strided((x.numel(),), (1,))


class FakeQuantize(torch.autograd.Function):
    """`log_bound` and `real_bits` only receive gradients: `scale` and `bits` are their values."""

    @staticmethod
    def forward(
        ctx: Any,
        x: Tensor,
        log_bound: Tensor,
        real_bits: Tensor,
        scale: float,
        bits: int,
        half_up: bool,
    ) -> Tensor:
        u = indexes(x, scale, bits)
        ctx.save_for_backward(u)
        ctx.settings = scale, bits, real_bits.item(), half_up
        return ((u + 0.5).floor_() if half_up else u.round()).mul_(scale)

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, ...]:
        (u,) = ctx.saved_tensors
        scale, bits, real_bits, half_up = ctx.settings
        top = (1 << (bits - 1)) - 1
        if grad.stride() != u.stride():
            grad = torch.empty_like(u).copy_(grad)
        inside = torch.ops.aten.hardtanh_backward(grad, u, -top - 1, top)
        # Clipped values are whole, so they add nothing to the granular error.
        scratch = ((u + 0.5).floor_() if half_up else u.round()).sub_(u)
        granular = _flat(scratch).dot(_flat(grad)).item()
        outside = _flat(torch.sub(grad, inside, out=scratch))
        clipping = outside.dot(_flat(u)).item()  # top * above - (top + 1) * below
        to_bound = u.new_tensor(scale * (granular + clipping))
        to_bits = None
        if ctx.needs_input_grad[2]:
            below = (top * outside.sum().item() - clipping) / (2 * top + 1)
            slope = 2 ** (real_bits - 1) * math.log(2) / top
            to_bits = u.new_tensor(scale * slope * (below - granular))
        return inside, to_bound, to_bits, None, None, None


class Quantizer(nn.Module):
    """The clipping bound is learned as its logarithm, so one learning rate suits any size."""

    def __init__(self, *, digits: int = 53, half_up: bool = False) -> None:
        """1 / scale is cut to `digits` significant bits: with 1, the scale is a power of two."""
        super().__init__()
        self.log_bound = nn.Parameter(torch.zeros(()))
        self.digits, self.half_up = digits, half_up

    def set_bound(self, bound: float) -> None:
        self.log_bound.data.fill_(math.log(bound) if 0 < bound < math.inf else 0.0)

    def scale(self, bits: int) -> float:
        return 1 / cut(((1 << (bits - 1)) - 1) / math.exp(self.log_bound.item()), self.digits)

    def forward(self, x: Tensor, width: Width, scale: float | None = None) -> Tensor:
        bits = width.bits
        scale = scale or self.scale(bits)
        return cast(
            Tensor,
            FakeQuantize.apply(x, self.log_bound, width.real, scale, bits, self.half_up),  # type: ignore[no-untyped-call]
        )
