"""Quality is the quantizer step. These tables become the bundle's parameters."""

import numpy as np

from jomp_codec.manifest import QUALITIES

COARSEST_STEP, FINEST_STEP = 80 / 256, 11 / 256
RATE_WEIGHT = 0.14
"""Squared error, in steps, that one bit is worth."""

# A frame that many others inherit from gets a finer step. These are by generation.
INTRA_SCALES = {1: 0.55, 2: 0.45}
TIER_SCALES = {1: (0.8, 1.15, 1.45), 2: (0.75, 1.15, 1.5)}
TIER_CYCLE = (2, 1, 2, 0)

PARAMETERS = ("step", "gain", "level", "field_step")


def parameter_tables(generation: int) -> dict[str, np.ndarray]:
    """`<intra|inter>_<parameter>` as [64 * tiers, channels]. `gain` is 1 / `step`."""
    base = np.geomspace(COARSEST_STEP, FINEST_STEP, QUALITIES)
    middle = np.sqrt(COARSEST_STEP * FINEST_STEP)
    tables = {}
    kinds = {"intra": (INTRA_SCALES[generation],), "inter": TIER_SCALES[generation]}
    for kind, scales in kinds.items():
        step = np.outer(scales, base).reshape(-1, 1)
        tier = np.repeat(scales, QUALITIES)[:, None]
        tables[f"{kind}_step"] = step
        tables[f"{kind}_gain"] = 1 / step
        tables[f"{kind}_level"] = np.hstack([np.log(step / tier / middle), 3 * np.log(tier)])
        tables[f"{kind}_field_step"] = _field_step(generation, kind, step, np.sqrt(step / middle))
    return tables


def _field_step(generation: int, kind: str, step: np.ndarray, relative: np.ndarray) -> np.ndarray:
    if kind == "intra":
        return np.asarray(step / (8 if generation == 1 else 12))
    if generation == 1:
        return np.asarray(0.4 * relative)
    return np.hstack([0.5 * relative] * 2 + [np.full_like(step, 0.7)] * 3 + [step / 6])
