"""Every mistake, from the container to the last operator."""

from jomp_conformance.coverage.mutation import (
    conv_mutants,
    element_mutants,
    set2_mutants,
    spatial_mutants,
    stream_mutants,
)
from jomp_conformance.coverage.mutation.mutant import Mutant

CATALOGUE: tuple[Mutant, ...] = (
    *stream_mutants.MUTANTS,
    *conv_mutants.MUTANTS,
    *element_mutants.MUTANTS,
    *spatial_mutants.MUTANTS,
)
"""Those of operator set 1."""


def catalogue_of(operator_set: int) -> tuple[Mutant, ...]:
    return CATALOGUE + (set2_mutants.MUTANTS if operator_set > 1 else ())
