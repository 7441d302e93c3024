"""What export says of a graph's accuracy."""

import math
from dataclasses import dataclass

from jomp_exporter.verification import LayerError

POOR_SNR_DB, POOR_FLOAT_SNR_DB = 30, 40


@dataclass(frozen=True)
class Loss:
    """What one layer's quantizers cost."""

    name: str
    snr_db: float
    """An estimate for the outputs, if only this layer were quantized."""
    advice: str


@dataclass(frozen=True)
class Saturation:
    """A layer whose values left their range."""

    name: str
    share: float
    """Of its values, on the input where it was greatest."""
    excess: float
    """The largest value, as a multiple of the bound."""
    advice: str


@dataclass(frozen=True)
class GraphReport:
    """How close the integer graph came to the fake-quantized module, and to the float one."""

    layers: tuple[LayerError, ...]
    outputs: tuple[LayerError, ...]
    """Against the fake-quantized module on the example, as `layers` are."""
    alignment: int
    """The graph holds only for multiples of this size, and fails on others."""
    float_outputs: tuple[LayerError, ...] = ()
    """Against the float module, each on the input where it is worst."""
    losses: tuple[Loss, ...] = ()
    """The layers that lose most, worst first."""
    saturated: tuple[Saturation, ...] = ()

    @property
    def snr_db(self) -> float:
        """Of the worst output, against the fake-quantized module."""
        return min(output.snr_db for output in self.outputs)

    @property
    def float_snr_db(self) -> float:
        """Of the worst output, against the float module. This is the graph's accuracy."""
        return min((output.snr_db for output in self.float_outputs), default=math.nan)

    def __str__(self) -> str:
        lines = table("Against the fake-quantized module", self.layers + self.outputs)
        return "\n".join([*lines, "", *self.against_float()] if self.float_outputs else lines)

    def against_float(self) -> list[str]:
        return table("Against the float module", self.float_outputs) + self.causes()

    def causes(self) -> list[str]:
        losses = [f"  {x.name}: about {x.snr_db:.0f} dB alone. {x.advice}" for x in self.losses]
        saturated = [
            f"  {x.name}: {100 * x.share:.2g}% of its values, up to {x.excess:.3g} times the "
            f"bound. {x.advice}"
            for x in self.saturated
        ]
        titled = {"Layers that lose most:": losses, "Layers that saturate:": saturated}
        return [line for title, lines in titled.items() if lines for line in (title, *lines)]

    def complaints(self, target_snr_db: float | None) -> list[str]:
        """What the user must hear without asking for the report."""
        found = []
        if self.snr_db < POOR_SNR_DB:
            worst = next(row for row in self.layers + self.outputs if row.snr_db < POOR_SNR_DB)
            found.append(
                f"only {self.snr_db:.0f} dB from the fake-quantized module, first at {worst.name}; "
                "print the report"
            )
        if self.float_snr_db < (POOR_FLOAT_SNR_DB if target_snr_db is None else target_snr_db):
            worst = min(self.float_outputs, key=lambda row: row.snr_db)
            missed = "" if target_snr_db is None else f", short of the target of {target_snr_db:g}"
            headline = f"{worst.name} is only {worst.snr_db:.1f} dB from the float module{missed}"
            found.append("\n".join([headline, *self.causes()]))
        return found


def table(title: str, rows: tuple[LayerError, ...]) -> list[str]:
    width = max(len(title), *(len(row.name) for row in rows))
    lines = (f"{r.name:{width}}  {r.snr_db:7.1f}  {r.max_error:13.2e}" for r in rows)
    return [f"{title:{width}}  SNR, dB  largest error", *lines]
