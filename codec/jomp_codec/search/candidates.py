"""Tries several motions on a frame, codes it with each, and keeps what costs least in each tile.

Motion is whatever the bundle's first analysis of the last picture gives, so this serves any model.
A tile is a square of the bundle's alignment.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jomp_codec.encoder import Attempt, EncodedFrame, Encoder, importance_at, real_values
from jomp_codec.frame_loop import Tensors
from jomp_codec.search.lookahead import Task
from jomp_codec.search.optical_flow import cell_means
from jomp_codec.search.steps import STEP, Steps

STEP_FACTORS = {2: (2.0,), 3: (2.0, 0.5, 4.0)}
"""By effort. A search that is told of a coarser step finds smoother and cheaper motion."""
MARGIN_BITS = 4.0
"""What a tile must save to part from its neighbours, whose costs it changes too."""


@dataclass(frozen=True)
class _Trial:
    attempt: Attempt
    costs: np.ndarray
    """Bits, and squared error in bits, by tile."""

    @property
    def total(self) -> float:
        return float(self.costs.sum())


class MotionTrials:
    def __init__(self, encoder: Encoder, steps: Steps, effort: int) -> None:
        self.encoder, self.steps, self.effort = encoder, steps, effort
        self.last: Tensors = {}

    def encode(self, task: Task) -> EncodedFrame:
        best = first = self._try(task, None)
        if first.attempt.motion:
            options = [(first.attempt.motion, first.costs)]
            for motion in self._others(first.attempt):
                trial = self._try(task, motion)
                options.append((motion, trial.costs))
                best = min(best, trial, key=lambda each: each.total)
            if mixed := _mix(best, options):
                best = min(best, self._try(task, mixed), key=lambda each: each.total)
        self.last = best.attempt.motion
        return self.encoder.accept(best.attempt)

    def _others(self, first: Attempt) -> Iterator[Tensors]:
        found, step, inputs = first.motion, first.motion_step, first.motion_inputs
        assert step is not None
        names = list(found)
        # Motion comes coarse to fine, so these leave out ever more of its detail.
        cuts = range(len(names)) if self.effort > 2 else (0, (len(names) + 1) // 2)
        motions = [found | {name: found[name] * 0 for name in names[cut:]} for cut in cuts]
        for factor in STEP_FACTORS[self.effort] if STEP in inputs else ():
            coarser = inputs | {STEP: real_values(inputs[STEP]) * np.float32(factor)}
            motions.append(self.encoder.run_analysis(step, coarser))
        if self.last and self.effort > 2:
            motions.append(self.last)
        tried = [found]
        for motion in motions:
            if not any(all(_same(motion[n], other[n]) for n in names) for other in tried):
                tried.append(motion)
                yield motion

    def _try(self, task: Task, motion: Tensors | None) -> _Trial:
        encoder, tile = self.encoder, self.encoder.bundle.manifest.alignment
        attempt = encoder.attempt(
            task.frame, task.kind, task.quality, importance=task.importance, motion=motion
        )
        height, width = attempt.picture.shape[2:]
        shown = attempt.picture[0, :, : encoder.height, : encoder.width]
        errors = np.zeros((height, width), np.float32)
        for ours, theirs in zip(shown, task.frame.transpose(2, 0, 1), strict=True):
            errors[: encoder.height, : encoder.width] += np.subtract(ours, theirs, dtype="f") ** 2
        if task.importance is not None:
            rows, columns = np.ogrid[:height, :width]
            errors *= importance_at(task.importance, rows, columns)
        bit = self.steps.bit(task.kind, task.quality) * 256**2
        costs = cell_means(errors, tile).astype(np.float64) * (tile**2 / bit)
        for index, symbols in attempt.reads:
            bits = _bits(encoder, index[0], symbols[0])
            side = _tile_side(bits, costs)
            costs += cell_means(bits, side) * side**2 if side else bits.sum() / costs.size
        return _Trial(attempt, costs)


def _bits(encoder: Encoder, index: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """By place, summed over the channels."""
    tables = encoder.bundle.tables
    counts = tables.first[::2]
    of_zero = (16 - np.log2(tables.frequency[counts])) / 2.0**tables.run_bits
    bits: np.ndarray = of_zero.astype(np.float32).take(index, mode="clip").sum(0)
    places = np.nonzero(symbols)
    np.add.at(bits, places[1:], tables.extra_bits(index[places], symbols[places]))
    return bits


def _same(first: np.ndarray, second: np.ndarray) -> bool:
    return np.array_equal(np.rint(first), np.rint(second))


def _tile_side(tensor: np.ndarray, tiles: np.ndarray) -> int:
    """How many elements lie along a tile, or 0 if the tensor does not follow the picture."""
    side: int = tensor.shape[-1] // tiles.shape[1]
    return side * (tensor.shape[-2:] == (side * tiles.shape[0], side * tiles.shape[1]))


def _mix(best: _Trial, options: list[tuple[Tensors, np.ndarray]]) -> Tensors | None:
    """The best motion, but for the tiles where another one is clearly cheaper."""
    mixed, least = dict(best.attempt.motion), best.costs - MARGIN_BITS
    sides = {name: _tile_side(values, least) for name, values in mixed.items()}
    changed = False
    for motion, costs in options:
        # What serves the whole picture cannot differ from tile to tile.
        fits = all(side or _same(motion[name], mixed[name]) for name, side in sides.items())
        if fits and (wins := costs < least).any():
            least, changed = np.minimum(costs, least), True
            for name, side in sides.items():
                if side:
                    where = wins.repeat(side, 0).repeat(side, 1)
                    mixed[name] = np.where(where, motion[name], mixed[name])
    return mixed if changed else None
