"""Random entropy tables, and symbols that use all of them."""

import numpy as np

from jomp_codec.entropy.symbols import Runs
from jomp_codec.entropy.tables import TOTAL, Table, Tables, token_values
from jomp_conformance.authoring.generator.randomness import Random


def alphabet(random: Random, tokens: int) -> tuple[int, ...]:
    """Flat, uneven, or with one token that has all but the least share of each other."""
    style, spare = random.integer(0, 3), TOTAL - tokens
    if style == 0:
        extra = np.zeros(tokens, np.int64)
    elif style == 1:
        extra = np.full(tokens, spare // tokens)
    else:
        weights = random.pattern(1, 4096, tokens) >> random.pattern(0, 12, tokens)
        extra = weights * spare // max(int(weights.sum()), 1)
    extra[random.choice((0, tokens - 1, random.integer(0, tokens - 1)))] += spare - int(extra.sum())
    return tuple((extra + 1).tolist())


def table(random: Random, run_bits: int, most_tokens: int = 40) -> Table:
    counts, values = (alphabet(random, random.landmark(2, most_tokens)) for _ in range(2))
    return Table(run_bits=run_bits, counts=counts, values=values)


def symbols(random: Random, tables: Tables, index: np.ndarray, most: int) -> np.ndarray:
    """Runs that are empty, full, or next to the count's escape, of at most `most` entries each."""
    runs = Runs(tables, index)
    escape, length = tables.escape[2 * runs.table], runs.length
    anything = random.integers(0, 2**31, len(length)) % (length + 1)
    kinds = 0 * length, 0 * length + 1, length, length - 1, escape - 1, escape, anything, anything
    counts = np.choose(random.integers(0, len(kinds) - 1, len(length)), kinds)
    run = np.repeat(np.arange(len(length)), length)
    # Within a run, entries go to random places, and often to its first and last.
    offset = np.arange(index.size) - runs.start[run]
    at_end = (offset == 0) | (offset == length[run] - 1)
    keys = random.integers(0, 2**30, index.size) >> 30 * at_end * random.integers(0, 1, index.size)
    ranked = np.argsort(run << 31 | keys, kind="stable")
    places = ranked[offset < np.minimum(counts, most)[run]]
    chosen = np.zeros(index.size, np.int16)
    chosen[runs.order[places]] = _values(random, tables.escape[2 * runs.table[run[places]] + 1])
    return chosen.reshape(index.shape)


def _values(random: Random, escape: np.ndarray) -> np.ndarray:
    """Any token, the last two before the escape, the first value that escapes, and any int16."""
    count = len(escape)
    anything = random.integers(0, 2**31, count) % escape
    tokens = anything, anything, anything, escape - 1, np.maximum(escape - 2, 0), escape
    wide = random.integers(-(2**15), 2**15 - 1, count)
    ends = np.array([-(2**15), 2**15 - 1, -(2**15) + 1, 255, 256, -256, 128, -129])
    kinds = *map(token_values, tokens), wide | 1, ends[wide % len(ends)]
    return np.choose(random.integers(0, len(kinds) - 1, count), kinds)
