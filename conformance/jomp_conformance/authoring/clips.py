"""Streams of natural video."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import av
import numpy as np

import jomp_runtimes
from jomp_codec.bitstream import VideoFormat
from jomp_codec.bundle import Bundle
from jomp_codec.encoder import EncodedFrame, Encoder
from jomp_codec.errors import JompError
from jomp_codec.runtime import Loader
from jomp_codec.sequence import encode_frames, stream_bytes
from jomp_codec.video.reader import Hints, open_video
from jomp_conformance.authoring.recipes import ClipRecipe


class _ChangingQuality(Encoder):
    qualities: Iterator[int]

    def encode(self, frame: np.ndarray, **settings: Any) -> EncodedFrame:
        settings["quality"] = next(self.qualities)
        return super().encode(frame, **settings)


def clip_stream(recipe: ClipRecipe, bundle: Bundle, source: Path, hints: Hints) -> bytes:
    encoder = _ChangingQuality(
        bundle, _loader(jomp_runtimes.default_runtime()), _loader("onnxruntime")
    )
    encoder.qualities = cycle(recipe.qualities)
    with open_video(source, replace(hints, frames=recipe.first + recipe.frames)) as video:
        pictures = (_scaled(p, recipe) for p in islice(video.frames, recipe.first, None))
        frames = _windows(pictures, recipe, source)
        coded = list(encode_frames(encoder, frames, intra_period=recipe.intra_period))
    if not coded:
        raise JompError(f"{source}: it has no frame {recipe.first}")
    shown: VideoFormat = replace(video.format, width=encoder.width, height=encoder.height)
    return stream_bytes(encoder, coded, shown)


@cache
def _loader(runtime: str) -> Loader:
    # One thread, so that the float sums, and with them the symbols, repeat on one machine.
    return jomp_runtimes.loader(jomp_runtimes.open_runtime(runtime, 1))


def _scaled(picture: np.ndarray, recipe: ClipRecipe) -> np.ndarray:
    if recipe.scale is None:
        return picture
    frame = av.VideoFrame.from_ndarray(picture, format="rgb24")
    return frame.reformat(*recipe.scale, interpolation="AREA").to_ndarray()


def _windows(
    pictures: Iterator[np.ndarray], recipe: ClipRecipe, source: Path
) -> Iterator[np.ndarray]:
    held = cycle(islice(pictures, 1)) if recipe.pan else pictures
    for number, picture in enumerate(islice(held, recipe.frames)):
        left, top = np.add(recipe.origin, np.multiply(number, recipe.pan or 0))
        width, height = recipe.size or picture.shape[1::-1]
        window = picture[top : top + height, left : left + width]
        if min(left, top) < 0 or window.shape[:2] != (height, width):
            raise JompError(f"{source}: the window of frame {number} leaves the picture")
        yield np.ascontiguousarray(window)
