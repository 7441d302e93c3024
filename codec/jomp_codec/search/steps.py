"""What searching must know of a bundle: its quantizer steps, and what a bit is worth."""

from dataclasses import dataclass

import numpy as np

from jomp_codec.bitstream import INTRA
from jomp_codec.bundle import Bundle
from jomp_codec.errors import JompError
from jomp_codec.fixed_point import to_float
from jomp_codec.manifest import QUALITIES, Read

STEP = "step"
"""The parameter that holds the step of an orthonormal transform of RGB / 256."""
LARGEST_STEP = 2.0


@dataclass(frozen=True)
class Steps:
    by_kind: np.ndarray
    """[kind, quality]."""
    rate_weight: float

    @classmethod
    def of(cls, bundle: Bundle) -> "Steps":
        programs = bundle.manifest.programs.values()
        tables = [bundle.parameters.get(p.parameters.get(STEP, "")) for p in programs]
        found = [to_float(rows) for rows in tables if rows is not None and rows.shape[1] == 1]
        weight = max(s.rate_weight for p in programs for s in p.steps if isinstance(s, Read))
        if len(found) == len(tables) and weight:
            steps = np.concatenate([found[INTRA][:QUALITIES], *found[1:]]).reshape(-1, QUALITIES)
            if steps.min() > 0 and steps.max() <= LARGEST_STEP:
                return cls(steps, weight)
        needs = f"a read with a rate_weight, and a parameter {STEP!r} for pictures from 0 to 1"
        raise JompError(f"{bundle.path}: an effort above 0 needs {needs}")

    def bit(self, kind: int, quality: int) -> float:
        """The squared error of RGB / 256 that one bit is worth."""
        return self.rate_weight * float(self.by_kind[kind, quality]) ** 2

    def nearest_quality(self, kind: int, step: float) -> int:
        return int(np.abs(np.log(self.by_kind[kind] / step)).argmin())
