"""Which pictures make up a clip: those of a folder, or those that fit a name like im%05d.png."""

import os
import re
from itertools import pairwise
from pathlib import Path

from jomp_codec.errors import JompError, counted
from jomp_codec.files import PathLike, naming
from jomp_codec.video.source import warn

FRAME_SUFFIXES = (
    *(".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp"),
    *(".ppm", ".pgm", ".pnm", ".jp2", ".dpx", ".exr"),
)
# In a folder of frames these are mostly coded copies, so they count only where they are alone.
PHOTO_SUFFIXES = (".heic", ".heif", ".hif", ".avif", ".mpo", ".jfif", ".jpe")
PICTURE_SUFFIXES = (*FRAME_SUFFIXES, *PHOTO_SUFFIXES)
NUMBER = re.compile("%([0-9]{0,2})d")


def natural_key(path: Path) -> tuple[list[str | int], str]:
    """Sorts 2.png before 10.png."""
    parts = re.split("([0-9]+)", path.name.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], path.name


def picture_files(path: Path) -> list[Path] | None:
    """The frames in order, or None if `path` is neither a folder nor a pattern."""
    if path.is_dir():
        return _in_folder(path)
    numbered = numbered_files(path)
    if numbered is None:
        return None
    if not numbered:
        raise JompError(f"{path}: no file has this name, or fits it as a numbered pattern")
    if gaps := [(low, high) for low, high in pairwise(numbered) if high > low + 1]:
        missing = counted(sum(high - low - 1 for low, high in gaps), "number")
        skips = f"the sequence skips {missing}, first {gaps[0][0] + 1}"
        warn(str(path), f"{skips}; its {len(numbered):,} pictures are taken in order")
    return list(numbered.values())


def numbered_files(pattern: Path) -> dict[int, Path] | None:
    """None if it is no pattern. A file or folder that exists is none, whatever its name holds."""
    absent = [part for part in (pattern, *pattern.parents) if not os.path.lexists(part)]
    if not any(NUMBER.search(part.name) for part in absent):
        return None
    varying, rest = absent[-1], pattern.relative_to(absent[-1])
    with naming(varying.parent, "read"):
        entries = list(varying.parent.iterdir())
    for number in reversed(list(NUMBER.finditer(varying.name))):
        sides = varying.name[: number.start()], varying.name[number.end() :]
        before, after = (re.escape(side.replace("%%", "%")) for side in sides)
        found = {}
        for entry in entries:
            match = re.fullmatch(f"{before}([0-9]+){after}", entry.name)
            if match and match[1] == str(int(match[1])).zfill(int(number[1] or 0)):
                found[int(match[1])] = entry / rest
        if found:
            return dict(sorted(found.items()))
    return {}


def named_files(source: PathLike) -> list[PathLike]:
    """The source, and the files that it stands for if it is a pattern."""
    return [source, *(numbered_files(Path(source)) or {}).values()]


def _in_folder(folder: Path) -> list[Path]:
    with naming(folder, "read"):
        visible = [path for path in folder.iterdir() if not path.name.startswith(".")]
    frames, photos = (
        sorted((path for path in visible if path.suffix.lower() in suffixes), key=natural_key)
        for suffixes in (FRAME_SUFFIXES, PHOTO_SUFFIXES)
    )
    if not (frames or photos):
        raise JompError(f"{folder}: it has no pictures ({' '.join(PICTURE_SUFFIXES)})")
    if frames and photos:
        others = f"{counted(len(photos), 'picture')} such as {photos[0].name}"
        warn(
            str(folder), f"it mixes formats; {frames[0].name} and its like are taken, not {others}"
        )
    return frames or photos
