"""The generated suite of operator set 2 reaches each of its corners and catches each mistake."""

import pytest

from jomp_codec.operators import operator_types
from jomp_conformance.authoring.generator.suites import generate_suite
from jomp_conformance.coverage import set2_corners
from jomp_conformance.coverage.measure import all_corners, cover
from jomp_conformance.coverage.mutation import set2_mutants
from jomp_conformance.coverage.mutation.score import score


def test_every_operator_has_corners_and_mutants():
    added = operator_types(2).keys() - operator_types(1).keys()
    assert set2_corners.CLAUSES.keys() == added
    assert {mutant.reference.__name__ for mutant in set2_mutants.MUTANTS} > added


@pytest.mark.slow
def test_a_generated_suite_is_thorough(tmp_path):
    suite = generate_suite(1, tmp_path / "suite", operator_set=2)
    reached, added = cover(suite, suite.vectors), all_corners(2).keys() - all_corners(1).keys()
    assert len(added) > 30 and [corner for corner in added if not reached[corner]] == []
    killers = score(suite, suite.vectors, set2_mutants.MUTANTS).killers
    assert [mutant.name for mutant in set2_mutants.MUTANTS if mutant not in killers] == []
