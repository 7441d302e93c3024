"""The report against float, its warnings, and widths that are chosen for a target."""

import warnings
from collections import OrderedDict

import pytest
import torch
from torch import nn

import jomp
from support.exported import real, run_file
from support.torch_forms import conv, picture, snr

pytestmark = pytest.mark.filterwarnings("error::jomp_exporter.warning.ExportWarning")


@pytest.fixture
def path(tmp_path):
    torch.manual_seed(1)
    return tmp_path / "graph.onnx"


def network():
    torch.manual_seed(0)
    layers = {"first": conv(4, 32), "a": nn.ReLU(), "wide": conv(32, 32), "b": nn.ReLU()}
    return nn.Sequential(OrderedDict(layers | {"last": conv(32, 2, 1)}))


def measured(module, path, x):
    return snr(module(x), real(run_file(path, [x])[0]))


def test_an_outlier_weight_is_named_though_the_fake_quantized_module_agrees(path):
    module, x = network(), picture(1, 4, 16, 16)
    module.wide.weight.data[0, 0, 0, 0] = 3
    module.last.weight.data[:, 0] = 0
    quantized = jomp.quantize(module, [x], 8, 14, rescale=False)
    with pytest.warns(UserWarning, match=r"dB from the float module\n.*\n  wide: .*weight_bits"):
        report = jomp.export_graph(quantized, x, path)
    assert report.snr_db > 70
    assert 30 > report.float_snr_db == pytest.approx(measured(module, path, x), abs=0.1)
    assert report.losses[0].snr_db == pytest.approx(report.float_snr_db, abs=3)
    assert report.saturated == ()


def test_validation_shows_what_the_calibration_missed(path):
    module, x = network(), picture(1, 4, 16, 16)
    batch = torch.cat([picture(1, 4, 9, 20) / 2, picture(1, 4, 9, 20) * 6])
    quantized = jomp.quantize(module, [x], 12, 14)
    assert jomp.export_graph(quantized, x, path).float_snr_db > 55
    with pytest.warns(UserWarning, match=r"(?s)saturate:.*first: .*raise headroom"):
        report = jomp.export_graph(quantized, x, path, validation=[batch])
    assert report.float_snr_db == pytest.approx(measured(module, path, batch[1:]), abs=0.1)
    first = next(each for each in report.saturated if each.name == "first")
    bound = quantized.layers[0].bound()
    assert first.share == pytest.approx((batch[1].abs() > bound).float().mean().item())
    assert "clipped" in report.losses[0].advice and "Layers that saturate" in str(report)
    with pytest.warns(UserWarning, match="input: .* must stay within 2048"):
        jomp.export_graph(jomp.quantize(module, [x], 12, 14, validation=[x * 1e4]), x, path)
    with pytest.raises(jomp.JompError, match=r"validation input \[1, 5, 4, 4\]"):
        jomp.export_graph(quantized, x, path, validation=[picture(1, 5, 4, 4)])


def test_widths_reach_the_target_at_less_cost(path):
    module, calibration = network(), [picture(2, 4, 12, 12) for _ in range(2)]
    costs = [jomp.quantize(module, calibration, 16, 16).bitops()]
    for target in (62, 45):
        quantized = jomp.quantize(module, calibration, target_snr_db=target)
        jomp.export_graph(quantized, calibration[0], path)
        assert target < measured(module, path, picture(1, 4, 15, 11)) < target + 9
        widths = quantized.widths()
        assert sum(widths["wide"]) < sum(widths["last"])
        costs.append(quantized.bitops())
    assert costs[0] > costs[1] > costs[2] and not costs[2].requires_grad


def test_a_target_keeps_given_widths_and_components(path):
    x = picture(2, 4, 12, 12)
    quantized = jomp.quantize(network(), [x], None, 15, components=["wide"], target_snr_db=50)
    assert {name: bits[1] for name, bits in quantized.widths().items()} == {"main": 15, "wide": 15}
    assert snr(network()(x), quantized(x)) > 50


def test_a_target_out_of_reach_is_said_twice(path):
    x = picture(1, 4, 8, 8)
    with pytest.warns(UserWarning, match="misses the target of 120 dB"):
        quantized = jomp.quantize(network(), [x], target_snr_db=120)
    assert set(quantized.widths().values()) == {(16, 16)}
    with warnings.catch_warnings(record=True, action="always") as said:
        jomp.export_graph(quantized, x, path)
    assert "short of the target of 120" in str(said[0].message)
    with pytest.raises(jomp.JompError, match="positive number"):
        jomp.quantize(network(), [x], target_snr_db=float("nan"))
