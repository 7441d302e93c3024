"""The first stage of FMPQ (Hossain et al., 2024), the rival that the JOMP paper measures.

Nothing is trained here. Each width in turn is lowered, with all others at 16 bits, for as long as
the rate-distortion loss stays within a tolerance. Training then keeps the widths that this found.
"""

import logging
from collections.abc import Callable

import torch
from torch import nn

from jomp_exporter.quantization import freeze_widths
from jomp_exporter.quantization.widths import FEWEST, MOST, open_widths, set_widths

log = logging.getLogger(__name__)


@torch.no_grad()
def search_widths(model: nn.Module, loss: Callable[[], float], tolerance: float) -> None:
    """`loss` measures the model as it stands, always on the same data."""
    limit, found = loss() * (1 + tolerance), {}
    for width in open_widths(model):
        found[width] = MOST
        for bits in range(MOST - 1, FEWEST - 1, -1):
            set_widths({width: bits})
            if loss() > limit:
                break
            found[width] = bits
        set_widths({width: MOST})
    log.info("FMPQ measured the loss %d times", evaluations(list(found.values())))
    set_widths(found)
    freeze_widths(model)


def evaluations(widths: list[int]) -> int:
    """How often a search that found these widths has measured the loss."""
    return 1 + sum(MOST - max(bits - 1, FEWEST) for bits in widths)
