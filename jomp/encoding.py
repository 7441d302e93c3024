"""`jomp.encode`."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice

import numpy as np

from jomp_codec import files
from jomp_codec.bitstream import (
    ARITHMETICS,
    END_BYTES,
    HEADER_BYTES,
    MATRICES,
    Arithmetic,
    Unit,
    write_stream,
)
from jomp_codec.errors import JompError
from jomp_codec.limits import MAX_FRAMES
from jomp_codec.manifest import QUALITIES
from jomp_codec.metrics import psnr
from jomp_codec.runtime import Runtime
from jomp_codec.sequence import DEFAULT_INTRA_PERIOD, DEFAULT_QUALITY, chosen_effort, encode_frames
from jomp_codec.video.reader import Hints, Video, from_arrays, open_video
from jomp_codec.video.sequences import named_files
from jomp_codec.video.timing import exact_rate
from jomp_codec.video.writer import check_suffix, open_output
from jomp_runtimes.coders import open_encoder
from jomp_streams import DEFAULT_MODEL, open_model


@dataclass(frozen=True, kw_only=True)
class EncodeResult:
    frames: int
    width: int
    height: int
    bytes: int
    psnr: float
    """PSNR-RGB in dB, averaged over the frames."""

    @property
    def bits_per_pixel(self) -> float:
        return 8 * self.bytes / (self.frames * self.width * self.height)


def encode(
    source: files.PathLike | Iterable[np.ndarray],
    output: files.PathLike,
    *,
    model: files.PathLike | None = None,
    quality: int = DEFAULT_QUALITY,
    frames: int | None = None,
    arithmetic: Arithmetic = "integer",
    runtime: str | Runtime | None = None,
    threads: int | None = None,
    intra_period: int = DEFAULT_INTRA_PERIOD,
    size: tuple[int, int] | None = None,
    pix_fmt: str | None = None,
    fps: float | Fraction | str | None = None,
    matrix: str | None = None,
    full_range: bool | None = None,
    progress: Callable[[int, int | None], None] | None = None,
    effort: int | None = None,
) -> EncodeResult:
    """Encode a video, a picture, a sequence of pictures, or uint8 RGB arrays of [height, width, 3].

    A sequence is a folder, or a pattern such as "im%05d.png". `model` is a shipped name or a
    bundle's folder. `size` (width, height) and `pix_fmt` describe a raw file whose name does not;
    `fps`, `matrix` and `full_range` take the place of the source's own. `progress` is called with
    the frames done and the total, if that is known. `effort` is 0 to 3, and by default the model's
    own: more takes longer, and gives a smaller stream at the same PSNR.
    """
    _check_number("the quality", quality, 0, QUALITIES - 1)
    _check_number("the intra period", intra_period, 0, MAX_FRAMES)
    _check_number("the number of frames", 1 if frames is None else frames, 1, MAX_FRAMES)
    _check_choice("the arithmetic", arithmetic, ARITHMETICS)
    _check_choice("the matrix", matrix or "bt601", MATRICES)
    hints = Hints(size, pix_fmt, _frame_rate(fps), matrix, full_range, frames)
    bundle = open_model(DEFAULT_MODEL if model is None else model)
    search = chosen_effort(bundle, effort)
    opened: AbstractContextManager[Video]
    if isinstance(source, str | os.PathLike):
        files.refuse_overwrite(output, *named_files(source), bundle.path)
        opened = open_video(source, hints)
    else:
        files.refuse_overwrite(output, bundle.path)
        opened = nullcontext(from_arrays(source, hints))
    check_suffix(output, ".jomp")
    encoder = open_encoder(bundle, arithmetic, runtime, threads)
    length, psnr_sum = HEADER_BYTES + END_BYTES, 0.0

    def units(pictures: Iterator[np.ndarray], total: int | None) -> Iterator[Unit]:
        nonlocal length, psnr_sum
        for frame in encode_frames(
            encoder, pictures, quality=quality, intra_period=intra_period, effort=search
        ):
            length += frame.unit.size
            psnr_sum += psnr(frame.source, frame.pixels)
            yield frame.unit
            if progress:
                progress(encoder.frame_number, total)

    with opened as video, open_output(output) as file:
        total = min(filter(None, (frames, video.count)), default=None)
        coded = units(islice(video.frames, frames), total)
        count = write_stream(file, encoder.header(video.format), coded)
    width, height = video.format.width, video.format.height
    return EncodeResult(
        frames=count, width=width, height=height, bytes=length, psnr=psnr_sum / count
    )


def _check_number(subject: str, value: int, low: int, high: int) -> None:
    if not (isinstance(value, int | np.integer) and low <= value <= high):
        raise JompError(f"{subject} is {value!r}; it must be a whole number from {low} to {high}")


def _check_choice(subject: str, value: str, choices: Iterable[str]) -> None:
    if value not in choices:
        raise JompError(f"{subject} is {value!r}; choose from {', '.join(choices)}")


def _frame_rate(fps: float | Fraction | str | None) -> Fraction | None:
    if fps is None:
        return None
    try:
        numerator, _, denominator = str(fps).replace(":", "/").partition("/")
        rate = Fraction(str(float(numerator))) / int(denominator or 1)
    except (ValueError, ZeroDivisionError):
        rate = Fraction(0)
    if rate <= 0:
        raise JompError(f"the frame rate is {fps!r}; give one such as 25, 29.97 or 30000/1001")
    return rate if denominator else exact_rate(rate)
