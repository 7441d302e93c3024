"""What can be measured: any codec with a ladder of settings, and our own in particular."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import Protocol

from jomp_codec.bitstream import END_BYTES, HEADER_BYTES, Arithmetic
from jomp_codec.bundle import Bundle
from jomp_codec.encoder import Encoder
from jomp_codec.files import naming
from jomp_codec.metrics import psnr
from jomp_codec.sequence import chosen_effort, encode_frames
from jomp_evaluation.clips import Clip
from jomp_runtimes.coders import open_encoder

QUALITIES = (0, 21, 42, 63)


class Codec(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def key(self) -> str:
        """Changes whenever its results could, so that no stale result is resumed."""

    @property
    def settings(self) -> Sequence[int]: ...

    def code(self, clip: Clip, setting: int, intra_period: int) -> tuple[int, list[float]]:
        """The size of the file in bytes, and the PSNR-RGB of each frame."""


@dataclass(frozen=True)
class ModelCodec:
    """PSNR comes from the encoder's reconstruction, which is the decoder's output."""

    name: str
    key: str
    encoder: Callable[[], Encoder]
    """Called for each point that is not in the cache."""
    settings: Sequence[int] = QUALITIES
    effort: int = 0

    def code(self, clip: Clip, setting: int, intra_period: int) -> tuple[int, list[float]]:
        size, psnrs = HEADER_BYTES + END_BYTES, []
        encoder, frames = self.encoder(), clip.frames()
        for frame in encode_frames(
            encoder, frames, quality=setting, intra_period=intra_period, effort=self.effort
        ):
            size += frame.unit.size
            psnrs.append(psnr(frame.source, frame.pixels))
        return size, psnrs


def bundle_codec(
    bundle: Bundle,
    *,
    name: str | None = None,
    arithmetic: Arithmetic = "integer",
    qualities: Sequence[int] = QUALITIES,
    runtime: str | None = None,
    threads: int | None = None,
    effort: int | None = None,
) -> ModelCodec:
    if arithmetic == "float":
        bundle.require_baseline()
    label = name or bundle.manifest.name + (" FP32" if arithmetic == "float" else "")
    effort = chosen_effort(bundle, effort)
    key = f"{content_hash(bundle)} {arithmetic} effort {effort} {jomp_version()}"
    key += f" {runtime}" if arithmetic == "float" else ""
    encoder = cache(lambda: open_encoder(bundle, arithmetic, runtime, threads))
    return ModelCodec(label, key, encoder, tuple(qualities), effort)


def content_hash(bundle: Bundle) -> str:
    """Unlike the bundle's id, this covers its encoder and its baseline."""
    digest = hashlib.sha256(f"{bundle.id}{bundle.manifest.model_dump_json()}".encode())
    for folder in ("encoder", "baseline"):
        for path in sorted(filter(lambda p: p.is_file(), (bundle.path / folder).rglob("*.onnx"))):
            with naming(path, "read"), path.open("rb") as file:
                digest.update(path.relative_to(bundle.path).as_posix().encode())
                digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def jomp_version() -> str:
    try:
        return metadata.version("jomp")
    except metadata.PackageNotFoundError:
        return "source"
