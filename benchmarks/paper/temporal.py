"""Whether inter frames earn their keep, and whether a long sequence holds its quality."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.paper.study import VARIANTS, Study
from benchmarks.tables import table
from jomp_evaluation.clips import Conditions
from jomp_evaluation.codecs import bundle_codec
from jomp_evaluation.measure import evaluate
from jomp_streams import DEFAULT_MODEL

QUALITY = 42
LONG = 96


def inter_gain(study: Study, clips: Sequence[Path], conditions: Conditions, cache: Path) -> str:
    """The variants share one intra codec, so one all-intra run serves them all."""
    codec = bundle_codec(study.bundles[DEFAULT_MODEL], qualities=[QUALITY], threads=1)
    intra = evaluate(clips, [codec], replace(conditions, intra_period=1), cache=cache)
    sizes = intra.set_index("clip").bytes
    shares = [study.curve(name).bytes.xs(QUALITY, level="setting") / sizes for name in VARIANTS]
    row = [f"{share.mean():.2f} / {share.max():.2f}" for share in shares]
    return table("Size against all-intra: mean / worst clip", ", ".join(VARIANTS), [row])


def long_run(study: Study, clips: Sequence[Path], conditions: Conditions, cache: Path) -> str:
    codec = bundle_codec(study.bundles[DEFAULT_MODEL], qualities=[QUALITY], threads=1)
    runs = [
        evaluate(clips, [codec], replace(conditions, frames=LONG, intra_period=period), cache=cache)
        for period in (0, 32)
    ]
    rows = [
        [single.clip, *(_thirds(run.frame_psnr) for run in (single, periodic))]
        for single, periodic in zip(*(run.itertuples() for run in runs), strict=True)
        if single.frames == LONG
    ]
    header = "Clip, One intra frame, Intra period 32"
    return table(f"PSNR in each third of {LONG} frames", header, rows)


def _thirds(psnrs: list[float]) -> str:
    return " / ".join(f"{third.mean():.1f}" for third in np.split(np.array(psnrs), 3))
