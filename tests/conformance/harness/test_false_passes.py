"""Ways in which a run on a runtime could pass without having earned it."""

import json

import pytest

import jomp
from jomp_conformance.execution.outcome import Outcome
from jomp_conformance.formats.suite import load_suite
from jomp_conformance.harness.comparison import judge
from jomp_conformance.harness.verdict import conclude
from jomp_conformance.targets.target import Target
from support.toy_suite import NAMES, edit_json, md5, rewrite_unit


def only_result(suite, vector="INTER_A"):
    report = jomp.run(suite, targets="reference", vectors=vector)
    assert (report.verdict, report.exit_status) == ("fail", 1)
    (result,) = report.results
    return result


def test_an_honest_run_passes_with_the_md5_of_the_pixels(passed, shared_suite):
    report, _ = passed
    assert (report.verdict, report.exit_status) == ("pass", 0)
    assert [(row.target, row.vector) for row in report.results] == [
        (target, name) for target in ("reference", "onnxruntime") for name in NAMES
    ]
    for row in report.results:
        pixels = shared_suite.with_name(f"{row.vector}.rgb")
        assert row.actual_md5 == (md5(pixels.read_bytes()) if pixels.exists() else None)


def test_a_changed_stream_digest_fails(suite):
    edit_json(suite, lambda data: data["vectors"][1].update(md5="0" * 32))
    result = only_result(suite)
    assert result.status == "mismatch"
    assert result.actual_md5 == md5(suite.with_name("INTER_A.rgb").read_bytes())


def test_right_pixels_do_not_excuse_rejecting_a_valid_stream(suite):
    rewrite_unit(suite.with_name("INTER_A.jomp"), 1, md5=lambda _: "0" * 32)
    result = only_result(suite)
    assert (result.status, result.actual_md5) == ("error", result.expected_md5)
    assert "frame 1 fails its picture hash" in result.message


def test_a_weight_changed_inside_a_runtime_fails_valid_and_invalid_vectors(suite, targets_file):
    file = targets_file(bent={"runtime": "faulty", "options": {"fault": "weight"}})
    report = jomp.run(suite, targets_file=file, vectors=["INTER_A", "CUT_A"], jobs=1)
    assert report.verdict == "fail"
    assert [(row.status, row.first_bad_frame) for row in report.results] == [("mismatch", 1)] * 2
    assert report.results[0].actual_md5 not in (None, report.results[0].expected_md5)


def test_a_sound_stream_listed_as_invalid_is_not_rejected(suite):
    edit_json(suite, lambda data: data["vectors"][4].update(stream="INTER_A.jomp"))
    assert only_result(suite, "CUT_A").message == "accepted an invalid stream"


def test_a_gpu_target_that_ran_on_the_cpu_is_incomplete(suite, targets_file):
    file = targets_file(card={"runtime": "reference", "gpu": True})
    report = jomp.run(suite, targets_file=file, vectors="SIZE_A")
    assert (report.verdict, report.results[0].status) == ("incomplete", "not_run")
    assert "not a GPU pass" in report.results[0].message
    assert report.targets[0].labels == ("CPU fallback",)


@pytest.mark.parametrize(
    ("gpu", "facts", "status"),
    [
        (True, {"device": "gpu"}, "pass"),
        (True, {"device": "software-gpu"}, "pass"),
        (True, {}, "not_run"),
        (True, {"device": "gpu", "cpu_fallback": "3 nodes"}, "not_run"),
        (False, {"device": "gpu", "cpu_fallback": "3 nodes"}, "not_run"),
    ],
)
def test_a_gpu_pass_needs_the_runtimes_word(shared_suite, gpu, facts, status):
    outcome = Outcome("decoded", frames=shared_suite.with_name("SIZE_A.rgb"), environment=facts)
    target = Target(name="card", runtime="any", gpu=gpu)
    assert judge(target, load_suite(shared_suite).vectors[0], outcome).status == status


def test_a_software_or_emulated_device_is_labelled(suite, targets_file, tmp_path):
    options = {"facts": {"device": "software-gpu"}}
    file = targets_file(soft={"runtime": "faulty", "options": options, "emulator": ["env"]})
    report = jomp.run(suite, targets_file=file, vectors="SIZE_A", out=tmp_path / "out")
    assert (report.verdict, report.targets[0].labels) == ("pass", ("software GPU", "emulated"))
    for name in ("report.html", "report.md"):
        assert "software GPU" in (tmp_path / "out" / name).read_text(encoding="utf-8")


def test_a_target_that_cannot_run_is_incomplete_beside_one_that_passes(
    suite, targets_file, port_command, cli, tmp_path
):
    file = targets_file(
        port={"command": port_command("honest")},
        absent={"command": "no-such-decoder {input} {output}"},
        unplugged={"runtime": "faulty", "options": {"fault": "no-device"}},
    )
    status, out, _ = cli("run", "--suite", suite, "--targets-file", file, "--jobs", 1)
    report = json.loads((tmp_path / "jomp-report/report.json").read_text())
    assert (status, report["verdict"]) == (3, "incomplete")
    assert [row["status"] for row in report["results"]] == ["pass"] * 5 + ["not_run"] * 10
    assert "no such program" in out
    assert "plug in the board" in out


def test_without_targets_the_rest_are_listed_and_leave_the_verdict(suite, monkeypatch):
    monkeypatch.setattr("jomp_runtimes.cpu_runtime_names", lambda: ["reference", "tract"])
    monkeypatch.setattr("jomp_runtimes.unavailable_reason", {"tract": "install it"}.get)
    report = jomp.run(suite, vectors="SIZE_A")
    rows = {row.target: row for row in report.results}
    assert report.verdict == "pass"
    assert [target.name for target in report.targets if target.required] == ["reference"]
    assert (rows["tract"].status, rows["tract"].message) == ("not_run", "install it")
    assert rows["container-cuda"].status == "not_run"


def test_with_nothing_installed_nothing_passes(suite, monkeypatch):
    monkeypatch.setattr("jomp_runtimes.unavailable_reason", lambda name: "install it")
    assert jomp.run(suite).summary == "INCOMPLETE: nothing ran."


def test_an_empty_shard_is_incomplete(suite):
    assert jomp.run(suite, targets="reference", shard="9/9").verdict == "incomplete"


def test_the_verdict_misses_an_absent_result_and_an_inexact_integer_pair(passed):
    report, _ = passed
    findings = {
        k: v for k, v in report if k not in ("schema_version", "verdict", "summary", "created")
    }
    inexact = report.drift[0].model_copy(update={"status": "mismatch", "exact": False})
    skipped = report.drift[0].model_copy(update={"status": "not_run", "exact": False})
    assert inexact.arithmetic == "integer"
    assert conclude(**findings).verdict == "pass"
    assert conclude(**findings | {"results": report.results[1:]}).verdict == "incomplete"
    assert conclude(**findings | {"interrupted": True}).verdict == "incomplete"
    assert conclude(**findings | {"drift": [skipped]}).verdict == "incomplete"
    assert conclude(**findings | {"drift": [inexact]}).verdict == "fail"
