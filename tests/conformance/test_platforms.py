"""The smoke suite on every platform that needs no hardware of its own."""

import platform
import re

import pytest

import jomp
import jomp_runtimes
from jomp_conformance.targets.containers import availability
from support.platforms import prepared, private_engine  # noqa: F401

EMULATED = {"container-arm64": "cortex-a53", "container-nehalem": "Nehalem"}
SMOKE_TARGETS = [*jomp_runtimes.runtime_names(), "container-amd64", *EMULATED]
STOCK_RUNTIMES = ["onnx-reference", "torch", "openvino", "tract", "iree", "onnxruntime-web"]
PATIENT = {"drift": False, "jobs": 1, "timeout": 1200}


def failures(report):
    return [(r.vector, r.status, r.message) for r in report.results if r.status != "pass"]


@pytest.mark.slow
@pytest.mark.parametrize("name", SMOKE_TARGETS)
def test_smoke_passes_and_says_what_ran(name):
    target = prepared(name)
    report = jomp.run("smoke", targets=name, **PATIENT)
    assert (report.exit_status, failures(report)) == (0, [])
    [record] = report.targets
    [facts] = record.environments
    assert all(facts[key] for key in ("version", "provider", "profile", "cpu"))
    assert bool(re.fullmatch("sha256:[0-9a-f]{64}", facts.get("image_digest", ""))) == bool(
        target.image
    )
    assert ("emulated" in record.labels) == (name in EMULATED)
    if name in EMULATED:
        assert EMULATED[name] in facts["cpu"] and "AVX" not in facts["cpu"]
    assert facts["architecture"] == ("aarch64" if "arm64" in name else platform.machine())
    assert any("GPU" in label for label in record.labels) == (name == "iree-vulkan")


@pytest.mark.slow
@pytest.mark.parametrize("name", STOCK_RUNTIMES)
def test_the_w8a8_bundle_and_the_extreme_convolutions_pass(name):
    prepared(name)
    report = jomp.run("core", targets=name, vectors=["W8A8_*", "CONV_*"], **PATIENT)
    assert (report.exit_status, failures(report)) == (0, [])


@pytest.mark.parametrize("name", ["container-cuda", "container-tensorrt"])
def test_without_a_gpu_an_nvidia_target_is_not_run(name, monkeypatch):
    monkeypatch.setattr(availability, "has_nvidia_gpu", lambda: False)
    report = jomp.run("smoke", targets=name)
    [record] = report.targets
    assert (report.exit_status, record.labels) == (3, ("untested",))
    assert "no NVIDIA GPU" in record.reason
    assert {result.status for result in report.results} == {"not_run"}
