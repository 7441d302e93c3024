"""Suites, target files and flags as people write them, rightly and wrongly."""

import json
import os
import random
import re
import shutil
import subprocess
import sys

import pytest

import jomp
from jomp_codec.errors import JompError
from jomp_conformance.formats.suite import load_suite
from jomp_conformance.harness.runner import RunRequest, SuiteRun
from jomp_conformance.reports.files import FORMATS
from jomp_conformance.reports.merge import merge_reports
from jomp_conformance.reports.view import View
from jomp_conformance.targets.target import known_targets
from support.toy_suite import NAMES, edit_json, md5

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_suite_reads_the_same_however_it_is_saved(suite, encoding):
    original = load_suite(suite)
    text = re.sub("[0-9a-f]{32}", lambda match: match[0].upper(), suite.read_text())
    suite.write_bytes(text.replace("\n", "\r\n\r\n").encode(encoding))
    assert load_suite(suite.parent).vectors == original.vectors
    assert load_suite(suite).sha256() == original.sha256()


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_targets_file_reads_the_same_however_it_is_saved(tmp_path, encoding):
    text = '\r\n[targets."mön cpu"]\r\nruntime = "onnxruntime"\r\noptions.profile = "int32"\r\n'
    (tmp_path / "t.toml").write_bytes(text.encode(encoding))
    assert known_targets(tmp_path / "t.toml")["mön cpu"].options == {"profile": "int32"}


def test_the_suites_hash_follows_streams_and_digests_but_not_its_place(suite, shared_suite):
    hashes = [load_suite(suite).sha256()]
    assert hashes == [load_suite(shared_suite).sha256()]
    suite.with_name("CUT_A.jomp").write_bytes(b"other")
    hashes.append(load_suite(suite).sha256())
    edit_json(suite, lambda data: data["vectors"][0].update(md5="0" * 32))
    assert len({*hashes, load_suite(suite).sha256()}) == 3


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"stream": "../outside.jomp"}, "inside the suite's folder"),
        ({"stream": "a\\..\\..\\outside.jomp"}, "inside the suite's folder"),
        ({"stream": "/outside.jomp"}, "inside the suite's folder"),
        ({"model": "C:/toy"}, "inside the suite's folder"),
        ({"stream": "absent.jomp"}, "absent.jomp is missing"),
        ({"model": "absent"}, "unknown model 'absent'"),
        ({"name": "INTER_A"}, "2 vectors are named 'INTER_A'"),
        ({"md5": None}, "needs md5"),
        ({"frame_md5s": []}, "needs md5 and frame_md5s"),
        ({"width": 0}, "needs width"),
        ({"valid": False}, "cannot have an md5"),
        ({"md5": "abc"}, r"vectors\[0\].md5"),
        ({"vaild": False}, r"vectors\[0\].vaild: unknown key"),
    ],
)
def test_a_mistake_in_a_vector_is_named(suite, change, words):
    edit_json(suite, lambda data: data["vectors"][0].update(change))
    with pytest.raises(JompError, match=rf"suite\.json: .*{words}"):
        jomp.run(suite, targets="reference")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"vectors": []}, "vectors"),
        ({"format_version": 2}, "format_version"),
        ({"drift": {"vector": "CUT_A"}}, "drift.vector"),
    ],
)
def test_a_mistake_in_a_suite_is_named(suite, change, words):
    edit_json(suite, lambda data: data.update(change))
    with pytest.raises(JompError, match=words):
        load_suite(suite)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_folder_whose_name_is_not_utf8_is_no_obstacle(suite, tmp_path):
    edit_json(suite, lambda data: data["vectors"][0].update(description="\ud800"))
    folder = suite.parent.rename(tmp_path / os.fsdecode(b"caf\xe9"))
    assert jomp.run(folder, targets="reference", vectors="SIZE_A", out=folder).verdict == "pass"


def test_a_packed_suite_is_to_be_unpacked(tmp_path):
    with pytest.raises(JompError, match="unpack"):
        load_suite(shutil.make_archive(tmp_path / "suite", "zip", tmp_path))


def test_a_link_cannot_lead_out_of_the_suite(suite, tmp_path):
    stream = suite.with_name("SIZE_A.jomp")
    stream.symlink_to(stream.rename(tmp_path / "outside.jomp"))
    with pytest.raises(JompError, match="outside"):
        jomp.run(suite, targets="reference")


def test_a_stream_for_another_bundle_is_the_suites_fault(suite, port_command):
    edit_json(suite, lambda data: data["vectors"][0].update(model="stress-frames"))
    with pytest.raises(JompError, match="SIZE_A: the stream is for the bundle"):
        jomp.run(suite, decoder=port_command("honest"))


def test_a_damaged_bundle_is_bad_input_and_rejects_nothing(suite, port_command):
    (suite.parent / "toy/decoder/scales.onnx").write_bytes(b"junk")
    with pytest.raises(JompError, match=r"scales\.onnx"):
        jomp.run(suite, decoder=port_command("honest"), vectors="CUT_A")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"runtime": "reference", "thread": 2}, "targets.mine.thread: unknown key"),
        ({"runtime": "reference", "threads": 0}, "targets.mine.threads"),
        ({"runtime": "onxruntime"}, "targets.mine.runtime.*did you mean 'onnxruntime'"),
        ({"runtime": "onnxruntime", "options": {"provider": "x"}}, "mine.options.*'provider'"),
        ({"runtime": "reference", "devices": ["/dev/null"]}, "devices has no meaning without"),
        ({"command": "port {input}"}, r"targets.mine.command.*lacks \{output\}"),
        ({"command": "port {input} {output}", "gpu": True}, "gpu has no meaning with command"),
        ({"threads": 1}, "targets.mine: give exactly one"),
    ],
)
def test_a_mistake_in_a_target_names_the_key(targets_file, table, words):
    with pytest.raises(JompError, match=rf"targets\.toml: .*{words}"):
        known_targets(targets_file(mine=table))


def test_a_target_cannot_pose_as_a_built_in_one(targets_file):
    with pytest.raises(JompError, match="built-in"):
        known_targets(targets_file(**{"container-cuda": {"runtime": "reference"}}))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--target", "nonsense"], "unknown target 'nonsense'"),
        (["--target", ""], "unknown target ''"),
        (["--suite", "nonsense"], "no such suite"),
        (["--vector", "nonsense*"], "no vector"),
        (["--vector", ""], "no vector"),
        (["--vector", "SIZE_A", "--vector", "SIZE_Z"], "matches 'SIZE_Z'"),
        (["--shard", "0/3"], "--shard"),
        (["--shard", "4/3"], "--shard"),
        (["--shard", ""], "--shard"),
        (["--jobs", "0"], "--jobs"),
        (["--timeout", "nan"], "--timeout"),
        (["--decoder", ""], "empty"),
        (["--decoder", "port '{input} {output}"], "cannot be split"),
        (["--decoder", "port {input} > {output}"], "no shell"),
        (["--targets-file", "absent.toml"], "absent.toml"),
    ],
)
def test_bad_usage_gets_one_line_and_status_2(cli, shared_suite, tmp_path, flags, words):
    status, _, errors = cli("run", "--suite", shared_suite, *flags)
    assert (status, errors.count("\n")) == (2, 1)
    assert words in errors
    assert not list(tmp_path.iterdir())


def test_a_report_never_overwrites_its_input(cli, suite):
    named_like_a_report = suite.rename(suite.with_name("report.json"))
    status, _, errors = cli("run", "--suite", named_like_a_report, "--out", suite.parent)
    assert (status, load_suite(named_like_a_report).name) == (2, "toy")
    assert "overwrite" in errors
    assert (
        "is a file" in cli("run", "--suite", named_like_a_report, "--out", named_like_a_report)[2]
    )


def test_vectors_are_listed_with_their_files(cli, shared_suite):
    rows = json.loads(cli("list", "vectors", "--suite", shared_suite, "--json")[1])
    assert [(row["name"], row["valid"]) for row in rows] == [(n, n != "CUT_A") for n in NAMES]
    assert rows[0]["path"] == str(shared_suite.resolve().with_name("SIZE_A.jomp"))
    assert rows[0]["md5"] == md5(shared_suite.with_name("SIZE_A.rgb").read_bytes())


def test_targets_are_listed_with_their_availability(cli, targets_file, monkeypatch):
    monkeypatch.setattr(
        "jomp_conformance.targets.containers.unavailable_reason", lambda _: "no engine"
    )
    file = targets_file(absent={"command": "no-such-decoder {input} {output}"})
    rows = json.loads(cli("list", "targets", "--targets-file", file, "--json")[1])
    available = {row["name"]: row["available"] for row in rows}
    assert [available[name] for name in ("reference", "absent")] == [True, False]
    assert re.search(r"container-cuda +no +no engine", cli("list", "targets")[1])


def test_listing_models_imports_nothing_heavy(spawn):
    words = "-X", "importtime", "-m", "jomp", "list", "models", "--json"
    out, log = spawn(*words, stdout=subprocess.PIPE, stderr=subprocess.PIPE).communicate()
    assert all({"name", "path"} <= set(row) for row in json.loads(out))
    assert not re.search(rb"\| +(torch|pandas|numpy|onnx|onnxruntime)\n", log)


def damage(data, chance):
    """Replace or drop one value, anywhere."""
    while True:
        key = chance.choice(list(data) if isinstance(data, dict) else range(len(data)))
        if not (isinstance(data[key], dict | list) and data[key] and chance.random() < 0.85):
            break
        data = data[key]
    odd = [None, True, -1, 0, 10**30, 1e308, float("nan"), "", "\0", "\ud800", "x" * 999, [], {}]
    data[key] = chance.choice(odd)
    if chance.random() < 0.2:
        del data[key]


def test_damaged_suites_are_refused_or_understood(suite):
    original, chance, refused = suite.read_text(), random.Random(0), 0
    for _ in range(150):
        suite.write_text(original)
        edit_json(suite, lambda data: damage(data, chance))
        try:
            SuiteRun(RunRequest(suite=str(suite), decoder="port {input} {output}", shard="9/9"))
        except JompError:
            refused += 1
    assert 50 < refused < 150


@pytest.mark.parametrize("rounds", [30, pytest.param(600, marks=pytest.mark.slow)])
def test_damaged_reports_are_refused_or_rendered(passed, tmp_path, monkeypatch, rounds):
    monkeypatch.setattr("jomp_conformance.reports.chart.psnr_chart", lambda _: None)
    file, chance, refused = tmp_path / "report.json", random.Random(rounds), 0
    for _ in range(rounds):
        file.write_text(passed[0].model_dump_json())
        edit_json(file, lambda data: damage(data, chance))
        try:
            view = View(merge_reports([file], (), "test"))
        except JompError:
            refused += 1
        else:
            assert all(render(view).encode() for render in FORMATS.values())
    assert rounds // 3 < refused < rounds
