"""Raw YUV or RGB frames, of a known size and pixel format."""

from collections.abc import Iterator
from fractions import Fraction
from typing import BinaryIO

import av

from jomp_codec.errors import JompError
from jomp_codec.video.source import Source


def read_raw(
    file: BinaryIO,
    name: str,
    length: int | None,
    size: tuple[int, int],
    pix_fmt: str,
    rate: Fraction | None,
    swapped: bool,
) -> Source:
    """`length` is that of the file, or None for a pipe. `swapped` planes have V before U."""
    frame_bytes = frame_length(size, pix_fmt)

    def check_length(length: int) -> None:
        count, rest = divmod(length, frame_bytes)
        if rest:
            frames = f"{size[0]}x{size[1]} {pix_fmt} frames of {frame_bytes:,} bytes"
            raise JompError(
                f"{name}: its length of {length:,} bytes is not a whole number of {frames} "
                f"({count} frames and {rest:,} bytes); check --size and --pix-fmt"
            )

    def frames() -> Iterator[av.VideoFrame]:
        decoder, seen = raw_codec("r", size, pix_fmt), 0
        while data := file.read(frame_bytes):
            seen += len(data)
            check_length(seen)
            if swapped:
                luma = size[0] * size[1]
                middle = (luma + frame_bytes) // 2
                data = data[:luma] + data[middle:] + data[luma:middle]
            yield from decoder.decode(av.Packet(data))

    check_length(length or 0)
    return Source(frames(), rate, count=length // frame_bytes if length else None)


def raw_codec(mode: str, size: tuple[int, int], pix_fmt: str) -> av.VideoCodecContext:
    codec = av.CodecContext.create("rawvideo", "w" if mode == "w" else "r")
    assert isinstance(codec, av.VideoCodecContext)
    codec.width, codec.height = size
    codec.pix_fmt = pix_fmt
    return codec


def frame_length(size: tuple[int, int], pix_fmt: str) -> int:
    """FFmpeg knows the layout of each format, and tells by packing a blank frame."""
    try:
        if av.VideoFormat(pix_fmt).bits_per_pixel:  # hardware surfaces have none
            (packet,) = raw_codec("w", size, pix_fmt).encode(av.VideoFrame(*size, pix_fmt))
            return packet.size
    except (ValueError, av.FFmpegError):
        pass
    raise JompError(f"unknown pixel format {pix_fmt!r}; use a name such as yuv420p or rgb24")
