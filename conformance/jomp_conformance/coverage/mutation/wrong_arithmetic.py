"""The ways in which ports and runtimes get a rounding shift or a saturation wrong."""

from typing import cast

import numpy as np

from jomp_codec.fixed_point import half, round_shift, saturate


def floor_shift(values: np.ndarray, shift: int) -> np.ndarray:
    return cast(np.ndarray, values >> shift)


def divide_towards_zero(values: np.ndarray, divisor: int) -> np.ndarray:
    return cast(np.ndarray, np.sign(values) * (np.abs(values) // divisor))


def truncating_shift(values: np.ndarray, shift: int) -> np.ndarray:
    return divide_towards_zero(values + half(shift), 1 << shift)


def half_even_shift(values: np.ndarray, shift: int) -> np.ndarray:
    if shift == 0:
        return values
    return cast(np.ndarray, (values + half(shift) - 1 + ((values >> shift) & 1)) >> shift)


def half_away_shift(values: np.ndarray, shift: int) -> np.ndarray:
    return cast(np.ndarray, np.sign(values) * round_shift(np.abs(values), shift))


def narrow_shift(values: np.ndarray, shift: int) -> np.ndarray:
    return round_shift(wrap(values).astype(np.int64), shift)


def float32_shift(values: np.ndarray, shift: int) -> np.ndarray:
    return round_shift(through(np.float32, values), shift)


def float64_shift(values: np.ndarray, shift: int) -> np.ndarray:
    return round_shift(through(np.float64, values), shift)


def through(float_type: type[np.floating], values: np.ndarray) -> np.ndarray:
    return values.astype(float_type).astype(np.int64)


def wrap(values: np.ndarray) -> np.ndarray:
    return values.astype(np.int32)


def saturate_symmetrically(values: np.ndarray) -> np.ndarray:
    return cast(np.ndarray, np.maximum(saturate(values), -(2**31) + 1))


def saturate_by_halves(values: np.ndarray) -> np.ndarray:
    """Compares the low 32 bits as signed, so that 2^31 to 2^32 - 1 slip through and wrap."""
    return np.where(values >> 32 == 0, wrap(values), saturate(values))


def saturate_in_float32(values: np.ndarray) -> np.ndarray:
    return saturate(through(np.float32, values))
