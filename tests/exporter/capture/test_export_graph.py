"""The file that `jomp.export_graph` writes, its report, and its check of itself."""

import numpy as np
import onnx
import pytest
import torch
from torch import nn

import jomp
from jomp_codec.graph_reader import read_graph
from jomp_codec.operators.activations import LeakyRelu
from jomp_exporter.frontend.rules import activations
from support.exported import real, run_file
from support.torch_forms import Form, conv, picture, snr


class Decoder(nn.Module):
    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.body = nn.Sequential(conv(4, 8), nn.LeakyReLU(0.1), conv(8, 4))

    def forward(self, latent, context, gain):
        return {"picture": self.body(latent * gain) / 4 + 0.5, "state": latent - 2 * context}


def inputs(height, width):
    return picture(1, 4, height, width), picture(1, 4, height, width), picture(1, 4, 1, 1) / 4 + 1


@pytest.fixture(scope="module")
def example():
    torch.manual_seed(0)
    latent, _, gain = inputs(12, 12)
    return latent, latent, gain  # one tensor twice must still make two inputs


@pytest.fixture(scope="module")
def quantized(example):
    return jomp.quantize(Decoder(), [example], 12, 14)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "graph.onnx"


def test_the_file_is_standard_integer_only_and_lean(quantized, example, path):
    jomp.export_graph(quantized, example, str(path))
    model = onnx.load(path)
    onnx.checker.check_model(model, full_check=True)
    assert [port.name for port in model.graph.input] == ["latent", "context", "gain"]
    flat = onnx.shape_inference.infer_shapes(onnx.inliner.inline_local_functions(model)).graph
    ports = {port.type.tensor_type.elem_type for port in (*flat.input, *flat.output)}
    inner = {onnx.TensorProto.DataType.Name(i.type.tensor_type.elem_type) for i in flat.value_info}
    assert ports == {onnx.TensorProto.INT32}
    assert inner and all("INT" in name or name == "BOOL" for name in inner)
    operators = [node.operator.name for node in read_graph(model).nodes]
    assert sorted(operators) == ["Add", "Conv", "Conv", "LeakyRelu", "Multiply", "Rescale"]
    other = inputs(5, 9)
    results = map(real, run_file(path, other, "onnxruntime"))
    assert min(map(snr, Decoder()(*other).values(), results)) > 60


def test_the_report_gives_the_error_of_the_file(quantized, example, path):
    report = jomp.export_graph(quantized, example, path)
    rounded = [real(np.rint(x.double().numpy() * 2**20)).float() for x in example]
    measured = snr(quantized(*rounded)["picture"], real(run_file(path, example)[0]))
    assert 80 < report.snr_db == pytest.approx(measured, abs=0.5)
    assert {"body.0", "body.1"} <= {layer.name for layer in report.layers}
    assert "body.1" in str(report)


def test_a_wrong_layer_is_named_and_nothing_is_written(quantized, example, path, monkeypatch):
    path.write_bytes(b"good")
    monkeypatch.setattr(activations, "LeakyRelu", lambda gamma: LeakyRelu(gamma=3))
    with pytest.raises(jomp.JompError, match=r"form:\n  body\.1: its integer form is off.*$"):
        jomp.export_graph(quantized, example, path)
    assert path.read_bytes() == b"good"


def test_both_profiles_give_one_result(quantized, example, tmp_path):
    for profile in ("int64", "int32"):
        jomp.export_graph(quantized, example, tmp_path / profile, profile=profile)
    wide, narrow = (onnx.load(tmp_path / profile) for profile in ("int64", "int32"))
    assert wide.functions != narrow.functions
    assert read_graph(wide).nodes == read_graph(narrow).nodes


def test_the_papers_constants(quantized, example, path):
    report = jomp.export_graph(quantized, example, path, paper_constants=True)
    blocks = [n.operator for n in read_graph(onnx.load(path)).nodes if n.operator.name == "Conv"]
    assert [(block.n_in, block.n_out, block.half_up) for block in blocks] == [(4, 40, 0)] * 2
    assert report.snr_db > 50


def test_byte_conv_is_qlinearconv(example, path):
    quantized = jomp.quantize(Decoder(), [example], byte_conv=True)
    assert jomp.export_graph(quantized, example, path).snr_db > 60
    nodes = onnx.inliner.inline_local_functions(onnx.load(path)).graph.node
    assert [node.op_type for node in nodes if "Conv" in node.op_type] == ["QLinearConv"] * 2


def test_unused_passed_through_and_plain_arguments(path):
    module = Form(lambda m, x, unused, level: (x, m.conv(x) * level, x), conv=conv()).double()
    x, unused = picture(2, 4, 6, 6).double(), picture(2, 3, 6, 6).double()
    quantized = jomp.quantize(module, [(x, unused, 3)], 12, 14)
    jomp.export_graph(quantized, (x, unused, 3), path)
    results = map(real, run_file(path, (x[1:], unused[1:]), "onnxruntime"))
    assert min(map(snr, module(x[1:], None, 3), results)) > 55
    with pytest.raises(jomp.JompError, match="captured as 3"):
        quantized(x, unused, 4)


def test_values_that_20_fractional_bits_lose_bring_a_warning(path):
    x = torch.rand(1, 4, 6, 6)
    quantized = jomp.quantize(Form(lambda _, x: x * 1e-6), [x])
    with pytest.warns(UserWarning, match="dB from the fake-quantized"):
        jomp.export_graph(quantized, x, path)
