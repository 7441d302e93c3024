"""The quality that is lost between encoder and decoder, frame by frame, integer beside float."""

import base64
import io
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jomp_codec.text import one_line
from jomp_conformance.formats.records import DriftPair
from jomp_conformance.reports.drift_view import DriftView

_EXACT, _INK, _FAINT = "#177245", "#4b5563", "#d5d9df"
_DRIFTING = ("#c2372e", "#e08a00", "#7a4fc9", "#1f6fc4", "#b83d8c", "#7b5a35")
_STYLE: Any = {
    "svg.hashsalt": "jomp",
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": _FAINT,
    "axes.labelcolor": _INK,
    "xtick.color": _INK,
    "ytick.color": _INK,
    "svg.fonttype": "none",
    "font.family": "sans-serif",
    "font.sans-serif": ["Helvetica", "Arial", "DejaVu Sans"],
}


def psnr_chart(drift: DriftView) -> str | None:
    """An SVG in base64, or None if nothing was measured."""
    panels = {
        arithmetic: measured
        for arithmetic, pairs in drift.by_arithmetic.items()
        if (measured := [pair for pair in pairs if pair.psnr])
    }
    if not panels:
        return None
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(10, 3.3), layout="constrained")
        row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
        for axes, (arithmetic, pairs) in zip(row, panels.items(), strict=True):
            _draw(axes, arithmetic, pairs)
        row[0].set_ylabel("Decoder's PSNR minus encoder's, dB")
        low, high = row[0].get_ylim()
        row[0].set_ylim(min(low, -1), max(high, -low / 8, 0.2))
        buffer = io.BytesIO()
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None, "Type": None})
    return base64.b64encode(buffer.getvalue()).decode()


def _draw(axes: Any, arithmetic: str, pairs: list[DriftPair]) -> None:
    """One encoder's decoders in colour; the other encoders' pairs behind them in grey."""
    encoders = dict.fromkeys(pair.encoder for pair in pairs)
    encoder = "onnxruntime" if "onnxruntime" in encoders else pairs[0].encoder
    own = [pair for pair in pairs if pair.encoder == encoder]
    drifting = sorted((p for p in own if not p.exact), key=lambda pair: -pair.worst_loss)
    named = drifting[: len(_DRIFTING)]
    others = [p for p in pairs if p.encoder != encoder and not p.exact] + drifting[len(named) :]
    for index, pair in enumerate(others):
        axes.plot(_change(pair), color=_FAINT, lw=0.8, label=None if index else "other pairs")
    if exact := [pair for pair in own if pair.exact]:
        label = f"bit-exact: {len(exact)} of {len(own)} decoders"
        axes.plot(_change(exact[0]), color=_EXACT, lw=2.6, marker=".", label=label, zorder=3)
    for pair, colour in zip(named, _DRIFTING, strict=False):
        axes.plot(_change(pair), color=colour, lw=1.6, label=f"on {one_line(pair.decoder)[:40]}")
        lost = pair.lost_place_frame
        if lost is not None and lost < len(pair.psnr):
            axes.plot(lost, _change(pair)[lost], "x", color=colour, ms=7, mew=1.8)
    worst = max(pair.worst_loss for pair in pairs)
    finding = "no drift" if all(pair.exact for pair in pairs) else f"drifts by up to {worst:.3g} dB"
    title = f"{arithmetic.capitalize()}: {finding} (encoded on {one_line(encoder)[:30]})"
    axes.set_title(title, loc="left", fontweight="bold", fontsize=10)
    axes.set_xlabel("Frame")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(axis="y", color="#eceef1")
    axes.legend(frameon=False, loc="best")


def _change(pair: DriftPair) -> list[float]:
    return [got - meant for got, meant in zip(pair.psnr, pair.encoder_psnr, strict=True)]
