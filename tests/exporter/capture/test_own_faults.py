"""A fault in the exporter is never blamed on the user's module, nor the other way round."""

import pytest
import torch
from torch import nn

import jomp

SAMPLES = [torch.randn(1, 2, 8, 8)]


def network():
    return nn.Sequential(nn.Conv2d(2, 2, 1), nn.ReLU())


@pytest.mark.parametrize(
    "broken",
    [
        "jomp_exporter.frontend.context.Context.picture",
        "jomp_exporter.capture.tracing.program_of",
        "jomp_exporter.capture.rewrites.STAND_INS",
        "jomp_exporter.capture.rewrites.READS",
    ],
)
def test_our_fault_is_called_ours(monkeypatch, broken):
    monkeypatch.setattr(broken, None)
    with pytest.raises(jomp.JompError, match=r"internal error in \w+\.py.*fault in jomp") as caught:
        jomp.quantize(network(), SAMPLES)
    assert isinstance(caught.value.__cause__, TypeError | AttributeError)


class Misuse(nn.Module):
    def __init__(self, act):
        super().__init__()
        self.act = act

    def forward(self, x):
        return self.act(x)


@pytest.mark.parametrize("act", [lambda x: x[0, 9], lambda x: x.absent, lambda x: x.sum(7)])
def test_the_users_fault_is_not(act):
    with pytest.raises(jomp.JompError, match="fails on the example input"):
        jomp.quantize(Misuse(act), SAMPLES)


def test_capture_asks_nothing_of_the_objects_that_a_module_holds():
    class Lazy:
        __slots__ = ()

        def __getattr__(self, name):
            if name == "__dict__":
                raise RuntimeError("not yet")
            raise AttributeError(name)

    module = network()
    holder = type("Holder", (Misuse,), {"lazy": Lazy()})(module)
    assert jomp.quantize(holder, SAMPLES).widths()
