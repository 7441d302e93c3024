"""Trained networks have huge, tiny and unequal inner values. Each case hides them in a tame one."""

import copy
import math

import pytest
import torch
from torch import nn
from torch.nn import functional as F

import jomp
from jomp_exporter.quantization.quantizer import keeping_sums
from support import torch_forms as forms
from support.exported import real, run_file
from support.torch_forms import Family, Form, conv, picture, snr

UNEQUAL = torch.tensor([1000.0, 1, 0.001, 30, 1, 1, 0.03, 1])


def scaled(layer, ins=1.0, outs=1.0):
    """Takes inputs that are `ins` times as large, and gives outputs `outs` times as large."""
    ins, outs = torch.as_tensor(ins), torch.as_tensor(outs)
    rows, columns = (1 / ins, outs) if layer.transposed else (outs, 1 / ins)
    if layer.groups > 1:
        rows, columns = rows * columns, torch.ones(1)
    layer.weight.data *= rows.view(-1, 1, 1, 1) * columns.view(1, -1, 1, 1)
    layer.bias.data *= outs
    return layer


def between(function, size, after=None, channels=8):
    after = size if after is None else after
    return Form(
        lambda m, x: m.last(function(m.first(x))),
        first=scaled(conv(4, 8), outs=size),
        last=scaled(conv(channels, 4), ins=after),
    )


def residual(size):
    def forward(m, x):
        x = m.first(x)
        x = x + m.outer(m.depthwise(x.relu()))
        return m.last(torch.cat([x, x.abs()], 1))

    return Form(
        forward,
        first=scaled(conv(4, 8), outs=size),
        depthwise=scaled(conv(8, 8, groups=8), ins=size),
        outer=scaled(conv(8, 8, 1), outs=size),
        last=scaled(nn.ConvTranspose2d(16, 4, 4, 2, 1), ins=(torch.ones(8) * size).repeat(2)),
    )


def divisive(x):
    return x * (x.square().mean(1, keepdim=True) + 1e7).rsqrt()


def extremes():
    return {
        "large": between(F.leaky_relu, 3e3),
        "huge": between(F.relu, 1e7),
        "tiny": between(F.relu, 1e-7),
        "unequal": between(F.leaky_relu, UNEQUAL),
        "unequal_and_huge": between(lambda x: F.max_pool2d(x, 2), UNEQUAL * 1e4),
        "unequal_before_silu": between(F.silu, UNEQUAL.clamp(min=0.03)),
        "unequal_split": between(lambda x: x.chunk(2, 1)[0], UNEQUAL, UNEQUAL[:4], channels=4),
        "stream_huge": residual(1e6),
        "stream_unequal": residual(UNEQUAL),
        "gelu": between(F.gelu, 1e4),
        "gate": between(lambda x: x * (x / 1e5).sigmoid(), 1e5),
        "saturating_gate": between(lambda x: x * x.sigmoid(), 1e5),
        "product": between(lambda x: x[:, :4] * x[:, 4:], 1e3, 1e6, channels=4),
        "constants": between(lambda x: (x + 5e3).clamp(min=4e3) - 5e3, 1e4),
        "normalised": between(divisive, 1e4, 1.0),
        "shuffled": between(lambda x: F.pixel_shuffle(x, 2), 1e5, channels=2),
        "without_layers": lambda x: (x * 1e4 + x.abs() * 1e4) / 1e4,
    }


def closeness(module, path, x):
    with torch.no_grad():
        expected = module(x)
    found = map(real, run_file(path, [x]))
    return dict(zip(expected, map(snr, expected.values(), found), strict=True))


def test_extreme_values_export_as_well_as_tame_ones(tmp_path):
    torch.manual_seed(0)
    module, path = Family(extremes()).eval(), tmp_path / "graph.onnx"
    calibration = [(picture(2, 4, 12, 16),) for _ in range(2)]
    report = jomp.export_graph(jomp.quantize(module, calibration, 12, 14), calibration[0], path)
    found = closeness(module, path, picture(1, 4, 10, 14))
    assert {name: value for name, value in found.items() if not value > 50} == {}
    errors = {layer.name: layer.max_error for layer in report.layers}
    assert errors["huge_.first"] > 0.01, "errors are in the module's own units"


def test_without_rescaling_large_values_are_refused():
    with pytest.raises(jomp.JompError, match="beyond the 2048"):
        jomp.quantize(between(F.relu, 1e4), [picture(1, 4, 8, 8)], 12, 14, rescale=False)


def test_tame_values_get_no_extra_operator():
    torch.manual_seed(0)
    quantized = jomp.quantize(residual(1.0), [picture(2, 4, 12, 12)], 12, 14)
    assert quantized.program is quantized.unscaled


@pytest.mark.parametrize(
    "family",
    [
        forms.layout,
        *(
            pytest.param(each, marks=pytest.mark.slow)
            for each in (forms.convolutions, forms.activations, forms.arithmetic)
        ),
        *(pytest.param(each, marks=pytest.mark.slow) for each in (forms.resampling, forms.warps)),
    ],
)
def test_any_shifts_leave_the_function_alone(family):
    """Random choices at every operator, so each rule is held to the float module."""
    from jomp_exporter.quantization import insert_quantizers

    class Random(dict):
        def get(self, key, default):
            count = 4 if key == "conv2d_out" else 1
            return torch.randint(-5, 6, (count,)).double()

    torch.manual_seed(0)
    module, x = nn.Sequential(conv(), Family(family())).eval(), picture(2, 4, 12, 16)
    quantized = insert_quantizers(module, [x], rescale=True)
    quantized.rescale({}, Random())
    with quantized.in_float(), torch.no_grad():
        expected, found = module(x), quantized(x)
    assert [name for name in expected if not snr(expected[name], found[name]) > 70] == []


def test_a_channel_that_is_quiet_in_calibration_is_not_clipped():
    torch.manual_seed(0)
    sizes = torch.tensor([1000.0, 1, 1, 1]).view(4, 1, 1)
    layer, x = scaled(conv(), ins=sizes.flatten()), picture(1, 4, 8, 8) * sizes
    quiet = x * torch.tensor([1, 1, 1e-4, 0]).view(4, 1, 1)
    assert snr(layer(x / 2), jomp.quantize(layer, [quiet / 2], 12, 14)(x / 2)) > 55


def test_stored_states_bring_their_own_rescaling():
    torch.manual_seed(0)
    module, x = between(F.relu, UNEQUAL / 10), picture(1, 4, 8, 8)
    first, other = (jomp.quantize(module, [each], 8, 10) for each in (x, x / 1000))
    plain = jomp.quantize(module, [x], 8, 10, rescale=False)
    assert not any("rescaling" in key for key in plain.state_dict()), "as the first release wrote"
    for source, target in [(first, other), (first, plain), (plain, first)]:
        restored = copy.deepcopy(target)
        assert not torch.equal(restored(x), source(x))
        restored.load_state_dict(source.state_dict())
        assert torch.equal(restored(x), source(x))


def test_rounding_keeps_sums_and_zeros():
    torch.manual_seed(0)
    mask = torch.rand(5, 5) < 0.5
    u = torch.randn(50, 20, 5, 5).double() * 20 * mask
    whole = keeping_sums(u, 8)
    assert torch.equal(whole, whole.round()) and not whole[:, :, ~mask].any()
    assert (whole - u).abs().max() < 1 and (whole - u).sum((2, 3)).abs().max() <= 0.5
    assert (whole - u)[:, :, mask].std() < 1.2 / math.sqrt(12)
