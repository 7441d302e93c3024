"""Mistakes in operator set 2."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from jomp_codec.decoder import Decoder
from jomp_codec.frame_loop import Tensors
from jomp_codec.manifest import QUALITIES, Read
from jomp_codec.operators import fit
from jomp_codec.operators.fit import STRETCH, Fit
from jomp_codec.operators.layout import CONSTANT, REFLECT, REPLICATE
from jomp_codec.operators.matmul import HIGHEST, LOWEST, MatMul
from jomp_codec.operators.reduce import Reduce
from jomp_codec.shapes import Shape
from jomp_conformance.coverage.mutation import wrong_arithmetic as wrong
from jomp_conformance.coverage.mutation.mutant import mutant

Part = Callable[..., Any]


def clipped(low: int, high: int) -> Part:
    return lambda op, x: x.clip(low, high).astype(np.int64)


def transposed(place: int) -> Part:
    def sums(op: MatMul, *operands: np.ndarray) -> np.ndarray:
        x = operands[place]
        shape = (-1, op.terms) if place else (op.terms, -1)
        turned = x.reshape(1, op.group, *shape, *x.shape[2:]).swapaxes(2, 3).reshape(x.shape)
        a, b = (operands[0], turned) if place else (turned, operands[1])
        return MatMul.sums(op, a, b)

    return sums


def first_group_only(op: MatMul, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return MatMul.sums(op, a, np.tile(b[:, : b.shape[1] // op.group], (1, op.group, 1, 1)))


def first_pixel_only(op: MatMul, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    if a.shape[2:] != b.shape[2:]:
        a = np.broadcast_to(a[:, :, :1, :1], a.shape)
    return MatMul.sums(op, a, b)


def maximum_of(change: Callable[[np.ndarray], np.ndarray]) -> Part:
    return lambda op, x: Reduce.compute(op, change(x).astype(np.int32) if op.maximum else x)


def stretched_by(sources: Callable[[np.ndarray, int, int], np.ndarray]) -> Part:
    def changed(op: Fit, axis: int, size: int, wanted: int) -> np.ndarray:
        if op.mode != STRETCH:
            return Fit.sources(op, axis, size, wanted)
        return sources(np.arange(wanted), size, wanted).astype(np.int64).clip(0, size - 1)

    return changed


def reflected_by(sources: Callable[[np.ndarray, int], np.ndarray]) -> Part:
    def changed(op: Fit, axis: int, size: int, wanted: int) -> np.ndarray:
        if op.mode != REFLECT:
            return Fit.sources(op, axis, size, wanted)
        places = np.arange(wanted) - fit.offset(op.anchors[axis], wanted - size)
        return sources(places, size).clip(0, size - 1)

    return changed


def with_attributes(change: Callable[[Fit], dict[str, Any]]) -> Part:
    return lambda op, x, like: replace(Fit(**vars(op)), **change(op)).compute(x, like)


def halved_towards_zero(anchor: int, growth: int) -> int:
    half = int(growth / 2)
    return (0, half, growth - half, growth)[anchor]


def offset_from(first: Callable[[Read, int], int]) -> Part:
    def table_index(decoder: Decoder, step: Read, tensors: Tensors, shape: Shape) -> np.ndarray:
        changed = step.model_copy(update={"first": (first(step, decoder.row),)})
        return Decoder.table_index(decoder, changed, tensors, shape)

    return table_index


def numbers_from(number: Callable[[np.ndarray], np.ndarray]) -> Part:
    """`number` gets the sum of the offset and the index, before any clipping."""

    def table_index(decoder: Decoder, step: Read, tensors: Tensors, shape: Shape) -> np.ndarray:
        bare = Decoder.table_index(decoder, step.model_copy(update={"first": None}), tensors, shape)
        changed = number(bare.astype(np.int64) + step.first_table(decoder.row))
        return changed.clip(0, 2**16 - 1).astype(np.uint16)

    return table_index


# fmt: off
MUTANTS = (
    mutant(MatMul, "floor", "the shift rounds down", round_shift=wrong.floor_shift),
    mutant(MatMul, "truncate", "the shift divides as C does", round_shift=wrong.truncating_shift),
    mutant(MatMul, "half-even", "ties go to even", round_shift=wrong.half_even_shift),
    mutant(MatMul, "half-away", "ties go away from zero", round_shift=wrong.half_away_shift),
    mutant(MatMul, "sum-32", "the sum is held in 32 bits", round_shift=wrong.narrow_shift),
    mutant(MatMul, "sum-float32", "the sum goes through float32", round_shift=wrong.float32_shift),
    mutant(MatMul, "wraps", "the result wraps around", saturate=wrong.wrap),
    mutant(MatMul, "symmetric", "results end at -2^31 + 1", saturate=wrong.saturate_symmetrically),
    mutant(MatMul, "unclipped", "operands are not clipped", operand=clipped(-(2**26), 2**26)),
    mutant(MatMul, "clip-symmetric", "operands end at -2^23 + 1",
           operand=clipped(-HIGHEST, HIGHEST)),
    mutant(MatMul, "clip-past", "operands end at 2^23", operand=clipped(LOWEST, -LOWEST)),
    mutant(MatMul, "a-transposed", "a is read column by column", sums=transposed(0)),
    mutant(MatMul, "b-transposed", "b is read column by column", sums=transposed(1)),
    mutant(MatMul, "one-group", "every group takes the first matrix of b", sums=first_group_only),
    mutant(MatMul, "broadcast-all", "a broadcast on one axis is taken for one on both",
           sums=first_pixel_only),
    mutant(Reduce, "floor", "the mean rounds down", mean=lambda op, sums, n: sums // n),
    mutant(Reduce, "truncate", "the mean divides as C does",
           mean=lambda op, sums, n: wrong.divide_towards_zero(sums + n // 2, n)),
    mutant(Reduce, "half-even", "ties go to even", mean=lambda op, sums, n: np.rint(sums / n)),
    mutant(Reduce, "half-away", "ties go away from zero",
           mean=lambda op, sums, n: np.sign(sums) * ((abs(sums) + n // 2) // n)),
    mutant(Reduce, "half-up", "half of an odd count is rounded up",
           mean=lambda op, sums, n: (sums + (n + 1) // 2 * (n > 1)) // n),
    mutant(Reduce, "sum-32", "the sum is held in 32 bits",
           mean=lambda op, sums, n: Reduce.mean(op, wrong.wrap(sums).astype(np.int64), n)),
    mutant(Reduce, "sum-float32", "the sum passes through float32",
           mean=lambda op, sums, n: Reduce.mean(op, wrong.through(np.float32, sums), n)),
    mutant(Reduce, "reciprocal", "the sum is multiplied by a reciprocal of 16 bits",
           mean=lambda op, sums, n: (sums * (2**16 // n) + 2**15) >> 16),
    mutant(Reduce, "from-zero", "the maximum starts from 0",
           compute=maximum_of(lambda x: x.clip(0))),
    mutant(Reduce, "maximum-float32", "the maximum passes through float32",
           compute=maximum_of(wrong.saturate_in_float32)),
    mutant(Fit, "centre-truncates", "d // 2 divides as C does", offset=halved_towards_zero),
    mutant(Fit, "one-centre", "both centres round down",
           offset=lambda anchor, d: fit.offset(1 if anchor == 2 else anchor, d)),
    mutant(Fit, "crops-at-start", "anchors serve only where an axis grows",
           offset=lambda anchor, d: fit.offset(anchor, max(d, 0))),
    mutant(Fit, "anchors-swapped", "the anchors are read as [columns, rows]",
           compute=with_attributes(lambda op: {"anchors": op.anchors[::-1]})),
    mutant(Fit, "zeros", "the constant is always 0",
           compute=with_attributes(lambda op: {"value": 0})),
    mutant(Fit, "no-constant", "the constant mode repeats the edge",
           compute=with_attributes(lambda op: {"mode": REPLICATE} if op.mode == CONSTANT else {})),
    mutant(Fit, "reflect-edge", "a reflection repeats the edge",
           sources=reflected_by(lambda k, n: np.minimum(abs(k) - (k < 0), 2 * n - 1 - k))),
    mutant(Fit, "reflect-again", "a long reflection turns again at the other end",
           sources=reflected_by(lambda k, n: n - 1 - abs(n - 1 - k % max(2 * n - 2, 1)))),
    mutant(Fit, "stretch-centres", "a stretch samples at the centres of pixels",
           sources=stretched_by(lambda i, n, wanted: (2 * i + 1) * n // (2 * wanted))),
    mutant(Fit, "stretch-float32", "a stretch multiplies by a ratio in float32",
           sources=stretched_by(lambda i, n, wanted: i.astype("f") * np.float32(n / wanted))),
    mutant(Decoder, "first-ignored", "a read's offset is ignored",
           table_index=offset_from(lambda step, row: 0)),
    mutant(Decoder, "first-of-row-0", "every frame takes the first number of `first`",
           table_index=offset_from(lambda step, row: step.first_table(0))),
    mutant(Decoder, "first-of-tier-0", "`first` is indexed by the quality alone",
           table_index=offset_from(lambda step, row: step.first_table(row % QUALITIES))),
    mutant(Decoder, "table-in-a-byte", "a table number is held in 8 bits",
           table_index=numbers_from(lambda number: number % 2**8)),
    mutant(Decoder, "table-signed", "a table number is held in a signed 16-bit integer",
           table_index=numbers_from(lambda number: number.astype(np.int16).astype(np.int64))),
    mutant(Decoder, "table-wraps", "the offset plus the index wraps around at 2^16",
           table_index=numbers_from(lambda number: number % 2**16)),
)
# fmt: on
