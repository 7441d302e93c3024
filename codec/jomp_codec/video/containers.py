"""Whatever FFmpeg can open: MP4, MKV, WebM, MPEG, single pictures, and folders of pictures."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

import av

from jomp_codec.errors import InputWarning, JompError
from jomp_codec.files import naming
from jomp_codec.limits import MAX_PIXELS
from jomp_codec.video.source import Source, check_size

PICTURE_SUFFIXES = (
    *(".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp"),
    *(".ppm", ".pgm", ".pnm", ".jp2", ".dpx", ".exr"),
)
# A playlist may not open other files or hosts. FFmpeg counts its own padding among the pixels.
OPTIONS = {"protocol_whitelist": "none", "max_pixels": str(MAX_PIXELS + MAX_PIXELS // 8)}
# PyAV 18 fails on a title that is not UTF-8 unless it is told so. Later versions have no such flag.
LENIENT: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}
STATE_DURATION = ("matroska", "mov")  # for other formats FFmpeg estimates it
DURATION_SLACK = 0.25  # seconds


class _Nameless:
    """Hides a file's name, from which FFmpeg would guess formats and numbered sequences."""

    def __init__(self, file: BinaryIO) -> None:
        self.read, self.seekable = file.read, file.seekable
        self.file = file

    def seek(self, offset: int, whence: int = 0) -> int:
        try:
            return self.file.seek(offset, whence)
        except (OSError, ValueError):  # a damaged file can point anywhere
            return -1

    def tell(self) -> int:
        return self.file.tell()


@contextmanager
def open_container(file: BinaryIO, name: str) -> Iterator[Source]:
    try:
        container = av.open(_Nameless(file), "r", options=OPTIONS, **LENIENT)
    except av.FFmpegError as error:
        problem = f"not a video or a picture, or a damaged one ({error.strerror})"
        raise JompError(f"{name}: {problem}; for raw frames, give --size") from None
    with container:
        stream = container.streams.best("video")
        if not isinstance(stream, av.VideoStream) or stream.codec_context is None:
            raise JompError(f"{name}: it has no video stream that FFmpeg can decode")
        if (width := stream.codec_context.width) and (height := stream.codec_context.height):
            check_size(name, width, height)
        rate = _fraction(stream.guessed_rate) or _fraction(stream.average_rate)
        frames = _frames(container, stream, name)
        yield Source(frames, rate, _fraction(stream.sample_aspect_ratio), stream.frames or None)


def _fraction(ratio: Any) -> Fraction | None:
    """PyAV 18 gives a Fraction or None. Later versions have their own type, which may be 0/0."""
    known = ratio is not None and ratio.numerator > 0 and ratio.denominator > 0
    return Fraction(ratio.numerator, ratio.denominator) if known else None


def _frames(
    container: av.container.InputContainer, stream: av.VideoStream, name: str
) -> Iterator[av.VideoFrame]:
    """FFmpeg conceals damage and takes a cut for the end. Recordings need that, so only warn."""
    if container.format.name.endswith("_pipe"):  # a picture, of which a part is no use
        stream.codec_context.options = {**stream.codec_context.options, "err_detect": "explode"}
    count, seconds, is_damaged, has_warned = 0, 0.0, False, False
    for packet in container.demux():
        if packet.pts is not None and packet.time_base:
            seconds = max(seconds, float((packet.pts + (packet.duration or 0)) * packet.time_base))
        try:
            frames = stream.decode(packet) if packet.stream is stream else []
        except av.InvalidDataError:
            if count:
                raise
            frames, is_damaged = [], True  # a recording may start in the middle of a frame
        for frame in frames:
            is_damaged = is_damaged or packet.is_corrupt or frame.is_corrupt
            if is_damaged and not has_warned:
                has_warned = True
                _warn(f"{name}: it is damaged near frame {count}; FFmpeg concealed that")
            yield frame
            count += 1
    stated = (container.duration or 0) / av.time_base
    slack = DURATION_SLACK + 1 / (_fraction(stream.guessed_rate) or 1)
    if count and container.format.name.startswith(STATE_DURATION) and seconds + slack < stated:
        _warn(f"{name}: it is cut at frame {count}, after {seconds:.1f} of {stated:.1f} seconds")


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def natural_key(path: Path) -> tuple[list[str | int], str]:
    """Sorts 2.png before 10.png."""
    parts = re.split("([0-9]+)", path.name.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], path.name


def picture_files(folder: Path) -> list[Path]:
    with naming(folder, "read"):
        visible = [path for path in folder.iterdir() if not path.name.startswith(".")]
    return sorted((p for p in visible if p.suffix.lower() in PICTURE_SUFFIXES), key=natural_key)


def read_picture(path: Path) -> av.VideoFrame:
    with naming(path, "read"), path.open("rb") as file, open_container(file, str(path)) as source:
        try:
            return next(source.frames)
        except (StopIteration, av.FFmpegError):
            raise JompError(f"{path}: the picture is damaged or too large") from None
