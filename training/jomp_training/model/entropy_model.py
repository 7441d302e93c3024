"""The symbol distributions. Networks choose among them by index; export freezes them."""

import torch
from torch import Tensor, nn

FAMILY = 32
LATENT_TABLES, SIDE_TABLES, UNSIGNED_TABLES, FLAG_TABLES = range(0, 4 * FAMILY, FAMILY)
"""Where each family starts: for coefficients; for motion, thumbnails and hyper-latents; and in
the second generation, for symbols that are never negative and for those of -1, 0 and 1."""
LARGEST = 255


def table_index(logit: Tensor, family: int) -> Tensor:
    """The table for a symbol whose log-odds of being nonzero are twice `logit`."""
    return (logit * 4 + (family + 22)).clamp(family, family + FAMILY - 1)


class SymbolTables(nn.Module):
    """A table's index fixes the chance of zero; the Lomax law of the magnitudes is learned."""

    nonzero: Tensor
    signs: Tensor

    def __init__(self, generation: int = 1) -> None:
        super().__init__()
        families = 2 * generation
        nonzero = torch.sigmoid((torch.arange(FAMILY) - 22) / 2).repeat(families)[:, None]
        shape = torch.tensor([5.0, 2.5, 50, 50])[:families].repeat_interleave(FAMILY)[:, None]
        spread = nonzero ** (-1 / shape) - 1
        scale = (1 + spread) / (2 * spread * shape)
        scale[UNSIGNED_TABLES:] = scale[UNSIGNED_TABLES:].clamp(max=3)
        scale[FLAG_TABLES:] = 0.1
        signs = torch.full_like(nonzero, 2)
        signs[UNSIGNED_TABLES:FLAG_TABLES] = 1
        self.register_buffer("nonzero", nonzero, persistent=False)
        self.register_buffer("signs", signs, persistent=False)
        self.log_shape = nn.Parameter(shape.log())
        self.log_scale = nn.Parameter(scale.log())

    def probabilities(self) -> Tensor:
        """Of the symbols 0 to LARGEST, by table. With two signs, a negative is as likely."""
        shape, scale = self.log_shape.double().exp(), self.log_scale.double().exp()
        beyond = torch.arange(LARGEST + 1, device=shape.device)
        tail = self.nonzero * (1 + beyond / (shape * scale)) ** -shape
        return torch.cat([1 - tail[:, :1], (tail[:, :-1] - tail[:, 1:]) / self.signs], 1)

    def forward(self) -> Tensor:
        """The cost of each symbol in bits."""
        return -self.probabilities().clamp_min(2.0**-40).log2().float()


def code(values: Tensor, index: Tensor, costs: Tensor, rate_weight: float) -> tuple[Tensor, Tensor]:
    """Round as the encoder does. Returns the symbols, and each sample's bits.

    Rate is measured on the hard symbols and interpolated between tables. Where rounding weighs
    the rate, a value that became zero gets no gradient: moving it changes nothing.
    """
    columns, flat = costs.shape[1], costs.flatten()
    with torch.no_grad():
        size = values.abs()
        magnitude = size.round()
        table = index.floor().clamp(max=len(costs) - 2)
        row = table.long() * columns
        nearest = index.round().long() * columns + magnitude.clamp(1, columns - 1).long()
        saving = flat.take(nearest) - flat.take(nearest - 1)
        if rate_weight:
            lower = (2 * (size - magnitude) + 1 < rate_weight * saving) & (magnitude > 0)
            magnitude -= lower.float()
        passes = (magnitude > 0).float()
        entry = row + magnitude.clamp(max=columns - 1).long()
    bits = torch.lerp(flat.take(entry), flat.take(entry + columns), index - table)
    symbols = magnitude * values.detach().sign()
    if values.requires_grad:
        change = values - values.detach()
        bits = bits + change * (symbols.sign() * saving)
        symbols = symbols + (change * passes if rate_weight else change)
    return symbols, bits.sum((1, 2, 3))
