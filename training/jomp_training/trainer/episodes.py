"""The rate-distortion loss of one training step.

Shots keep their buffer from step to step, so the inter codec learns on long sequences while each
step pays for only a few frames.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from jomp_training.model.codec import VideoCodec
from jomp_training.model.simulation import CodedFrame, Observer, simulate
from jomp_training.trainer.augmentation import VariedShot
from jomp_training.trainer.crops import Shot, next_frames
from jomp_training.trainer.footage import Clip, Footage

POOL = 32
INTRA_WEIGHT = 0.25
MIDDLE_STEP = 30 / 256
MIDDLE_RATE, INTRA_TO_INTER = 0.1, 8


@dataclass
class StepResult:
    loss: Tensor
    bits_per_pixel: float
    psnr: float


class Episodes:
    shot_type = Shot

    def __init__(
        self,
        footage: Footage,
        *,
        crop: int,
        clips: int,
        pictures: int,
        frames: int,
        seed: list[int],
        device: torch.device,
    ) -> None:
        self.videos = footage.videos or footage.pictures
        self.stills = footage.pictures or footage.videos
        self.crop, self.clips, self.pictures, self.frames = crop, clips, pictures, frames
        self.random = np.random.default_rng(seed)
        self.device = device
        self.pool: list[Shot] = []

    def step(self, codec: VideoCodec, observers: dict[str, Observer] | None = None) -> StepResult:
        observers = observers or {}
        costs = codec.tables()
        running, fresh, stills = self.draw_shots()
        rows = torch.tensor([shot.next_row() for shot in fresh + stills])
        first = next_frames(fresh + stills, self.device)
        intra = simulate(codec.intra, costs, first, rows, {}, observers.get("intra"))
        state = {
            name: torch.cat([value[: len(fresh)], *(shot.state[name] for shot in running)])
            for name, value in intra.state.items()
        }
        shots, coded = fresh + running, []
        for _ in range(self.frames):
            rows = torch.tensor([shot.next_row() for shot in shots])
            frames = next_frames(shots, self.device)
            coded.append(simulate(codec.inter, costs, frames, rows, state, observers.get("inter")))
            state = coded[-1].state
        self._keep(shots, state)

        loss = self.inter_loss(shots, intra, coded)
        last = coded[-1]
        return StepResult(
            loss + INTRA_WEIGHT * _balanced(intra), last.rate.mean().item(), last.psnr.mean().item()
        )

    def draw_shots(self) -> tuple[list[Shot], list[Shot], list[Shot]]:
        """Those that go on, those that start, and those that give an intra frame only."""
        running = self._take(self.clips - 1)
        fresh = self._draw(self.videos, self.clips - len(running))
        return running, fresh, self._draw(self.stills, self.pictures)

    def inter_loss(self, shots: list[Shot], intra: CodedFrame, coded: list[CodedFrame]) -> Tensor:
        return torch.stack([_balanced(frame) for frame in coded]).mean()

    def _take(self, count: int) -> list[Shot]:
        ready = count if len(self.pool) >= POOL else 0
        return [self.pool.pop(self.random.integers(len(self.pool))) for _ in range(ready)]

    def _draw(self, clips: list[Clip], count: int) -> list[Shot]:
        return [self.shot_type.draw(clips, self.crop, self.random) for _ in range(count)]

    def _keep(self, shots: list[Shot], state: dict[str, Tensor]) -> None:
        for index, shot in enumerate(shots):
            shot.state = {name: value[index : index + 1].detach() for name, value in state.items()}
        self.pool += shots
        while len(self.pool) > POOL:
            self.pool.pop(self.random.integers(len(self.pool)))


class VariedEpisodes(Episodes):
    """The second generation's: varied shots that last twice as long, and a loss like BD-rate's."""

    shot_type = VariedShot

    def draw_shots(self) -> tuple[list[Shot], list[Shot], list[Shot]]:
        if self.random.random() < 0.5 and (running := self._take(self.clips)):
            stills = self._draw(self.videos, 1) + self._draw(self.stills, self.pictures)
            return running, [], stills
        return super().draw_shots()

    def inter_loss(self, shots: list[Shot], intra: CodedFrame, coded: list[CodedFrame]) -> Tensor:
        """A bit counts for more in a cheap shot. Only its past says so, or cheap frames would
        weigh more than the others, and the entropy model would learn to expect them."""
        rates = torch.stack([frame.rate for frame in coded]).mean(0).tolist()
        for shot, first in zip(shots, intra.rate.tolist(), strict=False):
            shot.rate = shot.rate or first / INTRA_TO_INTER
        weights = [(MIDDLE_RATE / (shot.rate + MIDDLE_RATE / 5)) ** 0.75 for shot in shots]
        for shot, rate in zip(shots, rates, strict=True):
            shot.rate += (rate - shot.rate) / 3
        costs = torch.stack([frame.cost for frame in coded])
        return (costs * costs.new_tensor(weights)).mean()


def _balanced(frame: CodedFrame) -> Tensor:
    """BD-rate counts every quality alike, while the cost grows as the step shrinks."""
    return (frame.cost * frame.step / MIDDLE_STEP).mean()
