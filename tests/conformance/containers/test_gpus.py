"""The GPU targets, as far as a machine without a GPU can try them."""

import logging

import pytest

import jomp
from jomp_conformance.execution import container_settings
from jomp_conformance.targets.containers import catalogue, contents
from jomp_conformance.targets.target import known_targets
from support.platforms import prepared, private_engine  # noqa: F401


@pytest.mark.parametrize("name", ["container-cuda", "container-tensorrt"])
def test_nvidia_targets_use_the_gpu_profile_in_full_precision(name):
    target = known_targets()[name]
    settings = target.options["provider_options"]
    assert (target.options["profile"], target.untested, target.gpu) == ("gpu", True, True)
    assert target.options["providers"][-1] == "CUDAExecutionProvider"
    assert settings["CUDAExecutionProvider"]["use_tf32"] == 0
    assert b"NVIDIA_TF32_OVERRIDE=0" in contents.recipe_files(target.image)["Dockerfile"]
    if name == "container-tensorrt":
        # ONNX Runtime takes only this word, and falls back on a 0.
        assert str(settings[target.options["providers"][0]]["trt_fp16_enable"]) == "False"


def test_a_pulled_base_gets_the_vulkan_packages_of_a_bootstrapped_one():
    dockerfile = contents.recipe_files("jomp-webgpu")["Dockerfile"].decode()
    installed = dockerfile.partition("--no-install-recommends \\")[2].partition(")")[0].split()
    assert set(installed) == set(catalogue.VULKAN_PYTHON.packages) - set(catalogue.PYTHON.packages)


@pytest.mark.slow
def test_a_gpu_that_the_engine_refuses_gives_way_to_a_labelled_software_adapter(
    tmp_path, monkeypatch, caplog
):
    """test_platforms.py runs all of `smoke` on this target."""
    prepared("container-webgpu")
    (tmp_path / "renderD128").touch()
    monkeypatch.setattr(container_settings, "RENDER_FOLDER", tmp_path)
    monkeypatch.setattr(container_settings, "engine_has_nvidia_gpu", lambda: False)
    with caplog.at_level(logging.DEBUG, "jomp_conformance"):
        report = jomp.run("smoke", targets="container-webgpu", vectors="LOOP_A*", timeout=1200)
    [record] = report.targets
    assert (report.exit_status, record.labels) == (0, ("software GPU",))
    assert "SwiftShader" in record.environments[0]["provider"]
    assert "the engine gives no GPU" in caplog.text
