"""One plausible porting mistake, as a change to one class of the reference decoder."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from jomp_codec.operators import Operator
from jomp_conformance.coverage.patching import patched


@dataclass(frozen=True, eq=False)
class Mutant:
    name: str
    description: str
    reference: type
    parts: Mapping[str, Any]
    equivalence: str = ""
    """The proof that no valid bundle and stream can show this mistake, if there is one."""

    @cached_property
    def patched_class(self) -> type:
        return patched(self.reference, **self.parts)

    def concerns(self, operator: Operator) -> bool:
        return type(operator) is self.reference

    def apply(self, operator: Operator) -> Operator:
        return self.patched_class(**vars(operator)) if self.concerns(operator) else operator


def mutant(
    reference: type, name: str, description: str, *, equivalence: str = "", **parts: Any
) -> Mutant:
    return Mutant(f"{reference.__name__}/{name}", description, reference, parts, equivalence)
