"""Files as each release wrote them. They are never made again: a new format gets a new folder."""

import hashlib
import json
from pathlib import Path

import pytest

import jomp
from jomp_codec.files import read_model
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
