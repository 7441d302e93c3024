"""The quantizer against the paper's formulas, written out here for one value at a time."""

import math

import pytest
import torch

from jomp_exporter.quantization.component import Width
from jomp_exporter.quantization.quantizer import Quantizer

BOUND = 1.7


def by_the_paper(v, real_bits):
    """The value, and its derivatives by the input, the clipping bound and the real bit width."""
    bits = round(real_bits)
    low, high = -(2 ** (bits - 1)), 2 ** (bits - 1) - 1
    scale = BOUND / high
    u, growth = v / scale, 2 ** (real_bits - 1) * math.log(2)
    if u <= low:
        return low * scale, 0, low / high, BOUND * growth / high**2
    if u >= high:
        return BOUND, 0, 1, 0
    return round(u) * scale, 1, (round(u) - u) / high, (v - round(u) * scale) * growth / high


def ours(values, upstream, real_bits):
    quantizer, width = Quantizer().double(), Width(None).double()
    quantizer.set_bound(BOUND)
    width.real.data.fill_(real_bits)
    values = values.clone().requires_grad_()
    result = quantizer(values, width)
    result.backward(upstream)
    return result, values.grad, quantizer.log_bound.grad.item() / BOUND, width.real.grad.item()


@pytest.mark.parametrize("real_bits", [8.0, 9.4, 11.6, 16.0])
@pytest.mark.parametrize("v", [-5.0, -1.72, -1.699, -0.4321, 0.0, 0.0123, 1.6901, 1.7001, 9.0])
def test_value_and_three_gradients(v, real_bits):
    one = torch.ones(1, dtype=torch.float64)
    found = ours(one * v, one, real_bits)
    found = [found[0].item(), found[1].item(), *found[2:]]
    assert found == pytest.approx(by_the_paper(v, real_bits), rel=1e-6, abs=1e-13)


def test_gradients_sum_over_a_tensor_in_any_memory_format():
    torch.manual_seed(0)
    values, upstream = torch.randn(2, 2, 3, 4, 5, dtype=torch.float64)
    values = (2 * values).contiguous(memory_format=torch.channels_last)
    rows = [by_the_paper(v, 8.3) for v in values.flatten().tolist()]
    expected = torch.tensor(rows, dtype=torch.float64)[:, 1:] * upstream.reshape(-1, 1)
    _, to_input, to_bound, to_bits = ours(values, upstream, 8.3)
    assert torch.equal(to_input.flatten(), expected[:, 0])
    assert [to_bound, to_bits] == pytest.approx(expected[:, 1:].sum(0).tolist(), rel=1e-6)


def test_a_width_is_rounded_forwards_and_passes_its_gradient():
    width = Width(None)
    assert width.bits == 16
    width.real.data.fill_(10.4)
    (3 * width()).backward()
    assert (width().item(), width.real.grad.item()) == (10, 3)
