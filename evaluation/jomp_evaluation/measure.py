"""Coding every clip with every codec at every setting. Each finished point survives a restart."""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, PositiveInt

from jomp_codec import files
from jomp_codec.errors import JompError
from jomp_evaluation.clips import Clip, Conditions, open_clip
from jomp_evaluation.codecs import Codec


class Measured(BaseModel):
    """A file in the cache."""

    format_version: Literal[1] = 1
    bytes: PositiveInt
    psnr: list[float]


def evaluate(
    clips: Sequence[files.PathLike],
    codecs: Sequence[Codec],
    conditions: Conditions,
    *,
    cache: files.PathLike,
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """A row for each point.

    The columns are codec, clip, setting, width, height, frames, bytes, bpp, psnr and frame_psnr.
    """
    names = clip_names(clips)
    for name, uses in Counter(codec.name for codec in codecs).items():
        if uses > 1:
            raise JompError(f"two codecs are named {name!r}")
    for path in clips:  # a mistake in the last clip should not cost the hours before it
        with open_clip(path, "", replace(conditions, frames=1)):
            pass
    jobs = [(codec, setting) for codec in codecs for setting in codec.settings]
    rows = []
    for path, name in zip(clips, names, strict=True):
        with open_clip(path, name, conditions) as clip:
            for codec, setting in jobs:
                measured = _point(codec, clip, setting, conditions.intra_period, Path(cache))
                rows.append(_row(codec, clip, setting, measured))
                if progress:
                    progress(len(rows), len(jobs) * len(clips))
    return pd.DataFrame(rows)


def clip_names(clips: Sequence[files.PathLike]) -> list[str]:
    """The files' stems, or their paths where stems clash."""
    for names in ([Path(clip).resolve().stem for clip in clips], list(map(str, clips))):
        if len(set(names)) == len(names):
            return names
    raise JompError("a clip is given twice")


def _point(codec: Codec, clip: Clip, setting: int, intra_period: int, cache: Path) -> Measured:
    key = repr((codec.key, clip.digest, setting, intra_period))
    path = cache / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"
    with suppress(JompError):  # missing or damaged: measure again
        if len((stored := files.read_model(path, Measured)).psnr) == clip.count:
            return stored
    size, psnrs = codec.code(clip, setting, intra_period)
    measured = Measured(bytes=size, psnr=psnrs)
    files.write_text(path, measured.model_dump_json())
    return measured


def _row(codec: Codec, clip: Clip, setting: int, measured: Measured) -> dict[str, object]:
    return {
        "codec": codec.name,
        "clip": clip.name,
        "setting": setting,
        "width": clip.width,
        "height": clip.height,
        "frames": clip.count,
        "bytes": measured.bytes,
        "bpp": 8 * measured.bytes / (clip.count * clip.width * clip.height),
        "psnr": float(np.mean(measured.psnr)),
        "frame_psnr": measured.psnr,
    }
