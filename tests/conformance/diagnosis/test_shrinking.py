"""`jomp diagnose` cuts a failing generated vector down to the nodes that it takes."""

import json
import sys
from types import SimpleNamespace

import numpy as np

from jomp_codec.bitstream import open_stream
from jomp_codec.bundle import Bundle
from jomp_codec.decoder import Decoder
from jomp_codec.fixed_point import saturate
from jomp_conformance.coverage.hooks import tapped_loader
from jomp_conformance.diagnosis import shrinking
from jomp_conformance.formats.suite import load_suite
from jomp_conformance.harness.cases import find_cases


def with_fused_add_and_subtract(bundle):
    """Forgets the saturation of an Add whose result the next node subtracts from."""
    last = {}

    def tap(node, inputs):
        output = node.operator.compute(*inputs)
        if node.operator.name == "Subtract" and inputs[0] is last.get("output"):
            output = saturate(last["sum"] - inputs[1])
        last.clear()
        if node.operator.name == "Add":
            last.update(output=output, sum=inputs[0].astype(np.int64) + inputs[1])
        return output

    return tapped_loader(bundle, tap)


def decodes_wrongly(suite, vector, load=with_fused_add_and_subtract):
    bundle = Bundle.open(suite.model_path(vector))
    with open_stream(suite.stream_path(vector)) as stream:
        frames = Decoder(bundle, load(bundle)).decode(stream, lenient=True)
        return tuple(frame.md5 for frame in frames) != vector.frame_md5s


def shrink(monkeypatch, folder, pattern, is_wrong):
    def check_vectors(suite, vectors, _target):
        return [SimpleNamespace(status="mismatch" if is_wrong(suite, *vectors) else "pass")]

    monkeypatch.setattr(shrinking, "check_vectors", check_vectors)
    core = load_suite("core")
    vector = next(vector for vector in core.select([pattern]) if is_wrong(core, vector))
    (note,) = shrinking.shrink(None, *find_cases(core, [vector]), 0, folder)
    return note


def test_a_fault_of_fusion_shrinks_to_its_two_nodes(monkeypatch, tmp_path):
    heading, *nodes = shrink(monkeypatch, tmp_path, "FUSION_*", decodes_wrongly).splitlines()

    assert "nodes to 2, which still fail" in heading
    assert [node.split()[1] for node in nodes] == ["Add()", "Subtract()"]
    shrunk = load_suite(tmp_path / "shrunk")
    assert decodes_wrongly(shrunk, *shrunk.vectors)
    assert not decodes_wrongly(shrunk, *shrunk.vectors, load=tapped_loader)


def test_a_fault_outside_the_nodes_is_said_to_be(monkeypatch, tmp_path):
    note = shrink(monkeypatch, tmp_path, "HEADER_*", lambda _, vector: vector.feature == "HEADER")

    assert "Its nodes are right" in note and "Matrix" in note
    assert not (tmp_path / "shrunk").exists()


def test_a_decoder_that_fails_everything_blames_no_node(cli, tmp_path):
    command = f"{sys.executable} -c pass {{input}} {{output}}"

    status, out, _ = cli("diagnose", "--decoder", command, "--vector", "HEADER_*_A_*")

    found = json.loads((tmp_path / "jomp-diagnosis/diagnosis.json").read_text())
    assert status == 1 and "jomp-diagnosis/shrunk" in out.replace("\\", "/")
    assert any("no node under test" in note for note in found["notes"])
