"""The values of an operand: of every size, and at the places where arithmetic goes wrong.

Here a number "of n bits" has a magnitude below 2^n, so 31 bits are the whole of int32.
"""

from collections.abc import Iterable

import numpy as np

from jomp_codec.fixed_point import INT32_MAX, INT32_MIN
from jomp_conformance.authoring.generator.randomness import Random

COUNT = 65
"""How many values an operand is drawn from."""
SATURATED_BITS = 33
"""Stands for a result that saturates: what reads it must leave room for the unsaturated value."""


def clamp(value: int, low: int, high: int) -> int:
    return max(low, min(value, high))


def quantile(values: np.ndarray, percent: int) -> int:
    return int(np.sort(values, axis=None)[(values.size - 1) * percent // 100])


def typical_bits(values: np.ndarray) -> int:
    return max(quantile(np.abs(values.astype(np.int64)), 90).bit_length(), 1)


def mixed(random: Random, bits: int, special: Iterable[int] = ()) -> np.ndarray:
    """Large and small numbers, ties and powers of two. Up to half of them are `special`."""
    bits = clamp(bits, 1, 31)
    top = 1 << bits
    large = random.integers(-top, top - 1, COUNT)
    shifts = random.integers(0, bits - 1, COUNT)
    signs, nudges = 2 * random.integers(0, 1, COUNT) - 1, random.integers(-1, 1, COUNT)
    kinds = large, large, large, large >> shifts, large >> shifts, (large >> shifts | 1) << shifts
    drawn = np.choose(random.integers(0, 6, COUNT), (*kinds, (signs << shifts) + nudges))
    wanted = random.shuffled(v for v in special if INT32_MIN <= v <= INT32_MAX)[: COUNT // 2]
    return centred(random, [-top, top - 1, 0, -1, *wanted], drawn)


def centred(random: Random, wanted: list[int], others: np.ndarray) -> np.ndarray:
    """Put `wanted` in the middle of a list of values, from which an operand draws most often."""
    values: np.ndarray = np.clip(others, INT32_MIN, INT32_MAX)
    start = (COUNT - len(wanted)) // 2
    values[start : start + len(wanted)] = random.shuffled(wanted)
    return values


def for_scaling(
    random: Random, multiplier: int, shift: int, bits: int, limits: Iterable[int] = ()
) -> np.ndarray:
    """Inputs for which `x * multiplier / 2^shift` has about `bits` bits, ties or meets `limits`."""
    if multiplier == 0:
        return mixed(random, 31)
    reach = clamp(bits + shift - abs(multiplier).bit_length() + 1, 1, 31)
    results = [*limits, 0, -1, *(random.integer(-(1 << bits), 1 << bits) for _ in range(2))]
    steps = ((2 * result + 1 << shift) // (2 * multiplier) for result in results)
    special = [step + nudge for step in steps for nudge in (0, 1)]
    special += [near_tie(random, multiplier, shift, reach, n) for n in (0, 0, 0, 0, -1, -1, 1)]
    special += [multiplier + 2] * 2  # see `brink`
    return mixed(random, reach, [*special, INT32_MIN, INT32_MAX] if limits else special)


def near_tie(random: Random, factor: int, shift: int, bits: int, miss: int) -> int:
    """An x for which `x * factor` is `miss` least steps from a tie, of `bits` bits if there is one.

    One step short of a tie is where a product in float64 rounds wrongly.
    """
    twos = (factor & -factor).bit_length() - 1
    anywhere = random.integer(-(1 << bits), (1 << bits) - 1)
    if twos >= shift:
        return anywhere
    modulus = 1 << shift - twos
    residue = (modulus // 2 + miss) * pow(factor >> twos, -1, modulus) % modulus
    return anywhere // modulus * modulus + residue


def brink(odd: int) -> tuple[int, int]:
    """A multiplier m and a long shift for which m * (m + 2) is one short of a tie, at odd^2 / 2."""
    zeros = 31 - odd.bit_length()
    return (odd << zeros) - 1, 2 * zeros + 1


def factor_of(random: Random, bits: int) -> int:
    """A positive number of exactly this bit length. Many end in zeros, which makes ties common."""
    number = random.integer(1 << bits - 1, (1 << bits) - 1)
    zeros = max(bits - random.integer(2, 5), 0)
    return random.choice((number, number | 1, number >> zeros << zeros, (1 << bits) - 1))
