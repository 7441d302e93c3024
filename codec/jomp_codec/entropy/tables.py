"""Frozen integer frequencies, and how they are made from a model's probabilities."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Literal, cast

import numpy as np
from pydantic import AfterValidator, Field

from jomp_codec.errors import JompError
from jomp_codec.limits import MAX_TABLE_TOKENS, MAX_WIDE_TABLES
from jomp_codec.manifest import Strict

PRECISION = 16
TOTAL = 1 << PRECISION
ESCAPE_BITS = 16
MAX_RUN_BITS = 12
NONZEROS_PER_RUN = 1 / 8  # more would waste bits on the order of positions; fewer, time on counts
COUNT_TOKENS = 32
MIN_MAGNITUDES = 8


def _whole_range(frequencies: tuple[int, ...]) -> tuple[int, ...]:
    if sum(frequencies) != TOTAL:
        raise ValueError(f"the frequencies sum to {sum(frequencies)}, not {TOTAL}")
    return frequencies


Frequencies = Annotated[
    tuple[Annotated[int, Field(strict=True, gt=0, lt=TOTAL)], ...],
    Field(min_length=2, max_length=MAX_TABLE_TOKENS),
    AfterValidator(_whole_range),
]


class Table(Strict):
    """The last token of `counts` and of `values` is the escape."""

    run_bits: Annotated[int, Field(strict=True, ge=0, le=MAX_RUN_BITS)]
    counts: Frequencies
    """Token k says that a run of 2^run_bits elements has k nonzeros."""
    values: Frequencies
    """The tokens stand for 1, -1, 2, -2 and so on."""


class TableFile(Strict):
    """`tables.json`."""

    format_version: Literal[1] = 1
    tables: Annotated[tuple[Table, ...], Field(min_length=1, max_length=MAX_WIDE_TABLES)]


class Tables:
    """All tables as flat arrays. Alphabet 2t is the counts of table t, and 2t + 1 its values.

    Token k of alphabet a is entry `first[a] + k` of `frequency` and `start`.
    """

    def __init__(self, tables: Sequence[Table]) -> None:
        self.tables = tuple(tables)
        alphabets = [alphabet for table in tables for alphabet in (table.counts, table.values)]
        sizes = np.array([len(alphabet) for alphabet in alphabets], np.int64)
        self.run_bits = np.array([table.run_bits for table in tables], np.int64)
        self.escape = sizes - 1
        self.first = np.cumsum(sizes) - sizes
        self.frequency = np.concatenate(alphabets, dtype=np.int64)
        # Each alphabet sums to TOTAL, so `alphabet * TOTAL + slot` finds a token in one search.
        self.cumulative = np.cumsum(self.frequency) - self.frequency
        self.start = self.cumulative % TOTAL

    def __len__(self) -> int:
        return len(self.tables)

    @cached_property
    def as_lists(self) -> tuple[list[int], list[int]]:
        return self.cumulative.tolist(), self.frequency.tolist()

    def clip(self, index: np.ndarray) -> np.ndarray:
        return cast(np.ndarray, np.minimum(index, min(len(self) - 1, np.iinfo(index.dtype).max)))

    def extra_bits(self, index: np.ndarray, symbols: np.ndarray) -> np.ndarray:
        """How many more bits each symbol takes than a zero, if it is alone in its run."""
        table = self.clip(index).astype(np.int64)
        counts, values = 2 * table, 2 * table + 1
        token = np.clip(value_tokens(symbols), 0, self.escape[values])
        lengths = PRECISION - np.log2(self.frequency)
        bits = lengths[self.first[counts] + 1] - lengths[self.first[counts]] + self.run_bits[table]
        bits += lengths[self.first[values] + token] + ESCAPE_BITS * (token == self.escape[values])
        return np.where(symbols == 0, 0.0, bits)


def value_tokens(values: np.ndarray) -> np.ndarray:
    return cast(np.ndarray, 2 * (np.abs(values.astype(np.int64)) - 1) + (values < 0))


def token_values(tokens: np.ndarray) -> np.ndarray:
    return cast(np.ndarray, ((tokens >> 1) + 1) * (1 - 2 * (tokens & 1)))


def freeze(probabilities: np.ndarray) -> Table:
    """The table for symbols -n to n with these probabilities. What is missing from 1 escapes."""
    mass = np.asarray(probabilities, np.float64)
    if mass.ndim != 1 or len(mass) % 2 == 0 or not (np.all(mass >= 0) and mass.sum() < 1.001):
        raise JompError("an entropy table needs an odd number of probabilities that sum to 1")
    middle = len(mass) // 2
    pairs = np.stack([mass[middle + 1 :], mass[:middle][::-1]], axis=1)
    nonzero = max(pairs.sum(), 1 - mass[middle], 1e-12)
    # A token takes 1/TOTAL of the range however rare it is, so the rarest share the escape.
    likely = np.flatnonzero(pairs.max(axis=1) > nonzero / (16 * TOTAL))
    magnitudes = min(max(likely.max(initial=0) + 1, MIN_MAGNITUDES), MAX_TABLE_TOKENS // 2)
    values = np.pad(pairs, ((0, MIN_MAGNITUDES), (0, 0)))[:magnitudes].ravel()
    run_bits = sum(nonzero * 2**bits <= NONZEROS_PER_RUN for bits in range(1, MAX_RUN_BITS + 1))
    return Table(
        run_bits=int(run_bits),
        counts=_frequencies(np.append(_count_probabilities(nonzero, 1 << run_bits), 0)),
        values=_frequencies(np.append(values, max(nonzero - values.sum(), 0))),
    )


def _count_probabilities(nonzero: float, run: int) -> np.ndarray:
    if run == 1:
        return np.array([max(1 - nonzero, 0), nonzero])
    # Geometric, where independent symbols would be binomial: real nonzeros come in clusters,
    # and this way each costs the same however many share its run.
    mean = nonzero * run
    return (mean / (1 + mean)) ** np.arange(min(run + 1, COUNT_TOKENS))


def _frequencies(weights: np.ndarray) -> tuple[int, ...]:
    """Positive integers that sum to TOTAL, in proportion to the weights."""
    edges = np.rint(np.cumsum(weights / weights.sum()) * (TOTAL - len(weights)))
    return tuple((np.diff(edges, prepend=0).astype(np.int64) + 1).tolist())
