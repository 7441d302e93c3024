"""Which mistakes of the catalogue give exactly the wrong result that was seen."""

from collections.abc import Callable, Iterable, Sequence
from itertools import islice

import numpy as np

from jomp_codec.bundle import Bundle
from jomp_codec.errors import JompError
from jomp_codec.graph import Node
from jomp_conformance.coverage.mutation.catalogue import CATALOGUE
from jomp_conformance.coverage.mutation.decoding import MutantDecodes
from jomp_conformance.coverage.mutation.mutant import Mutant


def explain_node(
    node: Node, inputs: Sequence[np.ndarray], was_seen: Callable[[np.ndarray], bool]
) -> dict[str, str]:
    suspects = (mutant for mutant in CATALOGUE if mutant.concerns(node.operator))
    return _in_words(m for m in suspects if was_seen(m.apply(node.operator).compute(*inputs)))


def explain_frames(bundle: Bundle, data: bytes, seen: Sequence[str]) -> dict[str, str]:
    """`seen` are a decoder's frame digests, up to its first wrong one."""
    decodes = MutantDecodes(bundle, data, CATALOGUE, len(seen))

    def agrees(mutant: Mutant) -> bool:
        digests = (frame.md5 for frame in islice(decodes.decode(mutant), len(seen)))
        try:
            return all(next(digests, None) == digest for digest in seen)
        except JompError:
            return False

    return _in_words(m for m in CATALOGUE if not decodes.is_inert(m) and agrees(m))


def _in_words(mutants: Iterable[Mutant]) -> dict[str, str]:
    return {mutant.name: mutant.description for mutant in mutants}
