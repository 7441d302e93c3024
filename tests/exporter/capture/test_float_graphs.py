"""The FP32 graphs of the encoder and the baseline hold at any size."""

import pytest
import torch

import jomp
from jomp_exporter.float_graphs import float_graph
from jomp_exporter.stock_runtime import stock_session
from support.torch_forms import picture, plain, snr, warp_by_linspace

SAMPLES = [(picture(1, 4, 8, 12),), (picture(1, 4, 16, 20),)]
PORTS = {"x": "int32"}, {"y": "int32"}


def warped(x):
    return warp_by_linspace(x, x[:, :2], padding_mode="border")


def tails(x):
    """The tracing exporter has no `erfc`, so this takes the slower one."""
    return torch.erfc(x)


@pytest.mark.parametrize("function", [warped, pytest.param(tails, marks=pytest.mark.slow)])
def test_a_size_that_export_never_saw(function):
    session, x = (
        stock_session(float_graph("g", plain(function), SAMPLES, *PORTS)),
        picture(1, 4, 7, 9),
    )
    assert snr(function(x), torch.from_numpy(session([x.numpy()])[0])) > 90


@pytest.mark.slow
def test_a_module_that_no_graph_matches_is_refused():
    with pytest.raises(jomp.JompError, match="noisy cannot be written as a float ONNX graph"):
        float_graph("noisy", plain(lambda x: x + torch.rand_like(x)), SAMPLES, *PORTS)
