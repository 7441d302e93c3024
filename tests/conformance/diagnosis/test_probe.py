"""What a runtime gets wrong depends on its version and CPU, so faults are planted here."""

import json

import numpy as np
import pytest

from jomp_conformance.diagnosis.probing.forms import forms
from jomp_conformance.diagnosis.probing.hazards import hazards
from jomp_conformance.diagnosis.probing.kernels import kernel_probes
from jomp_conformance.diagnosis.probing.survey import survey
from jomp_conformance.targets.target import Target
from jomp_exporter.lowering.kernels import ON_SIZES, ON_STREAM, uses
from support import hazardous_runtime
from support.coding import jomp  # noqa: F401
from support.platforms import prepared, private_engine  # noqa: F401


@pytest.fixture
def hazardous(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(hazardous_runtime.install(tmp_path / "site"))


@pytest.mark.parametrize("probe", list(hazards()), ids=lambda probe: probe.name)
def test_each_hazard_expects_what_the_standard_says(probe):
    from onnx import checker
    from onnx.reference import ReferenceEvaluator

    checker.check_model(probe.model, full_check=True)
    [result] = ReferenceEvaluator(probe.model).run(None, probe.feeds)
    np.testing.assert_array_equal(result, probe.expected, strict=True)


@pytest.mark.parametrize("profile", ON_STREAM)
def test_each_kernel_of_a_profile_has_a_probe_that_the_profile_needs(profile):
    firsts = [next(uses(probe.model)) for probe in kernel_probes() if profile in probe.profiles]
    assert {use.kernel for use in firsts if use.on_stream} >= ON_STREAM[profile]
    assert {use.kernel for use in firsts if not use.on_stream} == ON_SIZES[profile]


def test_a_missing_kernel_rules_out_the_profiles_that_hold_it(hazardous):
    target = Target(name="t", runtime="hazardous", options={"refuse": "BitwiseOr"})
    assert survey(target, list(kernel_probes())).safe_profiles == ["int64", "gpu"]


def test_a_retired_kernel_may_be_refused(hazardous):
    target = Target(name="t", runtime="hazardous", options={"refuse": "Add"})
    [answer] = survey(target, [probe for probe in kernel_probes() if probe.is_retired]).answers
    assert (answer.status, answer.profiles) == ("refused", ()) and "again" in answer.message


def test_our_forms_are_not_lost_in_saturation():
    assert all(len(np.unique(probe.expected)) > 10 for probe in forms("int64"))


def test_all_profiles_are_safe_on_onnxruntime(jomp):  # noqa: F811
    status, out, _ = jomp("probe", "--runtime", "onnxruntime")
    assert status == 0
    assert "Safe profiles: int64, int32, gpu." in out
    assert any(
        line.split()[-4:] == ["8007184"] * 2 + ["int64", "exact"] for line in out.split("\n")
    )


def test_division_through_float_rules_out_int64(hazardous, jomp, tmp_path):  # noqa: F811
    (tmp_path / "t.toml").write_text('[targets.floaty]\nruntime = "hazardous"')
    status, out, _ = jomp("probe", "--targets-file", "t.toml", "--json")
    [record] = json.loads(out)
    assert (status, record["status"], record["safe_profiles"]) == (1, "fail", ["int32", "gpu"])
    [answer] = (answer for answer in record["answers"] if answer["name"] == "int32-div")
    assert (answer["status"], answer["got"], answer["expected"]) == ("wrong", 8007185, 8007184)


def test_a_crash_or_a_refusal_is_one_row(hazardous):
    chosen = [p for p in hazards() if p.name in ("int64-add", "int64-max", "int64-min")]
    target = Target(name="t", runtime="hazardous", options={"crash": "Add", "refuse": "Max"})
    found = survey(target, chosen)
    assert [answer.status for answer in found.answers] == ["crashed", "refused", "exact"]
    assert "SIGSEGV" in found.answers[0].message and not found.passed


def test_bad_and_absent_targets(jomp, monkeypatch, tmp_path):  # noqa: F811
    assert jomp("probe", "--target", "onxruntime").refuses("did you mean 'onnxruntime'")
    monkeypatch.setenv("JOMP_CACHE", str(tmp_path))
    status, out, _ = jomp("probe", "--target", "onnxruntime-web")
    assert status == 3 and "jomp setup onnxruntime-web" in out


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["opencv", "openvino", "tract", "onnxruntime-web", "container-amd64"]
)
def test_each_target_uses_a_profile_that_is_safe_on_it(name):
    found = survey(prepared(name))
    assert found.passed, [answer for answer in found.answers if answer.status != "exact"]
