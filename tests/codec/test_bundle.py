import json
import random
import shutil
import subprocess
import sys
from collections import Counter
from contextlib import contextmanager

import onnx
import pytest
from onnx import helper, numpy_helper

from jomp_codec import limits
from jomp_codec.bundle import Bundle
from jomp_codec.errors import JompError
from jomp_exporter.lowering.profiles import lower
from support.damage import damage_bundle_file
from support.toy_codec import toy_decode, toy_stream

GRAPH = "decoder/synthesis.onnx"


@pytest.fixture
def folder(toy, tmp_path):
    return shutil.copytree(toy.path, tmp_path / "copy")


@contextmanager
def editing(path):
    is_json, data = path.suffix == ".json", path.read_bytes()
    content = json.loads(data) if is_json else onnx.ModelProto.FromString(data)
    yield content
    path.write_bytes(json.dumps(content).encode() if is_json else content.SerializeToString())


def refusal(folder):
    with pytest.raises(JompError) as fault:
        Bundle.open(folder)
    assert str(folder) in str(fault.value)
    return str(fault.value)


def test_the_id_ignores_names_storage_profile_and_encoder(toy, folder):
    with editing(folder / GRAPH) as model:
        model.CopyFrom(lower(model, "int32"))
        for node in model.graph.node:
            node.name += "_renamed"
        for tensor in model.graph.initializer:
            values = numpy_helper.to_array(tensor)
            tensor.CopyFrom(helper.make_tensor(tensor.name, tensor.data_type, values.shape, values))
    with editing(folder / "model.json") as manifest:
        manifest.update(name="other", tier_cycle=[0])
    for path in folder.glob("*.json"):
        path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    shutil.rmtree(folder / "encoder")
    assert Bundle.open(folder).id == toy.id


def change_weight(model):
    weight = model.graph.node[2].input[1]
    tensor = next(tensor for tensor in model.graph.initializer if tensor.name == weight)
    tensor.raw_data = bytes([tensor.raw_data[0] ^ 1]) + tensor.raw_data[1:]


def change_attribute(model):
    next(entry for entry in model.graph.node[2].attribute if entry.name == "s_out").i += 1


@pytest.mark.parametrize(
    ("name", "change"),
    [
        (GRAPH, change_weight),
        (GRAPH, change_attribute),
        ("tables.json", lambda content: content["tables"][3]["values"].reverse()),
        ("parameters.json", lambda content: content["parameters"]["steps"].reverse()),
        ("model.json", lambda content: content.update(alignment=16)),
    ],
)
def test_a_change_of_meaning_is_noticed(folder, name, change):
    with editing(folder / name) as content:
        change(content)
    assert "damaged or edited" in refusal(folder)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: m.update(format_version=2), "format_version"),
        (lambda m: m.update(alignmnet=8), "alignmnet: unknown key"),
        (lambda m: m["intra"]["steps"][2].update(graph="../flat"), "graph"),
        (lambda m: m["intra"]["steps"][2].update(inputs=["z"]), "only the encoder has"),
        (lambda m: m["intra"]["steps"][1].update(tables=[200]), "missing table"),
        (lambda m: m["intra"]["steps"][1].update(tables=[0] * 9999, stride=1), "limit on memory"),
        (lambda m: m["intra"]["steps"].reverse(), "read before it is written"),
        (lambda m: m["inter"]["keep"].pop("memory"), "does not keep 'memory'"),
    ],
)
def test_steps_that_do_not_fit_are_refused(folder, change, cause):
    with editing(folder / "model.json") as manifest:
        change(manifest)
    assert cause in refusal(folder)


def test_a_link_out_of_the_folder_is_refused(toy, folder):
    (folder / GRAPH).unlink()
    (folder / GRAPH).symlink_to(toy.path / GRAPH)
    assert "outside this folder" in refusal(folder)


@pytest.mark.parametrize("name", [GRAPH, "encoder/latents.onnx", "baseline/synthesis.onnx"])
@pytest.mark.parametrize("in_a_node", [False, True])
def test_external_data_are_refused(folder, name, in_a_node):
    tensor = onnx.TensorProto(name="far", data_location=onnx.TensorProto.EXTERNAL)
    tensor.external_data.add(key="location", value="../weights.bin")
    with editing(folder / name) as model:
        if in_a_node:
            body = model.functions[0] if model.functions else model.graph
            body.node.append(helper.make_node("Constant", [], ["far"], value=tensor))
        else:
            model.graph.initializer.append(tensor)
    with pytest.raises(JompError, match="external data"):
        toy_stream(Bundle.open(folder), arithmetic="integer" if name == GRAPH else "float")


@pytest.mark.parametrize(
    ("depth", "calls", "last", "cause"),
    [(1, 1, "f0", "nests past"), (12, 8, None, "nodes"), (1, 1, "Loop", "not allowed")],
)
def test_functions_that_never_end_are_refused(toy, folder, depth, calls, last, cause):
    names = [f"f{number}" for number in range(depth)]
    with editing(folder / GRAPH) as model:
        for name, callee in zip(names, [*names[1:], last or "Abs"], strict=True):
            node = helper.make_node(callee, [], [], domain="jomp" if callee in names else "")
            model.functions.add(name=name, domain="jomp", node=[node] * calls)
    with pytest.raises(JompError, match=cause):
        toy_stream(Bundle.open(folder))


def test_an_oversized_graph_is_refused_unread(folder):
    with (folder / GRAPH).open("wb") as file:
        file.truncate(limits.MAX_GRAPH_BYTES + 1)
    assert "larger than the limit" in refusal(folder)


def test_damaged_bundles_are_refused_or_mean_the_same(toy, folder):
    data, pictures = toy_stream(toy)
    paths = sorted([*folder.glob("*.json"), *folder.glob("decoder/*")])
    outcomes = Counter()
    for seed in range(140):
        path = paths[seed % len(paths)]
        original = path.read_bytes()
        path.write_bytes(damage_bundle_file(path, random.Random(seed)))
        try:
            decoded = toy_decode(Bundle.open(folder), data)
        except JompError as error:
            assert str(folder) in str(error)
            outcomes["refused"] += 1
        else:
            assert [f.pixels.tobytes() for f in decoded] == [p.tobytes() for p in pictures]
        path.write_bytes(original)
    assert outcomes["refused"] > 70


def test_the_message_classes_are_those_of_onnx():
    script = (
        "import sys; from jomp_codec.onnx_schema import ModelProto;"
        "assert 'onnx' not in sys.modules; import onnx; assert onnx.ModelProto is ModelProto"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
