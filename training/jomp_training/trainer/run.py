"""One training run, from its start or from where it stopped."""

import hashlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from jomp_codec.errors import JompError
from jomp_codec.files import read_bytes, refuse_overwrite
from jomp_exporter.quantization import bitops, components_of
from jomp_training.model.checkpoint import Checkpoint, Header
from jomp_training.model.codec import VideoCodec
from jomp_training.model.precision import scaled_lambda
from jomp_training.trainer.episodes import INTRA_WEIGHT, Episodes, VariedEpisodes
from jomp_training.trainer.footage import Footage, find_footage
from jomp_training.trainer.optimizer import Optimizer
from jomp_training.trainer.settings import Settings
from jomp_training.trainer.start import architecture_of, starting_codec
from jomp_training.trainer.workers import Worker, join_workers

SAVE_SECONDS = 30
MAX_CHECKPOINT_BYTES = 2**34
Report = Callable[[int, str], None]
"""Takes the number of steps done, and a line on how things stand."""


def train(
    data: Path, output: Path, settings: Settings, *, device: str, cache: Path, report: Report
) -> None:
    """Train to `output`. An unfinished run lives in `<output>.resume`, and goes on from there."""
    refuse_overwrite(output, *filter(None, (settings.parent, settings.intra)))
    if output.is_dir():
        raise JompError(f"{output}: is a folder; name a file, such as model.safetensors")
    torch.set_flush_denormal(True)
    with join_workers(device) as worker:
        tell = report if worker.rank == 0 else lambda *_: None
        footage = find_footage(data, cache, lambda path: tell(0, f"reading {path.name}"))
        Run(footage, output, settings, worker).finish(tell)


@dataclass
class Run:
    footage: Footage
    output: Path
    settings: Settings
    worker: Worker

    def __post_init__(self) -> None:
        self.unfinished = self.output.with_name(f"{self.output.name}.resume")
        parent = Checkpoint.read(self.settings.parent) if self.settings.parent else None
        self.history = (*(parent.header.history if parent else ()), self._record())
        saved = Checkpoint.read(self.unfinished) if self.unfinished.exists() else None
        if saved and saved.header.history != self.history:
            raise JompError(
                f"{self.unfinished}: an unfinished run with other settings or data; "
                "repeat its command, or delete this file"
            )
        self.shape = architecture_of(self.settings, parent)
        codec = starting_codec(self.settings, parent, lambda: self._episodes(0, "cpu"))
        self.codec = codec.to(self.worker.device, memory_format=torch.channels_last)  # type: ignore[call-overload]
        self.optimizer = Optimizer(self.codec, self.settings, self.worker)
        self.done = 0
        if saved:
            self.codec.load_state_dict({name: saved.tensors[name] for name in codec.state_dict()})
            self.optimizer.restore(saved.section("optimizer"))
            self.done = saved.header.step or 0
        self.worker.share(self.codec.state_dict().values())

    def finish(self, report: Report) -> None:
        episodes = self._episodes(self.done + 1, self.worker.device)
        saved_at, recent = time.monotonic(), None
        while self.done < self.settings.steps:
            result = episodes.step(self.codec)
            self.optimizer.step(result.loss + complexity_loss(self.codec), self.done)
            self.done += 1
            now = torch.tensor([result.loss.item(), result.bits_per_pixel, result.psnr])
            recent = now if recent is None else recent.lerp(now, max(0.02, 1 / self.done))
            if time.monotonic() - saved_at > SAVE_SECONDS:
                self._save_unfinished()
                saved_at = time.monotonic()
            report(self.done, _status(self.codec, *recent.tolist()))
        self._save(self.output, None, {})
        if self.worker.rank == 0:
            self.unfinished.unlink(missing_ok=True)

    def _episodes(self, start: int, device: torch.device | str) -> Episodes:
        sizes = self.settings.model_dump(include={"crop", "clips", "pictures", "frames"})
        if self.settings.intra:
            sizes["pictures"] = 0  # they only serve to train the intra codec
        seed = [self.settings.seed, self.worker.rank, start]
        kind = Episodes if self.shape.generation == 1 else VariedEpisodes
        return kind(self.footage, **sizes, seed=seed, device=torch.device(device))

    def _record(self) -> dict[str, Any]:
        """This run's entry in the model card. It names files by name and content, never by path."""
        record = self.settings.model_dump(mode="json", exclude={"format_version", "architecture"})
        record["architecture"] = self.settings.architecture.model_dump(exclude_unset=True)
        for key, path in (("parent", self.settings.parent), ("intra", self.settings.intra)):
            if path:
                digest = hashlib.sha256(read_bytes(path, MAX_CHECKPOINT_BYTES)).hexdigest()
                record[key] = {"file": path.name, "sha256": digest}
        videos = self.footage.videos
        data = {
            "videos": len(videos),
            "frames": sum(clip.length for clip in videos),
            "pictures": len(self.footage.pictures),
        }
        return {"name": self.output.stem, **record, "data": data, "workers": self.worker.count}

    def _save_unfinished(self) -> None:
        moments = {f"optimizer.{name}": value for name, value in self.optimizer.tensors().items()}
        self._save(self.unfinished, self.done, moments)

    def _save(self, path: Path, step: int | None, extra: dict[str, Tensor]) -> None:
        if self.worker.rank == 0:
            parts = (self.codec.intra, self.codec.inter)
            header = {
                "name": self.output.stem,
                "architecture": self.codec.shape,
                "precision": {part.kind: part.precision for part in parts if part.precision},
                "history": self.history,
                "step": step,
            }
            tensors = {**self.codec.state_dict(), **extra}
            Checkpoint(path, Header.model_validate(header), tensors).write()


def complexity_loss(codec: VideoCodec) -> Tensor | float:
    shares = ((codec.inter, 1.0), (codec.intra, INTRA_WEIGHT))
    terms = [share * scaled_lambda(part) * bitops(part) for part, share in shares if part.precision]
    return torch.stack(terms).sum() if terms else 0.0


def _status(codec: VideoCodec, loss: float, rate: float, psnr: float) -> str:
    widths = (f"{c.name} W{c.weight_bits}A{c.activation_bits}" for c in components_of(codec))
    return ", ".join([f"loss {loss:.3f}", f"{rate:.3f} bpp", f"{psnr:.1f} dB", *widths])
