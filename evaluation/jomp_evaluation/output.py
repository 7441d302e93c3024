"""The files that `jomp eval` leaves."""

import io
import math
import warnings
from pathlib import Path
from typing import cast

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from jomp_codec import files
from jomp_codec.text import one_line, spreadsheet_cell
from jomp_evaluation.anchors import ANCHORS
from jomp_evaluation.bd_rate import pooled

POINTS, FRAMES, BD_RATES, PLOT = "points.csv", "frames.csv", "bd_rates.csv", "rate_distortion.png"
FILE_NAMES = (POINTS, FRAMES, BD_RATES, PLOT)
PANELS_ACROSS = 3
MAX_PANELS = 48
MARKERS = "osD^v"


def write_results(out: files.PathLike, points: pd.DataFrame, rates: pd.DataFrame) -> None:
    frames = points[["codec", "clip", "setting", "frame_psnr"]].explode("frame_psnr")
    frames.insert(3, "frame", frames.groupby(level=0).cumcount())
    contents = {
        POINTS: _csv(points.drop(columns="frame_psnr")),
        FRAMES: _csv(frames.rename(columns={"frame_psnr": "psnr"}).astype({"psnr": float})),
        BD_RATES: _csv(rates),
        PLOT: _plot(points),
    }
    for name, data in contents.items():
        files.write_bytes(Path(out, name), data)


def _csv(table: pd.DataFrame) -> bytes:
    names = {
        key: table[key].map(spreadsheet_cell) for key in ("codec", "anchor", "clip") if key in table
    }
    text = table.assign(**names).to_csv(index=False, float_format="%.6g", lineterminator="\n")
    return cast(bytes, text.encode(errors="backslashreplace"))


def _plot(points: pd.DataFrame) -> bytes:
    panels = list(points.groupby("clip", sort=False))
    if len(panels) > 1:
        panels = [(f"All {len(panels)} clips", pooled(points)), *panels][:MAX_PANELS]
    across, down = min(len(panels), PANELS_ACROSS), math.ceil(len(panels) / PANELS_ACROSS)
    figure = Figure(figsize=(4.4 * across + 2, 3.6 * down), layout="constrained")
    for place, (title, curves) in enumerate(panels):
        _panel(figure.add_subplot(down, across, place + 1), str(title), curves)
    labels = [_literal(name) for name in points.codec.unique()]
    figure.legend(figure.axes[0].lines, labels, loc="outside right upper", frameon=False)
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format="png", dpi=110)
    return picture.getvalue()


def _panel(axes: Axes, title: str, curves: pd.DataFrame) -> None:
    for number, (name, curve) in enumerate(curves.groupby("codec", sort=False)):
        ordered, style = curve.sort_values("bpp"), "--" if name in ANCHORS else "-"
        marker = MARKERS[number // 10 % len(MARKERS)]  # the ten colours repeat
        axes.plot(ordered.bpp, ordered.psnr, style, marker=marker, markersize=4)
    axes.set(title=_literal(title), xscale="log", xlabel="bits per pixel", ylabel="PSNR-RGB, dB")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)


def _literal(name: str) -> str:
    return one_line(name).replace("$", r"\$")
