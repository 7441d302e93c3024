import json

import pytest

from jomp_codec.errors import JompError
from jomp_codec.operators import operator_types
from jomp_codec.operators.arithmetic import Add
from jomp_conformance.coverage.mutation.catalogue import CATALOGUE
from jomp_conformance.coverage.mutation.mutant import mutant
from jomp_conformance.coverage.mutation.score import score
from jomp_conformance.formats.suite import load_suite
from support.toy_suite import edit_json, write_toy_suite


def test_the_catalogue_covers_every_operator():
    assert len({entry.name for entry in CATALOGUE}) == len(CATALOGUE) >= 30
    assert {entry.reference for entry in CATALOGUE} > set(operator_types().values())


def test_a_mutant_cannot_be_a_silent_copy():
    with pytest.raises(AttributeError, match="does not use round_shift"):
        _ = mutant(Add, "none", "", round_shift=print).patched_class


def test_core_catches_every_mistake_but_the_equivalent():
    """Its stress and invalid vectors are enough, and quick."""
    core = load_suite("core")
    vectors = [vector for vector in core.vectors if vector.model.startswith("stress-")]

    result = score(core, vectors, CATALOGUE)

    assert {m.name for m in CATALOGUE if m not in result.killers} == {
        m.name for m in CATALOGUE if m.equivalence
    }


@pytest.mark.slow
def test_natural_video_is_credited_with_what_it_catches(cli):
    status, out, _ = cli("suite", "mutants", "--vector=SIZE_B_*", "--vector=CONV_A_*", "--json")

    fates = {row["name"]: (row["caught_by"], row["natural"]) for row in json.loads(out)}
    assert status == 0
    assert fates["Conv/kernel-flipped"] == ("SIZE_B_JOMP_1", True)
    assert fates["Conv/accumulator-32"] == ("CONV_A_JOMP_1", False)


def test_survivors_are_shown_and_a_part_says_so(cli):
    _, out, _ = cli("suite", "mutants", "--vector", "BADEND_C_*")

    fates = dict(line.split()[:2] for line in out.splitlines()[:-1])
    assert fates["StreamReader/trailing-data"] == "BADEND_C_JOMP_1"
    assert fates["Add/wraps"] == "SURVIVES"
    assert "This part of core catches 1 of" in out


def test_a_vector_that_a_sound_decoder_fails_catches_nothing(tmp_path):
    path = write_toy_suite(tmp_path)
    edit_json(path, lambda data: data["vectors"][0]["frame_md5s"].reverse())
    suite = load_suite(path)

    with pytest.raises(JompError, match="the reference decoder fails SIZE_A"):
        score(suite, suite.vectors[:1])
