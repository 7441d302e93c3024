import json
import re

import numpy as np
import onnx
import pytest
from onnx import numpy_helper

import jomp_runtimes
from jomp_codec.bundle import Bundle
from jomp_conformance.diagnosis.cuts import Trial
from jomp_conformance.diagnosis.examination import Examination
from jomp_conformance.diagnosis.findings import Diagnosis
from jomp_conformance.formats.suite import load_suite
from jomp_conformance.harness.cases import find_cases
from jomp_exporter.lowering.kernels import uses
from jomp_streams import model_path
from support import planted
from support.needs import need
from support.toy_codec import onnx_loader

TEN_NODES = [
    ("ELEMENTS_A", "elements", "probe_add"),
    ("ELEMENTS_A", "elements", "probe_leaky_relu_10"),
    ("ELEMENTS_A", "elements", "probe_lookup_8192"),
    ("ELEMENTS_A", "elements", "select1"),
    ("CONV_A", "convolutions", "probe_conv_w10a12"),
    ("CONV_A", "convolutions", "probe_byte_conv"),
    ("GEOMETRY_A", "geometry", "probe_warp"),
    ("GEOMETRY_A", "geometry", "probe_resize_2"),
    ("LOOP_A", "choose", "store1"),
    ("LOOP_A", "blend", "crop1"),
]


def examine(folder, vector, load, profile=None):
    def attempt(test):
        try:
            outputs = load(test.model)(test.inputs)
        except Exception as error:
            return Trial(test, {}, f"{type(error).__name__}: {error}")
        return Trial(test, outputs)

    suite = load_suite("core")
    (case,) = find_cases(suite, suite.select([f"{vector}_*"]))
    found = Diagnosis(target="", vector="", symptom="")
    Examination(case, found, folder).search_runtime(attempt, profile)
    return found


def tensor(path):
    return numpy_helper.to_array(onnx.load_tensor(path))


@pytest.fixture
def diagnose(cli, tmp_path, monkeypatch):
    """Runs the command on a runtime with a planted fault, in processes of its own."""
    monkeypatch.syspath_prepend(planted.install(tmp_path / "site"))

    def run(vector, *more, **options):
        table = ", ".join(f"{key} = {json.dumps(value)}" for key, value in options.items())
        (tmp_path / "t.toml").write_text(f'[targets.t]\nruntime="planted"\noptions={{{table}}}\n')
        words = "--targets-file", "t.toml", "--target", "t", "--vector", f"{vector}_*"
        status, out, err = cli("diagnose", *words, *more)
        assert status == 1, out + err
        return json.loads((tmp_path / "jomp-diagnosis/diagnosis.json").read_text()), out

    return run


@pytest.mark.parametrize(("vector", "graph", "node"), TEN_NODES)
def test_one_wrong_bit_is_traced_to_its_node_and_element(tmp_path, vector, graph, node):
    found = examine(tmp_path, vector, planted.Planted(graph=graph, node=node).load)

    assert (found.frame, found.graph, found.node) == (int(graph == "blend"), graph, node)
    expected = tensor(tmp_path / "reproducer/test_data_set_0/output_0.pb")
    assert found.element.index == tuple(size - 1 for size in expected.shape[1:])
    assert (found.element.wrong, found.element.actual) == (1, found.element.expected ^ 1)


def test_the_reproducer_is_one_operator_that_stock_onnxruntime_gets_right(tmp_path):
    fault = {"graph": "convolutions", "node": "probe_conv_ties", "fault": "Conv/output-half-even"}
    found = examine(tmp_path, "CONV_A", planted.Planted(**fault).load)

    assert list(found.likely_mistakes) == ["Conv/output-half-even"]
    model = onnx.load(tmp_path / "reproducer/model.onnx")
    onnx.checker.check_model(model, full_check=True)
    assert [node.name for node in model.graph.node] == ["probe_conv_ties"]
    data = tmp_path / "reproducer/test_data_set_0"
    (output,) = onnx_loader(model)(
        {model.graph.input[0].name: tensor(data / "input_0.pb")}
    ).values()
    assert np.array_equal(output, tensor(data / "output_0.pb"))
    assert not np.array_equal(output, tensor(tmp_path / "reproducer/actual_0.pb"))


def test_a_fault_that_vanishes_when_tensors_are_exposed_is_still_found(tmp_path):
    runtime = planted.Planted(graph="paint", node="subtract1", fault="fused")
    found = examine(tmp_path, "LOOP_A", runtime.load)

    assert found.node == "subtract1"
    assert "fuses" in found.notes[0]
    assert len(onnx.load(tmp_path / "reproducer/model.onnx").graph.node) > 1


@pytest.mark.parametrize(("profile", "op_type"), [("int32", "BitwiseAnd"), ("gpu", "Div")])
def test_a_refused_standard_operator_is_named(tmp_path, profile, op_type):
    def load(model):
        if op_type in {use.node.op_type for use in uses(model)}:
            raise RuntimeError("conversion failed")
        return onnx_loader(model)

    found = examine(tmp_path, "LOOP_A", load, profile)

    assert found.onnx_operator == op_type
    assert f"refuses {op_type} on int32 alone" in found.notes[-1]


def test_a_wrong_standard_operator_is_found_inside_its_function(tmp_path):
    def load(model):
        """onnxruntime, but Sub adds."""
        model = onnx.inliner.inline_local_functions(model)
        for node in model.graph.node:
            node.op_type = {"Sub": "Add"}.get(node.op_type, node.op_type)
        return onnx_loader(model)

    found = examine(tmp_path, "LOOP_A", load, "int64")

    assert found.onnx_operator == "Sub"
    model = onnx.load(tmp_path / "reproducer-onnx/model.onnx")
    onnx.checker.check_model(model, full_check=True)
    assert [node.op_type for node in model.graph.node] == ["Sub"]


def test_a_sound_runtime_is_not_blamed(tmp_path):
    found = examine(tmp_path, "LOOP_A", onnx_loader, "int32")

    assert (found.graph, found.node) == (None, None)
    assert "Every graph is right" in found.notes[0]


def test_the_command_names_frame_node_and_mistake(diagnose, tmp_path):
    found, out = diagnose("LOOP_A", graph="paint", node="load1", fault="Load/floors")

    assert (found["frame"], found["graph"], found["node"]) == (0, "paint", "load1")
    assert re.search(r"Node +load1 \(Load\)", out)
    assert "the shift floors instead of rounding" in out
    assert (tmp_path / "jomp-diagnosis/difference.png").is_file()


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "words"), [("segfault", "SIGSEGV"), ("hang", "no result after")])
def test_the_node_that_crashes_or_hangs_is_named(diagnose, fault, words):
    found, _ = diagnose("LOOP_A", "--timeout", 5, graph="choose", node="abs1", fault=fault)

    assert (found["graph"], found["node"]) == ("choose", "abs1")
    assert words in found["notes"][0]


@pytest.mark.slow
@pytest.mark.parametrize("tenth", range(10))
def test_faults_in_ten_nodes_of_the_trained_model(diagnose, tenth):
    bundle = Bundle.open(model_path("mcr-hybrid"))
    nodes = [(g, n.name) for g in bundle.manifest.graph_names() for n in bundle.graph(g).nodes]
    graph, node = nodes[(2 * tenth + 1) * len(nodes) // 20]

    found, _ = diagnose("BASIC_A", graph=graph, node=node, fault="everywhere")

    assert (found["graph"], found["node"]) == (graph, node)


@pytest.mark.slow
def test_a_real_runtime_on_a_profile_that_it_cannot_do(cli, tmp_path):
    """OpenVINO computes int64 in 32 bits, which is why it is given the int32 profile."""
    need(not jomp_runtimes.unavailable_reason("openvino"), "openvino is not installed")
    (tmp_path / "t.toml").write_text('[targets.t]\nruntime="openvino"\noptions={profile="int64"}')

    status, out, _ = cli("diagnose", "--targets-file", "t.toml", "--vector", "PAPER_A_*")

    assert status == 1
    assert re.search(r"Node +\w+ \(", out)
    assert (tmp_path / "jomp-diagnosis/reproducer/model.onnx").is_file()


def test_a_runtime_that_passes_leaves_no_folder(cli, tmp_path):
    status, out, _ = cli("diagnose", "--target", "reference", "--vector", "LOOP_A_*")

    assert (status, list(tmp_path.iterdir())) == (0, [])
    assert "right on LOOP_A_JOMP_1" in out
