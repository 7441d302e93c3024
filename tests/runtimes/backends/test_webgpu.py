"""ONNX Runtime's WebGPU plug-in. It runs in other processes, since it picks a driver for good."""

import json
import subprocess
import sys

import numpy as np
import pytest
from onnx.helper import tensor_dtype_to_np_dtype

from jomp_codec.graph import evaluate
from jomp_codec.manifest import Run
from jomp_conformance.diagnosis.cuts import GraphTest
from jomp_conformance.diagnosis.probing.survey import survey
from jomp_conformance.diagnosis.remote import remote_runtime
from jomp_conformance.targets.target import Target
from jomp_exporter.lowering.writer import write_graph
from jomp_runtimes import unavailable_reason, vulkan
from jomp_runtimes.backends.onnxruntime_webgpu import PLUGIN, OnnxRuntimeWebGpu, find_adapter
from jomp_runtimes.options import missing_extra
from jomp_runtimes.providers import WEBGPU
from jomp_runtimes.providers.kernel_lists import KERNEL_LISTS
from jomp_streams import DEFAULT_MODEL, open_model
from support.exactness import bare_session
from support.graphs import SET_2, graph_case
from support.needs import need
from support.wide_cases import block_case, byte_block_case, every_operator_case, sampling_case

NAME = "onnxruntime-webgpu"
SOFTWARE = vulkan.Adapter("SwiftShader Device (Subzero)", "software", "swiftshader.json")
LAVAPIPE = vulkan.Adapter("llvmpipe", "software", "lvp.json")
INTEGRATED = vulkan.Adapter("Intel Xe", "integrated", "intel.json")
DISCRETE = vulkan.Adapter("Radeon", "discrete", "radeon.json")
LIST_KERNELS = f"""
import json, jomp_runtimes
jomp_runtimes.open_runtime("{NAME}")
from onnxruntime.capi._pybind_state import get_registered_ep_kernel_defs
found = get_registered_ep_kernel_defs("{WEBGPU}")
found = [k for k in found if not k.domain and k.version_range[0] <= 18 <= k.version_range[1]]
print(json.dumps([(k.op_name, k.type_constraints) for k in found]))
"""


@pytest.fixture
def target():
    reason = unavailable_reason(NAME)
    need(not reason, reason)
    return Target(name=NAME, runtime=NAME, options={"cpu_fallback": False})


@pytest.mark.parametrize(
    ("present", "asked", "chosen"),
    [
        ([SOFTWARE, INTEGRATED, DISCRETE, LAVAPIPE], "", DISCRETE),
        ([LAVAPIPE, SOFTWARE, INTEGRATED], "", INTEGRATED),
        ([LAVAPIPE, SOFTWARE], "", SOFTWARE),
        ([DISCRETE, SOFTWARE], "swift", SOFTWARE),
        ([LAVAPIPE], "", None),
    ],
)
def test_hardware_comes_first(present, asked, chosen, monkeypatch):
    monkeypatch.setattr(vulkan, "adapters", lambda drivers: present)
    assert find_adapter(asked) == chosen


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not use Vulkan")
def test_without_an_adapter_it_says_what_to_install(monkeypatch, tmp_path):
    reason = missing_extra("webgpu", PLUGIN)
    need(not reason, reason)
    (tmp_path / "damaged.json").write_text("{")
    monkeypatch.setenv("VK_DRIVER_FILES", str(tmp_path / "damaged.json"))
    assert "chromium-common" in OnnxRuntimeWebGpu.unavailable_reason()


@pytest.mark.slow
def test_every_operator_is_exact_with_no_node_on_the_cpu(target):
    cases = [every_operator_case(0, 2), graph_case(1, count=9, names=SET_2)]
    cases += [block_case(16, 16, 64), byte_block_case(112, 17), sampling_case(2, 16384)]
    with remote_runtime(target) as (attempt, profile):
        for case in cases:
            expected = evaluate(case.graph, case.feeds)
            expected = {port.name: expected[port.name] for port in case.graph.outputs}
            trial = attempt(GraphTest(write_graph(case.graph, profile), case.feeds, expected))
            assert (trial.error, trial.wrong) == ("", [])


@pytest.mark.slow
def test_the_float_baseline_has_no_node_on_the_cpu(target):
    """So it joins the drift experiment. Its results are near those of the CPU."""
    bundle = open_model(DEFAULT_MODEL)
    shapes = bundle.layout(64, 64)["inter"].tensors
    steps = bundle.manifest.inter.decoder_steps
    with remote_runtime(target) as (attempt, _):
        for step in (step for step in steps if isinstance(step, Run)):
            model = bundle.model(step.graph, "float")
            feeds = {
                port.name: np.ones(
                    (1, *shapes[name][1:]),
                    tensor_dtype_to_np_dtype(port.type.tensor_type.elem_type),
                )
                for port, name in zip(model.graph.input, step.inputs, strict=True)
            }
            trial = attempt(GraphTest(model, feeds, bare_session(model)(feeds)))
            assert trial.error == ""
            for name, expected in trial.test.outputs.items():
                step_size = 0.01 if expected.dtype == np.float32 else 1
                np.testing.assert_allclose(trial.outputs[name] * 1.0, expected, 0.01, step_size)


@pytest.mark.slow
def test_only_the_gpu_profile_is_safe_there(target):
    found = survey(target.model_copy(update={"options": {}}))
    assert found.safe_profiles == ["gpu"]
    is_software = "SwiftShader" in found.environment["provider"]
    assert found.environment["device"] == ("software-gpu" if is_software else "gpu")


@pytest.mark.slow
def test_the_plugin_registers_every_kernel_of_its_list(target):
    listing = subprocess.run([sys.executable, "-c", LIST_KERNELS], capture_output=True, check=True)
    registered = {
        (op_type, kind)
        for op_type, types in json.loads(listing.stdout.splitlines()[-1])
        for kind in types.get("T") or types.get("T1") or types.get("V", ())
    }
    listed = KERNEL_LISTS["webgpu"].kernels
    assert {
        (k.op_type, f"tensor({k.dtype.replace('float32', 'float')})") for k in listed
    } <= registered
