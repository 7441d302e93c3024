"""Finds training material in a folder, and gives random access to its frames."""

import hashlib
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from jomp_codec.errors import JompError
from jomp_codec.files import atomic_file, read_text
from jomp_codec.video.raw_format import is_raw
from jomp_codec.video.raw_names import parse_name
from jomp_codec.video.reader import UNTIMED, open_video
from jomp_codec.video.sequences import PHOTO_SUFFIXES
from jomp_codec.video.source import warn

PICTURES = {".png", ".jpg", ".jpeg", ".bmp", ".webp", ".tif", ".tiff", ".ppm", *PHOTO_SUFFIXES}
VIDEOS = {".mp4", ".mkv", ".webm", ".mov", ".avi", ".mpg", ".mpeg", ".m4v", ".ts", ".y4m"}
VIDEO_SHORT_SIDE = 256
PICTURE_SHORT_SIDE = 512
"""Sources are scaled down to these, which hides the artefacts of their own compression."""
MAX_FRAMES = 600
CACHE_VERSION = 2  # raise it when a file would give other pixels
VIMEO_FRAME = re.compile(r"im\d\.png")


@dataclass(frozen=True)
class Clip:
    """Frames as [height, width, 3], read when they are asked for."""

    length: int
    frame: Callable[[int], np.ndarray]


@dataclass(frozen=True)
class Footage:
    videos: list[Clip]
    pictures: list[Clip]


def find_footage(folder: Path, cache: Path, progress: Callable[[Path], None]) -> Footage:
    """Videos and pictures at any depth. A folder of im1.png, im2.png, ... is one Vimeo-90k clip."""
    if not folder.is_dir():
        raise JompError(f"{folder}: not a folder")
    footage = Footage([], [])
    sequences: dict[Path, list[Path]] = {}
    for path in _files(folder):
        suffix = path.suffix.lower()
        if VIMEO_FRAME.fullmatch(path.name):
            sequences.setdefault(path.parent, []).append(path)
        elif is_raw(path.name) and not parse_name(path.name).size:
            warn(str(path), "it is left out; put its size in its name, as in clip_1920x1080.yuv")
        elif suffix in VIDEOS | PICTURES or is_raw(path.name):
            progress(path)
            short_side = PICTURE_SHORT_SIDE if suffix in PICTURES else VIDEO_SHORT_SIDE
            clip = _cached(path, cache, short_side)
            (footage.videos if clip.length > 1 else footage.pictures).append(clip)
    footage.videos.extend(_sequence(paths) for paths in sequences.values())
    if not footage.videos and not footage.pictures:
        raise JompError(f"{folder}: holds no videos or pictures")
    return footage


def _files(folder: Path) -> Iterator[Path]:
    listing = folder / "sep_trainlist.txt"
    if not listing.is_file():
        found = sorted(path for path in folder.rglob("*") if path.is_file())
        yield from (path for path in found if not path.name.startswith("."))
        return
    for name in read_text(listing).split():
        frames = sorted((folder / "sequences" / name).glob("im*.png"))
        if not frames:
            raise JompError(f"{listing}: sequences/{name} has no frames")
        yield from frames


def _sequence(paths: list[Path]) -> Clip:
    return Clip(len(paths), lambda index: _decode(paths[index], VIDEO_SHORT_SIDE)[0])


def _cached(path: Path, cache: Path, short_side: int) -> Clip:
    status = path.stat()
    key = f"{path.resolve()} {status.st_size} {status.st_mtime_ns} {short_side} {CACHE_VERSION}"
    stored = cache / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.npy"
    if not stored.exists():
        frames = _decode(path, short_side)
        with atomic_file(stored) as file:
            np.save(file, frames)
    length = len(np.load(stored, mmap_mode="r"))
    return Clip(length, lambda index: np.load(stored, mmap_mode="r")[index])


def _decode(path: Path, short_side: int) -> np.ndarray:
    with open_video(path, UNTIMED, short_side=short_side) as video:
        return np.stack(list(islice(video.frames, MAX_FRAMES)))
