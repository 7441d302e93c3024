"""The main decoder: symbols and prediction to the picture and the next frame's buffer."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from jomp_training.model.config import Architecture
from jomp_training.model.layers import (
    BLOCK,
    COLOURS,
    Transform,
    Trunk,
    conv,
    dct_basis,
    head,
    leaky,
)
from jomp_training.model.prediction import FEATURE_GAIN
from jomp_training.model.second.priors import LATENTS
from jomp_training.model.second.transform import HALF, LOW, MAIN, TERM_LIMIT, Switch, full_basis
from jomp_training.model.synthesis import LoopFilter

GUIDES, FINE_WIDTH = 6, 24


class FineFilter(nn.Module):
    """`LoopFilter` with 4x4 DCTs of luma, which tell the ringing beside an edge from the edge."""

    def __init__(self, shape: Architecture) -> None:
        super().__init__()
        basis = dct_basis(HALF, COLOURS, (HALF**2, 0, 0)).view(-1, 3, HALF**2)[:, 0]
        self.transform, self.inverse = Transform(basis), Transform(basis.T * 3)
        self.guides = conv(shape.width, 4 * GUIDES)
        self.corners = nn.Conv2d(GUIDES, FINE_WIDTH, 2, padding=1)
        self.join = conv(2 * HALF**2, FINE_WIDTH, bias=False)
        self.strength = head(FINE_WIDTH, HALF**2)

    def forward(self, rough: Tensor, hidden: Tensor, step: Tensor, gain: Tensor) -> Tensor:
        shift = HALF // 2
        padded = functional.pad(rough.sum(1, keepdim=True), (shift,) * 4, mode="replicate")
        terms = (self.transform(functional.pixel_unshuffle(padded, HALF)) * gain).clamp(-4, 4)
        small = terms.clamp(-1, 1)
        size = small.abs()
        guides = self.corners(functional.pixel_shuffle(self.guides(hidden), 2))
        strength = self.strength(leaky(guides + self.join(torch.cat([size, terms.abs() / 2], 1))))
        change = self.inverse(strength * (small - small * size * 0.75) * (step / 3))
        return rough + functional.pixel_shuffle(change, HALF)[:, :, shift:-shift, shift:-shift]


class Synthesis(nn.Module):
    """`change` is what this frame added to the warped one. The next frame can take it back."""

    outputs = ("picture", "features", "change")

    def __init__(self, shape: Architecture, *, is_intra: bool) -> None:
        super().__init__()
        common = ("mode", "state", "base", "offset", "context", "terms", "step", "gain", "level")
        self.inputs = (*LATENTS, *common, *(() if is_intra else ("moved", "moved_memory")))
        self.centroid = head(shape.prior_width, MAIN)
        self.switch = Switch(inverse=True)
        self.trunk = Trunk(LOW + MAIN + shape.prior_width + shape.width, shape.width, shape.blocks)
        self.correction, self.mask = head(shape.width, LOW), head(shape.width, MAIN)
        self.inverse = Transform(full_basis().T, TERM_LIMIT)
        self.filter, self.fine_filter = LoopFilter(shape), FineFilter(shape)
        for smoothing in (self.filter, self.fine_filter):
            smoothing.get_parameter("strength.bias").data[3:] = -0.15 if is_intra else -0.02
        self.features = conv(shape.width, shape.features)

    def forward(self, *inputs: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        *groups, chroma = inputs[: len(LATENTS)]
        mode, state, base, offset, context, terms, step, gain, level, *last = inputs[len(LATENTS) :]
        symbols = torch.cat(groups, 1)
        signs = symbols.clamp(-1, 1)
        residual = self.switch((symbols + self.centroid(state) * signs / 16) * step, mode)
        bounded = (residual * gain).clamp(-3, 3)
        # Where the residual opposes the prediction, the terms that were not coded do so too.
        agreement = bounded * terms.clamp(-1, 1)
        hidden = self.trunk(level, bounded[:, :LOW], agreement, state, context)
        main = residual + (offset + self.mask(hidden) * terms / 16) * step
        low = main[:, :LOW] + self.correction(hidden) * (step / 32)
        blocks = self.inverse(torch.cat([low, main[:, LOW:], chroma * step], 1))
        rough = base + functional.pixel_shuffle(blocks, BLOCK)
        picture = self.fine_filter(self.filter(rough, hidden, step, gain), hidden, step, gain)

        # Two features start as what the next frame most needs: how much was coded, and how finely.
        count = signs.abs().sum(1, keepdim=True).clamp(max=12) / 6
        known = torch.cat([count, count * 0 + (level[:, :1] + level[:, 1:] / 3) / 2], 1)
        features = self.features(hidden) / 2
        features = torch.cat([features[:, :2] + known, features[:, 2:]], 1)
        change = picture * 0
        if last:
            moved, moved_memory = last
            features, change = features + moved_memory / 2, picture - moved
        return picture * 256 + 128, features * FEATURE_GAIN + 128, change * 256 + 128
