"""Finding scene cuts: frames that no motion can make from the frame before."""

from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

THUMBNAIL_SIDE = 64
BLOCK = 8
REACH = 12  # in the thumbnail: motion of up to a fifth of the picture is followed
CUT_SHARE = 0.6  # of the frame's detail that motion leaves unexplained
JUMP = 0.2  # over one of the last few frames, so that lasting noise is no run of cuts
MEMORY = 3  # frames
NOISE = 1.0  # grey levels
LEVEL_STEP = 48  # grey levels; inter frames lose much quality over a larger change of brightness


class CutDetector:
    """A flash or a blank frame is two cuts: one to it, and one back."""

    def __init__(self) -> None:
        self.previous: tuple[np.ndarray, np.ndarray] | None = None
        self.shares = deque([0.0], MEMORY)

    def is_cut(self, frame: np.ndarray) -> bool:
        current, levels = thumbnail(frame), sorted_levels(frame)
        before, self.previous = self.previous, (current, levels)
        if before is None or current.size == 0:
            return False
        previous, previous_levels = before
        share, usual = unexplained_share(current, previous), min(self.shares)
        self.shares.append(share)
        # A blank picture leaves nothing to explain, but the detail that comes or goes shows it.
        less, more = sorted((_detail(current), _detail(previous)))
        return (
            share > max(CUT_SHARE, usual + JUMP)
            or 1 - less / more > CUT_SHARE
            or bool(np.abs(levels - previous_levels).mean(0).max() > LEVEL_STEP)
        )


def sorted_levels(frame: np.ndarray) -> np.ndarray:
    """A sample of each channel in order of brightness, which motion hardly changes."""
    stride = max(max(frame.shape[:2]) // THUMBNAIL_SIDE, 1)
    return np.sort(frame[::stride, ::stride].reshape(-1, 3).astype(np.int16), axis=0)


def thumbnail(frame: np.ndarray) -> np.ndarray:
    """The green channel, averaged down and cut to whole blocks."""
    height, width = frame.shape[:2]
    factor = max(min(max(height, width) // THUMBNAIL_SIDE, min(height, width) // BLOCK), 1)
    rows, columns = (length // factor // BLOCK * BLOCK for length in (height, width))
    green = frame[: rows * factor, : columns * factor, 1]
    strips = green.reshape(rows, factor, columns * factor).sum(1, np.uint32)
    return np.asarray(strips.reshape(rows, columns, factor).sum(2), np.float32) / factor**2


def unexplained_share(current: np.ndarray, previous: np.ndarray) -> float:
    """What the best match for each block leaves, over what a flat block would leave.

    Means are taken out, so that a fade is no cut.
    """
    shifted = sliding_window_view(np.pad(previous, REACH, "edge"), current.shape)
    best = _variance(current[None])[0]
    for row in shifted:
        best = np.minimum(best, _variance(row - current).min(0))
    return float(np.sqrt(best).mean() / _detail(current))


def _detail(picture: np.ndarray) -> float:
    return float(np.sqrt(_variance(picture[None])).mean() + NOISE)


def _variance(pictures: np.ndarray) -> np.ndarray:
    """Of each block of each picture."""
    count, height, width = pictures.shape
    blocks = pictures.reshape(count, height // BLOCK, BLOCK, width // BLOCK, BLOCK)
    means, squares = (part.sum(2).sum(-1) / BLOCK**2 for part in (blocks, blocks * blocks))
    return np.asarray(np.maximum(squares - means**2, 0))
