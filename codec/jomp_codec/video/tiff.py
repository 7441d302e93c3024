"""The first page of a TIFF file. FFmpeg reads plain files, and Pillow reads the rest."""

import io
import struct
from contextlib import suppress
from dataclasses import replace
from typing import Any

import av
import numpy as np
from PIL import Image, ImageOps, TiffImagePlugin, UnidentifiedImageError
from PIL.ExifTags import Base as Tag

from jomp_codec.errors import JompError
from jomp_codec.video.colour import rgb_frame
from jomp_codec.video.source import Hints, Source, check_size, warn
from jomp_codec.video.stills import by_ffmpeg, damaged_picture, pillow

MAGICS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
MAX_PAGES = 2**16
REDUCED_OR_MASK = 0b101  # in NewSubfileType
WHITE_IS_ZERO, UNCOMPRESSED, PLANAR, UNSIGNED = 0, 1, 2, 1
SAMPLE_FORMATS = {1: "unsigned", 2: "signed", 3: "floating-point"}
STRIP_TAGS = {
    *(Tag.ImageWidth, Tag.ImageLength, Tag.BitsPerSample, Tag.SamplesPerPixel, Tag.FillOrder),
    *(Tag.Compression, Tag.Predictor, Tag.PhotometricInterpretation, Tag.PlanarConfiguration),
    *(Tag.StripOffsets, Tag.RowsPerStrip, Tag.StripByteCounts, Tag.ColorMap),
}
Tags = dict[int, Any]


def read_tiff(data: bytes, name: str, hints: Hints) -> Source:
    with pillow(name):
        directories = _directories(data)
    if not directories:
        raise damaged_picture(name, "its header cannot be read")
    pages = [number for number, tags in enumerate(directories) if not _is_preview(tags)]
    if not pages and Tag.SubIFDs in directories[0]:
        problem = "only its preview can be read, as in a camera's raw file"
        raise JompError(f"{name}: {problem}; convert it to PNG first")
    number = pages[0] if pages else 0
    source = _page(data, name, hints, number, directories[number])
    if len(pages) > 1:
        warn(name, f"it has {len(pages):,} pages, and only the first is taken")
    return source


def _directories(data: bytes) -> list[Tags]:
    """The tags of each page, also where Pillow cannot read the pixels."""
    file, found = io.BytesIO(data), dict[int, Tags]()
    with suppress(struct.error, SyntaxError, ValueError, OverflowError):
        directory = TiffImagePlugin.ImageFileDirectory_v2(data[: 16 if b"+" in data[2:4] else 8])
        while (place := directory.next) and place not in found and len(found) < MAX_PAGES:
            file.seek(place)
            directory.load(file)
            if Tag.ImageWidth not in directory:
                break
            found[place] = dict(directory)
    return list(found.values())


def _first(tags: Tags, tag: int) -> int:
    """For tags whose default is 1. Some have a value for each sample."""
    value = tags.get(tag)
    value = value[0] if isinstance(value, tuple) and value else value
    return value if isinstance(value, int) else 1


def _is_preview(tags: Tags) -> bool:
    kind = tags.get(Tag.NewSubfileType)
    return isinstance(kind, int) and bool(kind & REDUCED_OR_MASK)


def _page(data: bytes, name: str, hints: Hints, number: int, tags: Tags) -> Source:
    """FFmpeg notices damage only in a strict mode, in which it refuses tags that it lacks."""
    kind, bits = _first(tags, Tag.SampleFormat), _first(tags, Tag.BitsPerSample)
    is_plain = number == 0 and kind == UNSIGNED and bits <= 16 and Tag.TileWidth not in tags
    if is_plain:
        with suppress(JompError, av.FFmpegError):
            source = by_ffmpeg(data, name, hints, "tiff_pipe")
            return replace(source, orientation=_first(tags, Tag.Orientation))
    with pillow(name), suppress(UnidentifiedImageError):
        return _by_pillow(data, name, number, tags)
    if is_plain:  # such as grey with alpha at 16 bits
        with suppress(JompError, av.FFmpegError, struct.error):
            source = by_ffmpeg(_with_strip_tags_only(data), name, hints, "tiff_pipe")
            return replace(source, orientation=_first(tags, Tag.Orientation))
    samples = (
        f"{_first(tags, Tag.SamplesPerPixel)} x {bits}-bit {SAMPLE_FORMATS.get(kind, 'other')}"
    )
    problem = f"jomp cannot read this TIFF file, with {samples} samples, or it is damaged"
    raise JompError(f"{name}: {problem}; convert it to PNG first")


def _with_strip_tags_only(data: bytes) -> bytes:
    order = "<" if data.startswith(b"II") else ">"
    (start,) = struct.unpack_from(f"{order}I", data, 4)
    (count,) = struct.unpack_from(f"{order}H", data, start)
    entries = struct.iter_unpack(f"{order}H10s", data[start + 2 : start + 2 + 12 * count])
    kept = [struct.pack(f"{order}H10s", *entry) for entry in entries if entry[0] in STRIP_TAGS]
    directory = b"".join([struct.pack(f"{order}H", len(kept)), *kept, bytes(4)])
    return data[:start] + directory + data[start + len(directory) :]


def _by_pillow(data: bytes, name: str, number: int, tags: Tags) -> Source:
    # Pillow's own reader of uncompressed files misreads planes of 16 bits, and YCbCr.
    by_libtiff = tags.get(Tag.PlanarConfiguration) == PLANAR or Tag.YCbCrSubSampling in tags
    before, TiffImagePlugin.READ_LIBTIFF = TiffImagePlugin.READ_LIBTIFF, by_libtiff
    try:
        with Image.open(io.BytesIO(data), formats=["TIFF"]) as picture:
            picture.seek(number)
            check_size(name, *picture.size)
            by_libtiff |= tags.get(Tag.Compression, UNCOMPRESSED) != UNCOMPRESSED
            if picture.mode in ("I", "F") and by_libtiff and data.startswith(b"MM"):
                raise UnidentifiedImageError  # Pillow would swap the bytes twice
            upright = ImageOps.exif_transpose(picture)
    finally:
        TiffImagePlugin.READ_LIBTIFF = before
    if upright.mode.startswith(("I", "F")):
        levels = _deep_grey(np.asarray(upright), _first(tags, Tag.BitsPerSample), name)
        if tags.get(Tag.PhotometricInterpretation) == WHITE_IS_ZERO:
            levels = 1 - levels
        frame = av.VideoFrame.from_ndarray(np.rint(levels * 65535).astype("<u2"), "gray16le")
    elif upright.mode in ("L", "LA"):
        frame = av.VideoFrame.from_ndarray(np.array(upright.getchannel(0)), "gray")
    else:
        frame = rgb_frame(np.array(upright.convert("RGB")))
    return Source(iter([frame]), count=1)


def _deep_grey(samples: np.ndarray, bits: int, name: str) -> np.ndarray:
    """From 0 to 1. Pillow's own conversion would clip at 255."""
    if samples.dtype.kind == "u":
        return np.asarray(samples / np.float32(2**bits - 1))
    levels = np.nan_to_num(samples.astype(np.float64), posinf=0, neginf=0)
    low, high = levels.min(), levels.max()
    if samples.dtype.kind == "f" and low >= 0 and high <= 1:
        return levels
    warn(name, f"its samples state no black and white, so {low:g} and {high:g} are taken as those")
    return np.asarray((levels - low) / (high - low or 1))
