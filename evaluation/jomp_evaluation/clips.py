"""Clips under the paper's test conditions: RGB, cropped to multiples of 64."""

import hashlib
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import BinaryIO

import numpy as np

from jomp_codec.errors import JompError
from jomp_codec.files import PathLike, naming
from jomp_codec.limits import size_problem
from jomp_codec.video.colour import Converter, rgb_frame
from jomp_codec.video.reader import Hints, open_video

CROP_MULTIPLE = 64


@dataclass(frozen=True, kw_only=True)
class Conditions:
    frames: int = 96
    intra_period: int = 32
    scale: tuple[int, int] | None = None
    """Scale each clip, keeping its shape, until it just covers this size; then crop to it."""
    raw_size: tuple[int, int] | None = None
    raw_pix_fmt: str | None = None
    """With `raw_size`, for raw clips whose names do not state these."""

    def __post_init__(self) -> None:
        if self.frames < 1 or self.intra_period < 0:
            raise JompError("the number of frames must be positive, the intra period not negative")
        if self.scale and (problem := size_problem(*self.scale)):
            raise JompError(problem)


@dataclass(frozen=True)
class Clip:
    """Prepared frames, spooled to disk so that each codec can read them again."""

    name: str
    width: int
    height: int
    count: int
    digest: str
    spool: BinaryIO

    def frames(self) -> Iterator[np.ndarray]:
        size = self.height * self.width * 3
        for number in range(self.count):
            self.spool.seek(number * size)
            yield np.frombuffer(self.spool.read(size), np.uint8).reshape(self.height, self.width, 3)


@contextmanager
def open_clip(path: PathLike, name: str, conditions: Conditions) -> Iterator[Clip]:
    with tempfile.TemporaryFile() as spool:
        digest, count, converter = hashlib.sha256(), 0, Converter(precise=True)
        hints = Hints(conditions.raw_size, conditions.raw_pix_fmt, timed=False)
        with open_video(path, hints) as video, naming(tempfile.gettempdir(), "write"):
            scaled, (width, height) = _sizes(video.format.width, video.format.height, conditions)
            if min(width, height) < CROP_MULTIPLE:
                raise JompError(f"{path}: it is smaller than {CROP_MULTIPLE}x{CROP_MULTIPLE}")
            left, top = (scaled[0] - width) // 2, (scaled[1] - height) // 2
            for frame in islice(video.frames, conditions.frames):
                pixels = converter.to_rgb(rgb_frame(frame), size=scaled)
                data = pixels[top : top + height, left : left + width].tobytes()
                digest.update(data)
                spool.write(data)
                count += 1
        yield Clip(name, width, height, count, f"{width}x{height}:{digest.hexdigest()}", spool)


def _sizes(width: int, height: int, conditions: Conditions) -> tuple[tuple[int, int], list[int]]:
    """The size after scaling, and after cropping."""
    wanted = conditions.scale or (width, height)
    if (width < height) != (wanted[0] < wanted[1]):
        wanted = wanted[::-1]  # an upright clip keeps its orientation
    factor = max(wanted[0] / width, wanted[1] / height)
    scaled = round(width * factor), round(height * factor)
    return scaled, [length - length % CROP_MULTIPLE for length in wanted]
