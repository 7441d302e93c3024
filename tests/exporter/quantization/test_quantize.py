"""`jomp.quantize`, and JOMP training in a user's loop."""

import copy
from collections import OrderedDict

import pytest
import torch
from torch import nn

import jomp
from support.torch_forms import MaskedConv, conv, picture, plain, snr


def decoder():
    torch.manual_seed(0)
    parts = {
        "wide": nn.Sequential(nn.Conv2d(4, 32, 3, padding=1), nn.ReLU(), conv(32, 32, groups=2)),
        "narrow": nn.ConvTranspose2d(32, 2, 2, 2),
    }
    return nn.Sequential(OrderedDict(parts))


WIDE_MACS, NARROW_MACS = (4 * 32 * 9 + 16 * 32 * 9) / 4, 32 * 2 * 4 / 4
"""For each pixel of the output, which has four for each of the input."""


@pytest.fixture(scope="module")
def learning():
    return jomp.quantize(decoder(), [(picture(2, 4, 8, 8),)], components=["wide", "narrow"])


def test_bitops_are_macs_times_both_widths(learning):
    quantized = copy.deepcopy(learning)
    wide = next(part for part in quantized.components if part.name == "wide")
    wide.weight_width.real.data.fill_(9.8)
    loss = quantized.bitops()
    assert loss.item() == pytest.approx(1e-9 * (WIDE_MACS * 10 * 16 + NARROW_MACS * 16 * 16))
    loss.backward()
    assert wide.weight_width.real.grad.item() == pytest.approx(1e-9 * WIDE_MACS * 16)
    assert wide.activation_width.real.grad.item() == pytest.approx(1e-9 * WIDE_MACS * 10)


def test_the_costlier_component_learns_the_narrower_widths(learning):
    quantized, teacher = copy.deepcopy(learning), decoder()
    groups = quantized.parameter_groups(weights=0.0, bounds=1e-3, widths=0.1)
    optimizer = torch.optim.Adam(groups, eps=1e-16, betas=(0.9, 0.9))
    for _ in range(100):
        x = picture(4, 4, 8, 8)
        loss = (quantized(x) - teacher(x).detach()).square().mean() + 3e-3 * quantized.bitops()
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        quantized.clamp_widths()
    widths = quantized.widths()
    assert 16 <= sum(widths["wide"]) < sum(widths["narrow"]) < 32
    assert learning.widths() == {"wide": (16, 16), "narrow": (16, 16)}

    restored = copy.deepcopy(learning)
    restored.load_state_dict(quantized.state_dict())
    assert torch.equal(restored(x), quantized(x))
    quantized.freeze_widths()
    assert quantized.widths() == widths and not quantized.bitops().requires_grad


def test_widths_stay_within_8_to_16(learning):
    quantized = copy.deepcopy(learning)
    part = quantized.components[0]
    part.weight_width.real.data.fill_(3), part.activation_width.real.data.fill_(19)
    quantized.clamp_widths()
    assert (part.weight_width.real.item(), part.activation_width.real.item()) == (8, 16)


def test_the_copy_trains_at_any_size_and_the_original_is_untouched():
    module = decoder().train()
    before, x = copy.deepcopy(module.state_dict()), picture(1, 4, 8, 8)
    with torch.inference_mode():
        quantized = jomp.quantize(module, [x], weight_bits=8, activation_bits=9)
    other = picture(3, 4, 5, 7)
    assert 30 < snr(module(other), quantized(other)) < 50
    quantized(other).square().mean().backward()
    learned = [each for each in quantized.parameters() if each.requires_grad]
    assert len(learned) == 3 * 4 and all(each.grad.abs().sum() > 0 for each in learned)
    torch.optim.SGD(learned, 0.1).step()
    assert module.training and quantized.widths() == {"main": (8, 9)}
    assert all(torch.equal(value, before[name]) for name, value in module.state_dict().items())


def test_headroom_covers_data_beyond_the_calibration():
    module, x = decoder(), picture(1, 4, 8, 8)
    roomy, tight = (jomp.quantize(module, [(x,)], 12, 14, headroom=room) for room in (2, 1))
    assert snr(module(1.8 * x), roomy(1.8 * x)) > 55 > 30 > snr(module(1.8 * x), tight(1.8 * x))


def test_headroom_follows_the_long_tail_of_an_exponential():
    torch.manual_seed(0)
    module = nn.Sequential(plain(torch.exp), conv())
    x, unseen = picture(1, 4, 16, 16).clamp(max=3), picture(1, 4, 16, 16)
    unseen[0, 0, 5, 5] = 3.95
    assert snr(module(unseen), jomp.quantize(module, [(x,)], 12, 14)(unseen)) > 50


def test_a_masked_convolution_stays_causal_in_training():
    x = picture(1, 4, 8, 8)
    quantized = jomp.quantize(MaskedConv(), [(x,)], 12, 14)
    quantized(x).square().sum().backward()
    assert torch.equal(quantized.module.weight.grad[0, 0] != 0, quantized.module.mask.bool())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"calibration": []}, "calibration is empty"),
        ({"calibration": torch.zeros(1, 4, 8, 8)}, "not a tensor"),
        ({"calibration": [torch.full((1, 4, 8, 8), torch.nan)]}, "sample 0 holds NaN"),
        ({"calibration": [torch.zeros(1, 5, 8, 8)]}, "wide.0 fails on the example"),
        ({"weight_bits": 17}, "from 2 to 16, not 17"),
        ({"components": ["broad"]}, "no submodule broad; it has wide, narrow"),
        ({"headroom": 0}, "headroom"),
        ({"module": torch.relu}, "takes an nn.Module"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(jomp.JompError, match=message):
        jomp.quantize(**{"module": decoder(), "calibration": [torch.ones(1, 4, 8, 8)]} | options)
