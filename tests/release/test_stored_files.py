"""Files as each release wrote them. They are never made again: a new format gets a new folder."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import jomp
from jomp_codec.files import read_model
from jomp_conformance.diagnosis.findings import Diagnosis
from jomp_conformance.diagnosis.inquiry import diagnose_pictures
from jomp_conformance.diagnosis.operator_vectors import write_operator_vectors
from jomp_conformance.formats.suite import load_suite
from jomp_conformance.harness.cases import find_cases
from jomp_conformance.reports.merge import merge_reports
from jomp_conformance.targets.target import read_targets
from jomp_exporter.quantization import components_of
from jomp_streams import open_model
from jomp_training.model.checkpoint import Checkpoint
from jomp_training.trainer.settings import Settings

FIRST = Path(__file__).parent / "stored" / "1"
CHECKPOINT = Path(__file__).parents[2] / "training" / "checkpoints" / "mcr-hybrid.safetensors"


def test_stream():
    pixels = b"".join(frame.tobytes() for frame in jomp.decode(FIRST / "stream.jomp"))
    assert hashlib.md5(pixels).hexdigest() == (FIRST / "stream.md5").read_text().split()[0]


def test_suite_with_a_bundle_of_its_own():
    report = jomp.run(FIRST / "suite", targets=["reference", "onnxruntime"], drift=False)
    assert report.verdict == "pass"
    stored = json.loads((FIRST / "report.json").read_text())
    assert len(report.results) == len(stored["results"])
    assert report.suite.sha256 == stored["suite"]["sha256"]


def test_report():
    stored = json.loads((FIRST / "report.json").read_text())
    merged = merge_reports([FIRST / "report.json"], [], jomp.__version__).model_dump(mode="json")
    assert merged["verdict"] == "pass"
    for key in ("results", "drift"):
        assert stored[key]
        assert all(a.items() <= b.items() for a, b in zip(stored[key], merged[key], strict=True))


def test_targets_file():
    board, port = read_targets(FIRST / "targets.toml")
    assert (board.runtime, board.platform, board.memory_mb) == ("onnxruntime", "linux/arm64", 900)
    assert board.options == {"profile": "int32"}
    assert port.command == "./decoder {input} {output} {model}"


def test_training_configuration():
    settings = read_model(FIRST / "training.toml", Settings)
    assert (settings.steps, settings.architecture.variant) == (10, "cc-explicit")
    assert settings.precision.lambda_c == 0.5


@pytest.mark.slow
def test_checkpoint():
    """The default model's own serves, so that no second copy is stored."""
    digest = hashlib.sha256(CHECKPOINT.read_bytes()).hexdigest()
    assert digest == (FIRST / "checkpoint.sha256").read_text().split()[0]

    def widths(components):
        return {part.name: (part.weight_bits, part.activation_bits) for part in components}

    shipped = open_model("mcr-hybrid").manifest.components
    assert widths(components_of(Checkpoint.read(CHECKPOINT).codec())) == widths(shipped)


def test_diagnosis(tmp_path):
    """The same fault gives the same findings, in a folder that an earlier release wrote."""
    stored = json.loads((FIRST / "diagnosis.json").read_text())
    assert stored.items() <= Diagnosis(**stored).model_dump(mode="json").items()
    suite = load_suite(FIRST / "suite")
    (case,) = find_cases(suite, suite.select([stored["vector"]]))
    pixels = np.stack(list(jomp.decode(case.stream, model=case.model)))
    pixels[-1, 0, 0, 1] ^= 4
    pixels.tofile(tmp_path / "wrong.rgb")
    (tmp_path / "out").mkdir()
    shutil.copy(FIRST / "diagnosis.json", tmp_path / "out")
    diagnose_pictures(tmp_path / "wrong.rgb", case, tmp_path / "out")
    now = json.loads((tmp_path / "out" / "diagnosis.json").read_text())
    assert {key: now[key] for key in stored} == stored | {"target": str(tmp_path / "wrong.rgb")}


def test_index_of_operator_vectors(tmp_path):
    stored = json.loads(Path(shutil.copy(FIRST / "operators.json", tmp_path)).read_text())
    write_operator_vectors(tmp_path, stored["profile"])
    now = json.loads((tmp_path / "operators.json").read_text())
    assert set(stored["tests"]) <= set(now["tests"])
    assert {key: now[key] for key in stored} == stored | {"tests": now["tests"]}
    assert all((tmp_path / name / "model.onnx").is_file() for name in stored["tests"])
