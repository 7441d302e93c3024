"""The number format between layers, and the rounding that all operators share."""

from typing import cast

import numpy as np

FRACTION_BITS = 20  # the paper's n_a
ONE = 1 << FRACTION_BITS
INT32_MIN, INT32_MAX = -(2**31), 2**31 - 1


def half(shift: int) -> int:
    """The offset that makes `>> shift` round to nearest, ties towards plus infinity."""
    return (1 << shift) >> 1


def round_shift(values: np.ndarray, shift: int) -> np.ndarray:
    return cast(np.ndarray, (values + half(shift)) >> shift)


def saturate(values: np.ndarray) -> np.ndarray:
    return cast(np.ndarray, np.clip(values, INT32_MIN, INT32_MAX).astype(np.int32))


def to_fixed(values: np.ndarray) -> np.ndarray:
    return saturate(np.rint(np.asarray(values, np.float64) * ONE))


def to_float(values: np.ndarray) -> np.ndarray:
    return values.astype(np.float32) * np.float32(1 / ONE)
