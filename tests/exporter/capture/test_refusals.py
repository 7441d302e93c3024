"""What has no integer form gets one error, which names every such layer."""

import copy

import pytest
import torch
from torch import nn
from torch.nn import functional

import jomp
from support.torch_forms import Family, conv, picture, plain

EXAMPLE = (picture(1, 4, 8, 8),)


def refusal(module, example=EXAMPLE):
    """The cause, by layer."""
    with pytest.raises(jomp.JompError) as raised:
        jomp.quantize(module, [example], 12, 14)
    lines = [line.strip().split(": ", 1) for line in str(raised.value).splitlines()[1:]]
    return dict(reversed(lines))


def filled(value):
    layer = conv()
    nn.init.constant_(layer.weight, value)
    return layer


def test_every_kind_of_problem_in_one_error():
    layers = {
        "fine": conv(),
        "chain": nn.Sequential(plain(torch.sin), conv(), plain(torch.atan)),
        "branch": lambda x: x if x.sum() > 0 else -x,
        "nan": filled(torch.nan),
        "huge": filled(1e4),
        "running": lambda x: x.cumsum(3),
        "mirror": lambda x: x.flip(3).relu(),
        "squeeze": lambda x: x * x.sum((2, 3), keepdim=True),
        "cubic": lambda x: functional.interpolate(x, scale_factor=2, mode="bicubic"),
    }
    expected = {
        "chain_.0": "sin is not supported",
        "chain_.2": "atan is not supported",
        "branch_": "data-dependent control flow",
        "nan_": "NaN",
        "nan_.weight": "NaN",
        "huge_": "beyond the 2048",
        "running_": "cumsum is not supported",
        "mirror_": "moves pixels",
        "squeeze_": "sums over the picture",
        "cubic_": "use nearest or bilinear",
    }
    causes = refusal(Family(layers))
    assert causes.keys() == expected.keys()
    assert [name for name, words in expected.items() if words not in causes[name]] == []


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda x: x if x.shape[3] < 500 else x / 2, "another branch above some picture size"),
        (lambda x: x + torch.rand(1, 4, 1, 1), "on chance"),
        (lambda x: x + torch.ones(1, 4, 8, 8), "one picture size only"),
        (lambda x: torch.from_numpy(x.numpy() * 2), "torch"),
    ],
)
def test_code_that_one_graph_cannot_hold(function, words):
    with pytest.raises(jomp.JompError, match=words):
        jomp.quantize(plain(function), [EXAMPLE], 12, 14)


def test_a_sum_that_saturates_is_not_hidden_by_a_later_gain(tmp_path):
    x = torch.full((1, 4, 8, 8), 1500.0)
    with pytest.raises(jomp.JompError, match="values reach 3000"):
        quantized = jomp.quantize(plain(lambda x: (x + x.abs()) / 10), [x], rescale=False)
        jomp.export_graph(quantized, x, tmp_path / "graph.onnx")


def test_the_range_proof_names_the_layer():
    layers = nn.Sequential(nn.Identity(), nn.Conv2d(160, 1, 3))
    nn.init.constant_(layers[1].weight, 127 / 4096)
    with pytest.raises(jomp.JompError, match=r"\n  1: the range proof fails: a sum could reach"):
        jomp.quantize(layers, [picture(1, 160, 4, 4)], byte_conv=True)


def test_export_checks_again_after_training(tmp_path):
    module, path = nn.Sequential(conv(), conv()), tmp_path / "graph.onnx"
    quantized = jomp.quantize(module, [EXAMPLE], 12, 14)
    diverged = copy.deepcopy(quantized)
    diverged.module[1].weight.data[0] = torch.nan
    for source, example, words in [
        (diverged, EXAMPLE, r"1\.weight: it holds NaN"),
        (module, EXAMPLE, "the module that jomp.quantize returns"),
        (quantized, picture(1, 3, 8, 8), "fails on the example"),
        (quantized, EXAMPLE * 2, "captured with 1 inputs"),
    ]:
        with pytest.raises(jomp.JompError, match=words):
            jomp.export_graph(source, example, path)
    assert not path.exists()
