"""The encoder's transforms, and its choice of each cell's mode. They stay in float."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from jomp_training.model.config import Architecture
from jomp_training.model.layers import BLOCK, Transform, conv, head, leaky
from jomp_training.model.quality import RATE_WEIGHT
from jomp_training.model.second.priors import LATENTS, WIDTH, halves
from jomp_training.model.second.transform import GROUPS, LOW, MAIN, Switch, full_basis

MODE_BITS = 4.5
"""What a mode other than the default must save."""


def term_costs(terms: Tensor) -> Tensor:
    """Roughly the bits, and the error in bits, of coding these terms as well as can be."""
    energy = terms * terms
    return torch.minimum(energy * (1 / RATE_WEIGHT), 5.5 + 1.6 * (energy + 0.5).log())


class Analysis(nn.Module):
    """Gives the activity, the modes, and each group of the latent in steps, before rounding."""

    inputs = ("frame", "gain", "base", "offset", "context")
    symbols = ("black", "white", "mode", *LATENTS)

    def __init__(self, shape: Architecture) -> None:
        super().__init__()
        self.transform = Transform(full_basis())
        self.switch = Switch(inverse=False)
        self.join = conv(MAIN + shape.width, WIDTH)
        self.gather = nn.Conv2d(WIDTH, WIDTH, 4, stride=2, padding=1)
        self.emphasis = head(WIDTH, 1)
        self.mode_bits = MODE_BITS

    def forward(
        self, frame: Tensor, gain: Tensor, base: Tensor, offset: Tensor, context: Tensor
    ) -> tuple[Tensor, ...]:
        terms = self.transform(functional.pixel_unshuffle(frame / 256 - 0.5 - base, BLOCK)) * gain
        main, chroma = terms[:, :MAIN] - offset, terms[:, MAIN:]
        merged, split = self.switch.alternatives(main)
        mode = self.best_mode(main.detach(), merged.detach(), split.detach())
        main = self.switch.choose(main, merged, split, mode)
        significance = _significance(main)
        count = significance.sum(1, keepdim=True) + _significance(chroma).sum(1, keepdim=True)
        hidden = leaky(self.gather(leaky(self.join(torch.cat([significance, context], 1)))))
        activity = functional.avg_pool2d(count, 2).sqrt() * (2 * self.emphasis(hidden).sigmoid())
        return *halves(activity), mode, *(main[:, group] for group in GROUPS[:-1]), chroma

    def best_mode(self, plain: Tensor, merged: Tensor, split: Tensor) -> Tensor:
        costs = term_costs(plain)
        merging = costs[:, :LOW] - term_costs(merged)
        of_luma = (merging * self.switch.is_luma).sum(1, keepdim=True)
        of_chroma = merging.sum(1, keepdim=True) - of_luma
        splitting = (costs - term_costs(split)).sum(1, keepdim=True) - of_chroma
        savings = functional.avg_pool2d(torch.cat([of_luma, splitting], 1), 2) * 4
        by_merging, by_splitting = savings[:, :1], savings[:, 1:]
        is_worth = torch.maximum(by_merging, by_splitting) > self.mode_bits
        return (by_merging - by_splitting).sign() * is_worth


def _significance(latent: Tensor) -> Tensor:
    return (latent.detach().abs() * 2 - 1).clamp(0, 1.5)
