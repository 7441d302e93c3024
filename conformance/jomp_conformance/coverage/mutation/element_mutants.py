"""Mistakes in the operators that work element by element."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from jomp_codec.fixed_point import round_shift, saturate
from jomp_codec.operators.activations import Abs, Clip, LeakyRelu
from jomp_codec.operators.arithmetic import Add, Maximum, Multiply, Subtract
from jomp_codec.operators.lookup import Lookup
from jomp_codec.operators.rescale import Load, Rescale, Store
from jomp_conformance.coverage.mutation import wrong_arithmetic as wrong
from jomp_conformance.coverage.mutation.mutant import mutant


def leak(divide: Callable[[np.ndarray, int], np.ndarray]) -> Callable[..., Any]:
    def compute(op: LeakyRelu, x: np.ndarray) -> np.ndarray:
        return wrong.wrap(np.where(x > 0, x, divide(x.astype(np.int64), op.gamma)))

    return compute


def negated_in_32_bits(x: np.ndarray, gamma: int) -> np.ndarray:
    magnitude = wrong.wrap(-x).astype(np.int64)
    return -wrong.divide_towards_zero(magnitude + (gamma - 1) // 2, gamma)


def clip_in_float32(op: Clip, x: np.ndarray) -> np.ndarray:
    return wrong.wrap(np.clip(wrong.through(np.float32, x), op.low, op.high))


def index_by_entries(op: Lookup, x: np.ndarray, entries: int) -> np.ndarray:
    position = np.clip(x.astype(np.int64) - op.low, 0, 1 << op.span_bits)
    return cast(np.ndarray, np.minimum(round_shift(position * entries, op.span_bits), entries - 1))


def position_in_32_bits(op: Lookup, x: np.ndarray, entries: int) -> np.ndarray:
    return Lookup.index(op, wrong.wrap(x.astype(np.int64) - op.low) + np.int64(op.low), entries)


def tail_lost(op: Store, x: np.ndarray) -> np.ndarray:
    stored = Store.compute(op, x)
    stored.flat[stored.size // 4 * 4 :] = 0
    return stored


def load_signed(op: Load, x: np.ndarray) -> np.ndarray:
    return Load.compute(op, x.astype(np.int8) if x.dtype == np.uint8 else x)


# fmt: off
MUTANTS = (
    mutant(Rescale, "floors", "the shift floors instead of rounding",
            round_shift=wrong.floor_shift),
    mutant(Rescale, "truncates", "the shift is a division that truncates towards zero",
            round_shift=wrong.truncating_shift),
    mutant(Rescale, "half-even", "ties round to even", round_shift=wrong.half_even_shift),
    mutant(Rescale, "half-away", "ties round away from zero", round_shift=wrong.half_away_shift),
    mutant(Rescale, "float", "the shift passes through float32", round_shift=wrong.float32_shift),
    mutant(Rescale, "wraps", "the result wraps instead of saturating", saturate=wrong.wrap),
    mutant(Store, "floors", "the shift floors instead of rounding", round_shift=wrong.floor_shift),
    mutant(Store, "half-even", "ties round to even", round_shift=wrong.half_even_shift),
    mutant(Store, "half-away", "ties round away from zero", round_shift=wrong.half_away_shift),
    mutant(Store, "wraps", "the byte wraps instead of being clipped",
            compute=lambda op, x: (op.scale(x) + op.zero).astype(np.uint8)),
    mutant(Store, "tail-lost", "bytes after the last whole 32-bit word are left zero",
            compute=tail_lost),
    mutant(Load, "signed-bytes", "unsigned bytes are read as signed", compute=load_signed),
    mutant(Load, "floors", "the shift floors instead of rounding", round_shift=wrong.floor_shift),
    mutant(Load, "wraps", "the result wraps instead of saturating", saturate=wrong.wrap),
    mutant(Add, "wraps", "the sum is computed in 32 bits and wraps", saturate=wrong.wrap),
    mutant(Add, "symmetric", "the sum saturates at -(2^31 - 1)",
            saturate=wrong.saturate_symmetrically),
    mutant(Add, "float", "the sum passes through float32", saturate=wrong.saturate_in_float32),
    mutant(Subtract, "wraps", "the difference wraps instead of saturating", saturate=wrong.wrap),
    mutant(Subtract, "negates", "the second input is negated with saturation, then added",
            compute=lambda op, a, b: Add().compute(a, saturate(-b.astype(np.int64)))),
    mutant(Multiply, "floors", "the shift floors instead of rounding",
            round_shift=wrong.floor_shift),
    mutant(Multiply, "half-even", "ties round to even", round_shift=wrong.half_even_shift),
    mutant(Multiply, "half-away", "ties round away from zero", round_shift=wrong.half_away_shift),
    mutant(Multiply, "product-32", "the product is computed in 32 bits",
            round_shift=wrong.narrow_shift),
    mutant(Multiply, "float", "the product passes through float32",
            round_shift=wrong.float32_shift),
    mutant(Multiply, "double", "the product or its remainder passes through float64",
            round_shift=wrong.float64_shift),
    mutant(Multiply, "wraps", "the result wraps instead of saturating", saturate=wrong.wrap),
    mutant(Maximum, "by-difference", "the inputs are compared by their 32-bit difference",
            compute=lambda op, a, b: np.where(a - b > 0, a, b)),
    mutant(LeakyRelu, "floors", "the division floors", compute=leak(np.floor_divide)),
    mutant(LeakyRelu, "truncates", "the rounded division truncates towards zero, as in C",
            compute=leak(lambda x, gamma: wrong.divide_towards_zero(x + gamma // 2, gamma))),
    mutant(LeakyRelu, "half-away", "ties round away from zero",
            compute=leak(lambda x, gamma: -((gamma // 2 - x) // gamma))),
    mutant(LeakyRelu, "negates", "the magnitude is taken in 32 bits, which fails at -2^31",
            compute=leak(negated_in_32_bits)),
    mutant(LeakyRelu, "float-division", "the division passes through float32",
            compute=leak(lambda x, gamma: (wrong.through(np.float32, x) + gamma // 2) // gamma)),
    mutant(LeakyRelu, "float-positive", "positive values pass through float32",
            compute=lambda op, x: np.where(x > 0, wrong.saturate_in_float32(x),
                                           LeakyRelu.compute(op, x))),
    mutant(Clip, "float", "the input passes through float32, and 2^31 wraps",
            compute=clip_in_float32),
    mutant(Abs, "wraps", "the magnitude of -2^31 stays -2^31", saturate=wrong.wrap),
    mutant(Lookup, "floors", "the index floors instead of rounding",
            round_shift=wrong.floor_shift),
    mutant(Lookup, "half-even", "ties in the index round to even",
            round_shift=wrong.half_even_shift),
    mutant(Lookup, "off-by-one", "the span is divided into n steps instead of n - 1",
            index=index_by_entries),
    mutant(Lookup, "last-entry", "the last entry is never used",
            index=lambda op, x, entries: np.minimum(Lookup.index(op, x, entries), entries - 2)),
    mutant(Lookup, "position-32", "x - low is computed in 32 bits", index=position_in_32_bits),
)
# fmt: on
