"""The int32 operands of a stress frame. Each pattern aims at one kind of corner."""

from collections.abc import Callable
from typing import cast

import numpy as np

from jomp_codec.fixed_point import INT32_MAX, INT32_MIN, saturate

Random = np.random.Generator
Shape = tuple[int, ...]


def small(random: Random, shape: Shape) -> np.ndarray:
    return random.integers(-300, 301, shape)


def any_size(random: Random, shape: Shape) -> np.ndarray:
    return random.integers(INT32_MIN, INT32_MAX, shape) >> random.integers(0, 31, shape)


def large(random: Random, shape: Shape) -> np.ndarray:
    return random.integers(INT32_MIN, INT32_MAX, shape)


def ties(random: Random, shape: Shape) -> np.ndarray:
    """Odd multiples of 2^k: each is a tie for the shift by k + 1."""
    return (2 * random.integers(-4, 4, shape) + 1) << random.integers(0, 29, shape)


def edges(random: Random, shape: Shape) -> np.ndarray:
    """Next to the powers of two at which narrower types end."""
    powers = random.choice([0, 7, 8, 15, 16, 24, 30, 31, 31, 31], shape)
    return cast(
        np.ndarray, random.choice([-1, 1], shape) * (1 << powers) + random.integers(-1, 2, shape)
    )


def motion(random: Random, shape: Shape) -> np.ndarray:
    """Up to four pixels either way, in steps of 1/128."""
    return random.integers(-512, 513, shape) << 13


def widest(random: Random, shape: Shape) -> np.ndarray:
    """The least value on the left and the greatest on the right, so that whole windows agree."""
    row = np.where(np.arange(shape[-1]) < shape[-1] // 2, INT32_MIN, INT32_MAX)
    return np.broadcast_to(row, shape)


PATTERNS: dict[str, Callable[[Random, Shape], np.ndarray]] = {
    pattern.__name__: pattern for pattern in (small, any_size, large, ties, edges, motion, widest)
}


def operand_symbols(pattern: str, random: Random, shape: Shape) -> dict[str, np.ndarray]:
    """The symbols that `Builder.join` turns into the pattern."""
    values = saturate(PATTERNS[pattern](random, shape))
    return {
        "high": (values >> 16).astype(np.int16),
        "low": ((values & 0xFFFF) - 2**15).astype(np.int16),
    }
