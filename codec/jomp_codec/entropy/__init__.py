"""The entropy coder, and the protocol behind which a faster one can stand in for it.

`tables` holds the frozen frequencies, `symbols` turns a tensor into tokens, and `rans` turns
tokens into a payload.
"""

from typing import Protocol

import numpy as np

from jomp_codec.entropy.tables import Tables


class SymbolReader(Protocol):
    """Reads the tensors of one payload. It never raises: once lost, it returns garbage."""

    problem: str | None
    """The first sign that the reader has lost its place."""

    def read(self, index: np.ndarray) -> np.ndarray:
        """int16 symbols, one for each uint8 or uint16 table index, clipped to the last table.

        Elements are in C, H, W order, whatever the array's strides.
        """
        ...

    def finish(self) -> None:
        """Set `problem` if words are left over or a lane does not end in its first state."""
        ...


class SymbolWriter(Protocol):
    def write(self, index: np.ndarray, symbols: np.ndarray) -> None: ...

    def finish(self, lanes: int | None = None) -> bytes:
        """The payload. By default the number of lanes follows its size."""
        ...


class EntropyBackend(Protocol):
    def reader(self, tables: Tables, payload: bytes) -> SymbolReader: ...

    def writer(self, tables: Tables) -> SymbolWriter: ...
