"""Which mistakes a suite catches, and which of them natural video alone would."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import zip_longest

from jomp_codec.bundle import Bundle
from jomp_codec.errors import JompError, MismatchError, StreamError
from jomp_conformance.coverage.mutation.catalogue import CATALOGUE, catalogue_of
from jomp_conformance.coverage.mutation.decoding import MutantDecodes
from jomp_conformance.coverage.mutation.mutant import Mutant
from jomp_conformance.formats.suite import Suite, Vector


@dataclass(frozen=True)
class Score:
    killers: dict[Mutant, Vector]
    """The first vector that catches each mistake. Natural video is tried first."""
    catalogue: tuple[Mutant, ...] = CATALOGUE

    @property
    def real(self) -> list[Mutant]:
        return [mutant for mutant in self.catalogue if not mutant.equivalence]

    @property
    def survivors(self) -> list[Mutant]:
        return [mutant for mutant in self.real if mutant not in self.killers]

    @property
    def killed_by_natural_video(self) -> int:
        return sum(map(is_natural, self.killers.values()))

    def summary(self, suite_name: str) -> str:
        return (
            f"{suite_name} catches {len(self.killers)} of {len(self.real)} porting mistakes; "
            f"its natural video alone catches {self.killed_by_natural_video}. "
            f"{len(self.catalogue) - len(self.real)} more are proved equivalent."
        )


def is_natural(vector: Vector) -> bool:
    return vector.recipe.get("kind") == "clip"


def score(
    suite: Suite,
    vectors: Sequence[Vector],
    mutants: Sequence[Mutant] | None = None,
    track: Callable[[Sequence[Vector]], Iterable[Vector]] = iter,
) -> Score:
    open_bundle = cache(Bundle.open)
    sets = (open_bundle(suite.model_path(vector)).operator_set for vector in vectors)
    catalogue = catalogue_of(max(sets, default=1))
    alive = list(Score({}, catalogue).real if mutants is None else mutants)
    killers: dict[Mutant, Vector] = {}
    for vector in track(sorted(vectors, key=lambda v: (not is_natural(v), v.output_bytes))):
        data = suite.stream_path(vector).read_bytes()
        decodes = MutantDecodes(open_bundle(suite.model_path(vector)), data, alive)
        # A vector that even a sound decoder fails would catch every mutant.
        if not passes(decodes, None, vector):
            raise JompError(f"{suite.file}: the reference decoder fails {vector.name}")
        tried = (mutant for mutant in alive if not decodes.is_inert(mutant))
        killers |= {mutant: vector for mutant in tried if not passes(decodes, mutant, vector)}
        alive = [mutant for mutant in alive if mutant not in killers]
    return Score(killers, catalogue)


def passes(decodes: MutantDecodes, mutant: Mutant | None, vector: Vector) -> bool:
    try:
        digests = (frame.md5 for frame in decodes.decode(mutant))
        if vector.valid:
            return all(got == due for got, due in zip_longest(digests, vector.frame_md5s))
        list(digests)
    except (StreamError, MismatchError):
        return not vector.valid
    return False
