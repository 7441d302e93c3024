"""The harness on the trained default bundle and its reference streams."""

import shutil

import pytest

import jomp
from jomp_conformance.formats.suite import load_suite
from support.toy_suite import edit_json, rewrite_unit


@pytest.fixture
def copy(tmp_path):
    """A suite of one shipped vector of five frames, whose stream lies beside it."""
    smoke = load_suite("smoke")
    (vector,) = smoke.select(["BASIC_A_*"])
    shutil.copyfile(smoke.stream_path(vector), tmp_path / "a.jomp")
    changes = {"vectors": (vector.model_copy(update={"stream": "a.jomp"}),), "drift": None}
    (tmp_path / "suite.json").write_text(smoke.model_copy(update=changes).to_json())
    return tmp_path / "suite.json"


def mismatch(suite, **settings):
    report = jomp.run(suite, **settings)
    (result,) = report.results
    assert (report.exit_status, result.status) == (1, "mismatch")
    assert result.actual_md5, "no pixels were decoded"
    return result


def test_a_changed_digest_names_its_frame(copy):
    edit_json(copy, lambda data: data["vectors"][0]["frame_md5s"].__setitem__(2, "0" * 32))
    result = mismatch(copy, targets="reference")
    assert (result.first_bad_frame, result.actual_md5) == (2, result.expected_md5)


def test_a_payload_byte_behind_a_repaired_crc_gives_other_pixels(copy):
    def flip(data):
        return data[:6] + bytes([data[6] ^ 64]) + data[7:]

    rewrite_unit(copy.with_name("a.jomp"), 3, payload=flip)
    result = mismatch(copy, targets="reference")
    assert result.first_bad_frame == 3
    assert result.actual_md5 != result.expected_md5


def test_a_weight_changed_inside_a_runtime_gives_other_pixels(copy, targets_file):
    file = targets_file(bent={"runtime": "faulty", "options": {"fault": "weight"}})
    result = mismatch(copy, targets_file=file)
    assert result.first_bad_frame == 1
    assert result.actual_md5 != result.expected_md5


@pytest.mark.slow
def test_on_the_clip_of_core_integer_holds_and_float_drifts():
    report = jomp.run("core", targets=["reference", "onnxruntime"], shard="1/1000")
    assert report.verdict == "pass"
    floats = {pair.decoder: pair for pair in report.drift if pair.arithmetic == "float"}
    assert [pair.exact for pair in report.drift if pair.arithmetic == "integer"] == [True] * 3
    assert floats.pop("onnxruntime").exact
    assert max(pair.worst_loss for pair in floats.values()) > 1
