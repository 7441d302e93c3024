"""A JPEG file is one picture, whatever follows it: a gain map, a preview, a view or a video."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import av
import numpy as np
from PIL import Image

from jomp_codec.errors import JompError
from jomp_codec.video.colour import rgb_frame
from jomp_codec.video.containers import open_container
from jomp_codec.video.sequences import PICTURE_SUFFIXES
from jomp_codec.video.source import Hints, Source, check_size
from jomp_codec.video.stills import by_ffmpeg, damaged_picture, exif_orientation, pillow

MAGIC = b"\xff\xd8\xff"
MOTION_SUFFIXES = (".mjpeg", ".mjpg")
MULTI_PICTURE_MARK = b"MPF\0"
HEAD_BYTES = 1 << 20
METADATA = {*range(0xE1, 0xEE), 0xEF, 0xFE}  # not APP0 and APP14, which bear on the colours
START_OF_SCAN = 0xDA


class _Recorded(io.RawIOBase):
    """Keeps the start of what is read, which a pipe cannot give again."""

    def __init__(self, file: BinaryIO) -> None:
        self.file, self.head = file, bytearray()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self.file.read(len(buffer))
        buffer[: len(data)] = data
        self.head += data[: HEAD_BYTES - len(self.head)]
        return len(data)


@contextmanager
def open_jpeg(file: BinaryIO, name: str, hints: Hints) -> Iterator[Source]:
    """Motion JPEG is the exception: plain pictures of one size, under a name that is no photo's."""
    if Path(name).suffix.lower() in PICTURE_SUFFIXES:
        yield _picture(file.read(), name, hints)
        return
    recorded = _Recorded(file)

    def frames(decoded: Iterator[av.VideoFrame]) -> Iterator[av.VideoFrame]:
        if (first := next(decoded, None)) is None:
            return
        yield first
        if any(body[4:8] == MULTI_PICTURE_MARK for body in _segments(bytes(recorded.head))):
            return
        try:
            second = next(decoded, None)
        except av.FFmpegError:  # a trailer, such as the video of a motion photo
            return
        if second and (second.width, second.height) == (first.width, first.height):
            yield from chain([second], decoded)

    with open_container(io.BufferedReader(recorded), name, hints, "jpeg_pipe") as source:
        yield replace(source, frames=frames(source.frames))


def _picture(data: bytes, name: str, hints: Hints) -> Source:
    with suppress(JompError, av.FFmpegError):
        return by_ffmpeg(data, name, hints, "jpeg_pipe")
    # FFmpeg's strictness about damage extends to metadata, which cameras often get wrong.
    segments = list(_segments(data))
    kept = (segment for segment in segments if segment[1] not in METADATA)
    bare = b"".join([data[:2], *kept, data[2 + sum(map(len, segments)) :]])
    try:
        source = by_ffmpeg(bare, name, hints, "jpeg_pipe")
    except av.error.PatchWelcomeError:  # a rare sampling or coding
        with pillow(name), Image.open(io.BytesIO(bare)) as picture:
            check_size(name, *picture.size)
            source = Source(iter([rgb_frame(np.array(picture.convert("RGB")))]), count=1)
    except av.FFmpegError as error:
        raise damaged_picture(name, error.strerror) from None
    return replace(source, orientation=exif_orientation(data))


def _segments(data: bytes) -> Iterator[bytes]:
    """Those before the first scan, each with its marker and length."""
    place = 2
    while len(head := data[place : place + 4]) == 4 and head[0] == 0xFF:
        if head[1] in (START_OF_SCAN, 0xFF):
            return
        end = place + 2 + int.from_bytes(head[2:])
        yield data[place:end]
        place = end
