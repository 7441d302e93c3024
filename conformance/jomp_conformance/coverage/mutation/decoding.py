"""Decodes one stream as ports with one mistake each would."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from jomp_codec.bitstream import StreamReader
from jomp_codec.bundle import Bundle
from jomp_codec.decoder import DecodedFrame, Decoder
from jomp_codec.entropy.rans import TokenReader
from jomp_codec.entropy.symbols import Reader
from jomp_codec.entropy.tables import Tables
from jomp_codec.errors import JompError
from jomp_codec.graph import Node, evaluate
from jomp_codec.operators import Operator
from jomp_conformance.coverage.hooks import tapped
from jomp_conformance.coverage.mutation.mutant import Mutant

Tensors = Mapping[str, np.ndarray]


class MutantDecodes:
    """Most mistakes change nothing in most graph runs.

    So one true decode notes each graph run, with the mistakes that alter any node of it. A mutant
    then computes only the runs that it alters, or whose inputs it has altered.
    """

    def __init__(
        self, bundle: Bundle, data: bytes, mutants: Sequence[Mutant], frames: int | None = None
    ) -> None:
        self.bundle, self.data = bundle, data
        self._suspects = [mutant for mutant in mutants if issubclass(mutant.reference, Operator)]
        self._runs: dict[bytes, tuple[Tensors, set[Mutant]]] = {}
        self._active: set[Mutant] = set()
        with suppress(JompError):
            for _ in islice(self.decode(None), frames):
                pass

    def is_inert(self, mutant: Mutant) -> bool:
        """True if the mistake is in an operator, and alters no node's output in this stream."""
        return mutant in self._suspects and mutant not in self._active

    def decode(self, mutant: Mutant | None) -> Iterator[DecodedFrame]:
        """Like most ports, a mutant does not compare the picture hashes in the stream."""

        def ported(reference: type) -> Any:
            return mutant.patched_class if mutant and mutant.reference is reference else reference

        def reader(tables: Tables, payload: bytes) -> Reader:
            symbols = ported(Reader)(tables, payload)
            symbols.source = ported(TokenReader)(tables, payload)
            symbols.problem = symbols.source.problem
            return cast(Reader, symbols)

        decoder = ported(Decoder)(
            self.bundle,
            lambda model: partial(self._run, mutant, model.graph.name),
            entropy=SimpleNamespace(reader=reader),
        )
        yield from decoder.decode(ported(StreamReader)(self.data), verify=False)

    def _run(self, mutant: Mutant | None, name: str, feeds: Tensors) -> Tensors:
        key, graph = _fingerprint(name, feeds), self.bundle.graph(name)
        if key in self._runs and mutant not in self._runs[key][1]:
            return self._runs[key][0]
        if mutant:
            return evaluate(tapped(graph, lambda n, x: mutant.apply(n.operator).compute(*x)), feeds)
        altering: set[Mutant] = set()
        outputs = evaluate(tapped(graph, partial(self._try_all, altering)), feeds)
        self._runs[key] = outputs, altering
        self._active |= altering
        return outputs

    def _try_all(
        self, altering: set[Mutant], node: Node, inputs: tuple[np.ndarray, ...]
    ) -> np.ndarray:
        output = node.operator.compute(*inputs)
        for mutant in self._suspects:
            if mutant.concerns(node.operator) and mutant not in altering:
                wrong = mutant.apply(node.operator).compute(*inputs)
                if not np.array_equal(wrong, output):
                    altering.add(mutant)
        return output


def _fingerprint(name: str, feeds: Tensors) -> bytes:
    digest = hashlib.sha256(name.encode())
    for values in feeds.values():
        digest.update(f"{values.shape}".encode() + values.tobytes())
    return digest.digest()
