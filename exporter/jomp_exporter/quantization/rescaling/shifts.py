"""Which shift suits values of a given size."""

import torch
from torch import Tensor

ZERO = torch.zeros((), dtype=torch.float64)

CEILING = 512.0
"""A quarter of what int32 holds: unseen inputs need room."""
FLOOR = 2.0**-5
"""A tensor below this has fewer than 15 bits."""
LOWERED, RAISED = 128.0, 1.0
"""Where a peak is put. What was tiny in calibration may grow in training, so it gets more room."""
MAX_SHIFT = 60


def simplest(shift: Tensor) -> Tensor:
    """One number if all channels agree."""
    return shift.flatten()[0] if (shift == shift.flatten()[0]).all() else shift


def room(peaks: Tensor, top: float) -> Tensor:
    """The largest shift that keeps `peaks` within `top`."""
    return (top / peaks).log2().floor().clamp(-MAX_SHIFT, MAX_SHIFT)


def fits(peaks: Tensor, shift: Tensor = ZERO) -> bool:
    largest = (peaks * shift.exp2()).max().item()
    return not largest or FLOOR <= largest <= CEILING


def fitted(peaks: Tensor, shift: Tensor = ZERO) -> Tensor:
    """`shift`, moved as a whole if the values would be too large or too small."""
    if fits(peaks, shift):
        return shift
    largest = (peaks * shift.exp2()).max()
    return shift + room(largest, LOWERED if largest > CEILING else RAISED)


def natural(peaks: Tensor, shift: Tensor) -> Tensor:
    """As `fitted`, but true values where that takes only one number."""
    return ZERO if not shift.ndim and fits(peaks) else fitted(peaks, shift)


def single(peaks: Tensor, shift: Tensor) -> Tensor:
    """One shift for all channels, which keeps what it can of the small ones."""
    if not shift.ndim:
        return shift
    return shift.max().minimum(room(peaks.max(), LOWERED)).maximum(shift.min())


def common(peaks: Tensor, shifts: list[Tensor]) -> Tensor:
    """For operands that must agree. One of their own saves a multiplication."""
    least = torch.stack(torch.broadcast_tensors(*shifts)).amin(0)
    peaks = peaks if least.ndim else peaks.max()
    least = torch.where(peaks * least.exp2() > CEILING, room(peaks, LOWERED), least)
    for shift in shifts:
        if (shift - least).abs().max() <= 3 and (peaks * shift.exp2()).max() <= CEILING:
            return shift
    return least
