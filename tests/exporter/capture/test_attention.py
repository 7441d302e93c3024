"""Normalisation, attention and layouts against torch, at a size that export never saw."""

import pytest
import torch

import jomp
from jomp_codec.graph_reader import read_graph
from jomp_codec.onnx_files import load_model
from support import attention_forms as forms
from support.exported import real, run_file
from support.torch_forms import Family, picture, plain, snr

SLOW = pytest.mark.slow


@pytest.mark.parametrize(
    ("family", "size", "operator_set"),
    [
        (forms.over_channels, (17, 11), 1),
        (forms.over_the_picture, (37, 21), 2),
        pytest.param(forms.whole_numbers, (17, 11), 1, marks=SLOW),
        pytest.param(forms.over_tokens, (37, 21), 2, marks=SLOW),
        pytest.param(forms.shifted_windows, (21, 10), 2, marks=SLOW),
        pytest.param(forms.whole_windows, (20, 8), 2, marks=SLOW),
        pytest.param(forms.packed, (17, 10), 1, marks=SLOW),
        pytest.param(forms.padded, (35, 21), 2, marks=SLOW),
    ],
)
def test_within_55_db_of_float(family, size, operator_set, tmp_path):
    torch.manual_seed(0)
    module, path = Family(family()).eval(), tmp_path / "graph.onnx"
    calibration = [(picture(2, 4, 12, 16),) for _ in range(3)]
    report = jomp.export_graph(jomp.quantize(module, calibration, 12, 14), calibration[0], path)
    assert report.alignment == 1
    assert read_graph(load_model(path)).operator_set == operator_set
    x = picture(1, 4, *size)
    with torch.no_grad():
        expected = module(x)
    results = run_file(path, [x], "native")
    found = dict(zip(expected, map(real, results), strict=True))
    assert {n: y.shape for n, y in found.items()} == {n: y.shape for n, y in expected.items()}
    closeness = {name: snr(expected[name], found[name]) for name in expected}
    assert {name: value for name, value in closeness.items() if not value > 55} == {}


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda x: x * x.sum((2, 3), keepdim=True), "sums over the picture"),
        (lambda x: (x.flatten(2) @ (x.flatten(2).mT @ x.flatten(2))).view_as(x), "every pixel"),
    ],
)
def test_what_grows_with_the_picture_is_refused(function, words):
    with pytest.raises(jomp.JompError, match=words):
        jomp.quantize(plain(function), [picture(1, 4, 4, 4)], 12, 14)
