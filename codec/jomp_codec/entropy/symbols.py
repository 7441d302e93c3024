"""A tensor of symbols as tokens. Most symbols are zero, so only the others are spelled out.

Elements are grouped by table, lowest first, keeping their C, H, W order. Each group is cut into
runs of 2^run_bits elements, of which the last may be shorter. Five passes follow:

1. for each run, a token from its table's `counts`: how many of its elements are not zero;
2. for each of those that was the escape, the count in 16 bits;
3. for each nonzero, its position in its run in run_bits bits, rising (nothing if run_bits is 0);
4. for each nonzero, a token from its table's `values`;
5. for each of those that was the escape, the value in 16 bits, in two's complement.
"""

from typing import cast

import numpy as np

from jomp_codec.entropy import rans
from jomp_codec.entropy.tables import ESCAPE_BITS, TOTAL, Tables, token_values, value_tokens


class Runs:
    """The runs of one tensor. `order` lists its elements group by group."""

    def __init__(self, tables: Tables, index: np.ndarray) -> None:
        flat = tables.clip(index).ravel()
        self.order = np.argsort(flat, kind="stable")
        sizes = np.bincount(flat, minlength=len(tables))
        runs = -(-sizes >> tables.run_bits)
        self.table = np.repeat(np.arange(len(tables)), runs)
        self.bits = tables.run_bits[self.table]
        number_in_group = np.arange(len(self.table)) - (np.cumsum(runs) - runs)[self.table]
        self.start = (np.cumsum(sizes) - sizes)[self.table] + (number_in_group << self.bits)
        self.length = np.diff(self.start, append=flat.size)


class Reader:
    def __init__(self, tables: Tables, payload: bytes) -> None:
        self.tables = tables
        self.source = rans.TokenReader(tables, payload)
        self.problem = self.source.problem

    def read(self, index: np.ndarray) -> np.ndarray:
        symbols = np.zeros(index.size, np.int16)
        if not self.source.exhausted:
            runs = Runs(self.tables, index)
            run = np.repeat(np.arange(len(runs.table)), self._counts(runs))
            places = self._places(runs, run)
            symbols[runs.order[places]] = self._values(runs.table[run])
        self.problem = self.source.problem
        return symbols.reshape(index.shape)

    def finish(self) -> None:
        self.source.finish()
        self.problem = self.source.problem

    def _counts(self, runs: Runs) -> np.ndarray:
        counts = self.source.tokens(2 * runs.table)
        self._fill_escapes(counts, counts == self.tables.escape[2 * runs.table])
        if np.any(counts > runs.length):
            self.source.lose("a run has more nonzeros than elements")
        return cast(np.ndarray, np.minimum(counts, runs.length))

    def _places(self, runs: Runs, run: np.ndarray) -> np.ndarray:
        bits, positions = runs.bits[run], np.zeros(len(run), np.int64)
        positions[bits > 0] = self.source.bits(bits[bits > 0])
        if np.any(positions >= runs.length[run]):
            self.source.lose("a position lies past the end of its run")
        places = runs.start[run] + positions % runs.length[run]
        if np.any(np.diff(places) <= 0):
            self.source.lose("the positions in a run do not rise")
        return cast(np.ndarray, places)

    def _values(self, table: np.ndarray) -> np.ndarray:
        tokens = self.source.tokens(2 * table + 1)
        values = token_values(tokens)
        self._fill_escapes(values, tokens == self.tables.escape[2 * table + 1])
        return values.astype(np.int16)

    def _fill_escapes(self, numbers: np.ndarray, escaped: np.ndarray) -> None:
        numbers[escaped] = self.source.bits(np.full(np.count_nonzero(escaped), ESCAPE_BITS))


class Writer:
    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self.starts = [np.empty(0, np.int64)]
        self.frequencies = [np.empty(0, np.int64)]

    def write(self, index: np.ndarray, symbols: np.ndarray) -> None:
        runs = Runs(self.tables, index)
        grouped = symbols.ravel()[runs.order]
        places = np.flatnonzero(grouped)
        run = runs.start.searchsorted(places, "right") - 1
        counts = np.bincount(run, minlength=len(runs.table))
        self._tokens(2 * runs.table, counts, counts)
        bits = runs.bits[run]
        self._bits((places - runs.start[run])[bits > 0], bits[bits > 0])
        values = grouped[places].astype(np.int64)
        self._tokens(2 * runs.table[run] + 1, value_tokens(values), values & 0xFFFF)

    def finish(self, lanes: int | None = None) -> bytes:
        start, frequency = np.concatenate(self.starts), np.concatenate(self.frequencies)
        return rans.encode(start, frequency, lanes or rans.choose_lanes(frequency))

    def _tokens(self, alphabets: np.ndarray, tokens: np.ndarray, spelled: np.ndarray) -> None:
        escape = self.tables.escape[alphabets]
        entries = self.tables.first[alphabets] + np.minimum(tokens, escape)
        self.starts.append(self.tables.start[entries])
        self.frequencies.append(self.tables.frequency[entries])
        escaped = spelled[tokens >= escape]
        self._bits(escaped, np.full(len(escaped), ESCAPE_BITS))

    def _bits(self, numbers: np.ndarray, widths: np.ndarray) -> None:
        self.starts.append(numbers * (TOTAL >> widths))
        self.frequencies.append(TOTAL >> widths)


class NumpyBackend:
    """The coder that defines the format."""

    def reader(self, tables: Tables, payload: bytes) -> Reader:
        return Reader(tables, payload)

    def writer(self, tables: Tables) -> Writer:
        return Writer(tables)
