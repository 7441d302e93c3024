"""What the readers of single pictures share: one frame from FFmpeg, or from Pillow."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from PIL import Image, UnidentifiedImageError
from PIL.ExifTags import Base as Tag

from jomp_codec.errors import JompError
from jomp_codec.faults import ignoring_foreign_errors, raise_if_ours
from jomp_codec.video.containers import open_container
from jomp_codec.video.source import Hints, Source


def by_ffmpeg(data: bytes, name: str, hints: Hints, demuxer: str) -> Source:
    with open_container(io.BytesIO(data), name, hints, demuxer) as source:
        if (frame := next(source.frames, None)) is None:
            raise damaged_picture(name, "it has no frame")
        return replace(source, frames=iter([frame]), count=1)


@contextmanager
def pillow(name: str) -> Iterator[None]:
    """Around calls of Pillow, which warns of odd tags and has many exceptions for a bad file."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="PIL")
            yield
    except UnidentifiedImageError:
        raise damaged_picture(name, "its header cannot be read") from None
    except (JompError, MemoryError):
        raise
    except Exception as error:
        raise_if_ours(error)
        raise damaged_picture(name, str(error)) from None


def exif_orientation(data: bytes) -> int | None:
    """For the files in which FFmpeg overlooks it."""
    with ignoring_foreign_errors(), pillow(""), Image.open(io.BytesIO(data)) as picture:
        exif = Image.Exif()
        exif.load(picture.info.get("exif", b""))
        return exif.get(Tag.Orientation)
    return None


def damaged_picture(name: str, cause: str | None) -> JompError:
    return JompError(f"{name}: the picture is damaged or too large ({cause})")
