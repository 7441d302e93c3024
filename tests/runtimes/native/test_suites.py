import pytest

from jomp_conformance.formats.suite import load_suite
from jomp_conformance.harness.jobs import check_vectors
from jomp_conformance.targets.target import Target
from jomp_runtimes.native.library import supported_instruction_sets


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "isa", "threads"),
    [("full", "avx512", 3), ("full", "avx2", 2), ("full", "neon", 2), ("core", "portable", 1)],
)
def test_a_shipped_suite(name, isa, threads):
    if isa not in supported_instruction_sets():
        pytest.skip(f"this CPU has no {isa}")
    suite = load_suite(name)
    target = Target(name="native", runtime="native", options={"isa": isa}, threads=threads)
    results = check_vectors(suite, suite.vectors, target)
    assert [(r.vector, r.status) for r in results] == [(v.name, "pass") for v in suite.vectors]
