"""Random views of the footage: a crop, flips, a direction in time and a quality."""

from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from jomp_codec.manifest import QUALITIES
from jomp_training.model.quality import TIER_CYCLE
from jomp_training.trainer.footage import Clip


@dataclass
class Shot:
    """One crop of a clip that is coded frame after frame, over many training steps."""

    clip: Clip
    size: int
    corner: tuple[float, float]
    flips: tuple[int, ...]
    transposed: bool
    colours: list[int]
    start: int
    stride: int
    quality: int
    age: int = 0
    rate: float = 0.0
    """Bits per pixel of its recent inter frames."""
    state: dict[str, Tensor] = field(default_factory=dict)

    @classmethod
    def draw(cls, clips: list[Clip], size: int, random: np.random.Generator) -> "Shot":
        clip = clips[random.integers(len(clips))]
        return cls(
            clip,
            size,
            corner=(random.random(), random.random()),
            flips=tuple(axis for axis in (0, 1) if random.random() < 0.5),
            transposed=random.random() < 0.25,
            colours=random.permutation(3).tolist() if random.random() < 0.25 else [0, 1, 2],
            start=int(random.integers(clip.length)),
            stride=int(random.choice([-1, 1, -1, 1, -2, 2])),
            quality=int(random.integers(QUALITIES)),
        )

    def frame_quality(self) -> int:
        return self.quality

    def next_row(self) -> int:
        """Of the parameter tables."""
        tier = TIER_CYCLE[(self.age - 1) % len(TIER_CYCLE)] if self.age else 0
        return QUALITIES * tier + self.frame_quality()

    def next_frame(self) -> np.ndarray:
        """Time runs back and forth, so that a short clip gives a sequence of any length."""
        period = max(1, 2 * self.clip.length - 2)
        phase = (self.start + self.age * self.stride) % period
        self.age += 1
        frame = self.clip.frame(min(phase, period - phase))
        top, left = (
            int(share * max(1, extent - self.size + 1))
            for share, extent in zip(self.corner, frame.shape[:2], strict=True)
        )
        crop = frame[top : top + self.size, left : left + self.size, self.colours]
        missing = [(0, self.size - extent) for extent in crop.shape[:2]]
        crop = np.flip(np.pad(crop, [*missing, (0, 0)], "symmetric"), self.flips)
        return crop.swapaxes(0, 1) if self.transposed else crop


def next_frames(shots: list[Shot], device: torch.device) -> Tensor:
    batch = torch.from_numpy(np.stack([shot.next_frame() for shot in shots]))
    return batch.to(device).permute(0, 3, 1, 2).float()
