"""Bjontegaard rates: the mean difference in size at equal PSNR. Negative is better."""

import math
from collections.abc import Sequence

import bjontegaard
import numpy as np
import pandas as pd

MEAN, POOLED = "(mean)", "(pooled)"
COLUMNS = ["codec", "anchor", "clip", "bd_rate", "psnr_from", "psnr_to"]


def pooled(points: pd.DataFrame) -> pd.DataFrame:
    """One curve for each codec: rate and PSNR averaged over all frames of all clips."""
    weighted = points.assign(bpp=points.bpp * points.frames, psnr=points.psnr * points.frames)
    sums = weighted.groupby(["codec", "setting"], sort=False)[["bpp", "psnr", "frames"]].sum()
    means = sums.assign(bpp=sums.bpp / sums.frames, psnr=sums.psnr / sums.frames)
    return means.reset_index().assign(clip=POOLED)


def bd_rate(anchor: pd.DataFrame, test: pd.DataFrame) -> tuple[float, float, float]:
    """In percent, with the PSNR range that both curves cover. NaN if there is none."""
    curves = [_rising(anchor), _rising(test)]
    low, high = max(psnr[0] for _, psnr in curves), min(psnr[-1] for _, psnr in curves)
    if not low < high:
        return math.nan, math.nan, math.nan
    percent = bjontegaard.bd_rate(
        *curves[0], *curves[1], method="pchip", require_matching_points=False, min_overlap=0
    )
    return float(percent), float(low), float(high)


def _rising(curve: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Interpolation needs PSNR to rise with rate, so a point that another beats is left out."""
    ordered = curve.astype({"psnr": float}).sort_values(["bpp", "psnr"], ascending=[True, False])
    kept = ordered[ordered.psnr > ordered.psnr.cummax().shift(fill_value=-math.inf)]
    return kept.bpp.to_numpy(), kept.psnr.to_numpy()


def bd_rates(points: pd.DataFrame, anchors: Sequence[str]) -> pd.DataFrame:
    """Every codec against each anchor: by clip, their mean, and on the pooled curves.

    The mean is NaN if a clip's is: it never quietly stands for fewer clips.
    """
    curves = dict(list(pd.concat([points, pooled(points)]).groupby(["codec", "clip"])))
    clips, rows = list(points["clip"].unique()), []
    for anchor in anchors:
        for codec in points.codec[points.codec != anchor].unique():
            found = {c: bd_rate(curves[anchor, c], curves[codec, c]) for c in (*clips, POOLED)}
            found[MEAN] = float(np.mean([found[clip][0] for clip in clips])), math.nan, math.nan
            rows += [(codec, anchor, clip, *found[clip]) for clip in (*clips, MEAN, POOLED)]
    return pd.DataFrame(rows, columns=COLUMNS)
