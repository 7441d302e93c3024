"""Shots that show what a small collection of footage lacks: fast pans, soft pictures, graphics,
and the changes of quality that the encoder's look-ahead makes."""

from dataclasses import dataclass, field
from string import ascii_letters, digits

import numpy as np
from PIL import Image, ImageDraw

from jomp_codec.manifest import QUALITIES
from jomp_training.trainer.crops import Shot
from jomp_training.trainer.footage import Clip

PAN_SHARE, ZOOM_SHARE, GRAPHICS_SHARE = 0.12, 0.12, 0.08
PAN_SPEED = 0.04
"""A typical pan, as a share per frame of the room that the crop has."""
INTRA_SPREAD, INTER_SPREAD = 7.0, 2.5
"""How far a frame's quality strays from the shot's."""


@dataclass
class VariedShot(Shot):
    random: np.random.Generator = field(default_factory=np.random.default_rng)
    pan: np.ndarray = field(default_factory=lambda: np.zeros(2))
    zoom: int = 1
    graphics: Image.Image | None = None

    @classmethod
    def draw(cls, clips: list[Clip], size: int, random: np.random.Generator) -> "VariedShot":
        shot = cls(**vars(Shot.draw(clips, size, random)), random=random)
        if random.random() < PAN_SHARE:
            shot.pan = random.normal(0, PAN_SPEED, 2)
        if random.random() < ZOOM_SHARE:
            shot.zoom, shot.size = 2, size // 2
        if random.random() < GRAPHICS_SHARE:
            shot.graphics = _graphics(size, random)
        return shot

    def frame_quality(self) -> int:
        stray = self.random.normal(0, INTER_SPREAD if self.age else INTRA_SPREAD)
        return min(max(round(self.quality + stray), 0), QUALITIES - 1)

    def next_frame(self) -> np.ndarray:
        corner = self.corner + self.pan
        self.pan = np.where((corner < 0) | (corner >= 1), -self.pan, self.pan)
        self.corner = tuple(corner.clip(0, 0.999))
        picture = Image.fromarray(np.ascontiguousarray(super().next_frame()))
        picture = picture.resize((self.size * self.zoom,) * 2, Image.Resampling.BICUBIC)
        if self.graphics:
            picture.paste(self.graphics, mask=self.graphics)
            if self.random.random() < 0.1:
                self.graphics = _graphics(picture.width, self.random)
        return np.asarray(picture)


def _graphics(size: int, random: np.random.Generator) -> Image.Image:
    """Bars and lines of text in saturated colours, on a clear sheet."""
    sheet = Image.new("RGBA", (size, size))
    pen = ImageDraw.Draw(sheet)

    def colour() -> tuple[int, ...]:
        return (*(random.integers(2, size=3) * random.choice([191, 255])).tolist(), 255)

    for _ in range(random.integers(4)):
        corners = np.sort(random.integers(-size // 4, size * 5 // 4, (2, 2)), axis=0)
        pen.rectangle(corners.ravel().tolist(), colour())
    for _ in range(random.integers(1, 4)):
        text = "".join(random.choice(list(ascii_letters + digits + " " * 8), size // 8))
        place = random.integers(-8, (size // 2, size)).tolist()
        pen.text(place, text, colour(), font_size=int(random.integers(9, 30)))
    return sheet
