"""Encoding the clip on one configuration, and decoding such streams on another."""

import base64
import io
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from jomp_codec.bitstream import Arithmetic
from jomp_codec.errors import UnavailableError
from jomp_codec.metrics import psnr
from jomp_codec.sequence import DEFAULT_INTRA_PERIOD
from jomp_conformance.drift.clip import DriftClip
from jomp_conformance.execution.outcome import Outcome, Stop
from jomp_conformance.execution.worker.protocol import Decode, Encode
from jomp_conformance.execution.worker_client import run_tasks
from jomp_conformance.formats.records import DriftPair, DriftPicture
from jomp_conformance.harness.comparison import gpu_doubt
from jomp_conformance.targets.target import Target


@dataclass(frozen=True)
class Encoded:
    stream: bytes
    reconstruction: bytes


@dataclass(frozen=True)
class EncodeJob:
    target: Target
    clip: DriftClip
    arithmetic: Arithmetic
    pictured: bool

    def run(self, stop: Stop) -> Iterator["Encoded | Decoded"]:
        """The float control is decoded here too: on a cluster, another job is another machine."""
        clip = self.clip
        task = Encode(
            source=clip.path,
            model=clip.model,
            width=clip.width,
            height=clip.height,
            quality=clip.quality,
            arithmetic=self.arithmetic,
        )
        with closing(run_tasks(self.target, [task], stop)) as outcomes:
            outcome = next(outcomes)
            if not (outcome.end == "decoded" and outcome.stream and outcome.frames):
                raise UnavailableError(outcome.message or outcome.end)
            yield Encoded(outcome.stream.read_bytes(), outcome.frames.read_bytes())
            if self.arithmetic == "float":
                control = self.coded(outcome.stream, outcome.frames)
                yield from DecodeJob(self.target, clip, (control,)).run(stop)

    def coded(self, stream: Path, reconstruction: Path) -> "Coded":
        return Coded(self.target.name, self.arithmetic, stream, reconstruction, self.pictured)


@dataclass(frozen=True)
class Coded:
    """A stream, with the frames that its encoder means a decoder to see."""

    encoder: str
    arithmetic: Arithmetic
    stream: Path
    reconstruction: Path
    pictured: bool


@dataclass(frozen=True)
class Decoded:
    pair: DriftPair
    picture: DriftPicture | None
    environment: dict[str, str]


@dataclass(frozen=True)
class DecodeJob:
    target: Target
    clip: DriftClip
    streams: tuple[Coded, ...]

    def run(self, stop: Stop) -> Iterator[Decoded]:
        tasks = [
            Decode(source=coded.stream, model=self.clip.model, arithmetic=coded.arithmetic)
            for coded in self.streams
        ]
        with closing(run_tasks(self.target, tasks, stop)) as outcomes:
            for coded, outcome in zip(self.streams, outcomes, strict=True):
                pair = DriftPair(**self._names(coded), **self._compare(coded, outcome))
                shown = outcome.frames if coded.pictured and pair.psnr else None
                picture = self._picture(coded, shown) if shown else None
                yield Decoded(pair, picture, outcome.environment)

    def _names(self, coded: Coded) -> dict[str, Any]:
        return {
            "arithmetic": coded.arithmetic,
            "encoder": coded.encoder,
            "decoder": self.target.name,
        }

    def _compare(self, coded: Coded, outcome: Outcome) -> dict[str, Any]:
        if outcome.end not in ("decoded", "rejected"):
            return {"status": outcome.end, "message": outcome.message}
        if not outcome.frames or outcome.frames.stat().st_size != self.clip.path.stat().st_size:
            return {"status": "error", "message": outcome.message or "frames are missing"}
        found = compare_frames(self.clip, coded.reconstruction, outcome.frames)
        found["lost_place_frame"] = outcome.lost_place_frame
        if found["first_bad_frame"] is not None:
            return found | {"status": "mismatch"}
        if outcome.end == "rejected":
            return found | {"status": "error", "message": outcome.message}
        if doubt := gpu_doubt(self.target, outcome.environment):
            return {"status": "not_run", "message": doubt}
        return found | {"status": "pass", "exact": True}

    def _picture(self, coded: Coded, frames: Path) -> DriftPicture:
        index = min(self.clip.frames, DEFAULT_INTRA_PERIOD) - 1  # The furthest from an intra frame.
        decoded = self.clip.read(frames, index)
        meant = self.clip.read(coded.reconstruction, index)
        distance = np.abs(decoded.astype(np.int16) - meant).max(axis=2)
        brightness = 255 * np.cbrt(distance / 255)  # so that a difference of 1 can be seen
        return DriftPicture(
            **self._names(coded),
            frame=index,
            decoded=_png(decoded),
            difference=_png(brightness.astype(np.uint8)),
            differing_pixels=int(np.count_nonzero(distance)),
        )


def compare_frames(clip: DriftClip, reconstruction: Path, decoded: Path) -> dict[str, Any]:
    differences, decoder_psnr, encoder_psnr = [], [], []
    for index in range(clip.frames):
        source, meant, got = (clip.read(p, index) for p in (clip.path, reconstruction, decoded))
        differences.append(int(np.abs(got.astype(np.int16) - meant).max()))
        decoder_psnr.append(round(psnr(source, got), 4))
        encoder_psnr.append(round(psnr(source, meant), 4))
    return {
        "first_bad_frame": next((i for i, size in enumerate(differences) if size), None),
        "largest_difference": max(differences),
        "psnr": decoder_psnr,
        "encoder_psnr": encoder_psnr,
    }


def _png(pixels: np.ndarray) -> str:
    buffer = io.BytesIO()
    Image.fromarray(pixels).save(buffer, "PNG")
    return base64.b64encode(buffer.getvalue()).decode()
