"""Every mistake, from the container to the last operator."""

from jomp_conformance.coverage.mutation import (
    conv_mutants,
    element_mutants,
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
