"""Rectifiers, and the smooth activations that go by table."""

import math
from functools import partial
from typing import Any

import torch
from torch import fx
from torch.nn import functional

from jomp_codec.operators.activations import LeakyRelu
from jomp_exporter.frontend import tables
from jomp_exporter.frontend.context import Context
from jomp_exporter.frontend.patterns import per_channel
from jomp_exporter.frontend.rules import rule
from jomp_exporter.frontend.signals import UNIT, Signal, Unsupported

GAMMAS = range(2, 257)

rule("relu")(lambda t, x: t.clip(t.signal(x), low=0))
rule("relu6")(lambda t, x: t.clip(t.signal(x), 0, 6))
rule("exp")(lambda t, x: tables.exponential(t, t.signal(x)))
rule("tanh")(lambda t, x: tables.activation(t, t.signal(x), torch.tanh))
rule("silu")(lambda t, x: tables.activation(t, t.signal(x), functional.silu))
rule("mish")(lambda t, x: tables.activation(t, t.signal(x), functional.mish))
rule("erf")(lambda t, x: tables.activation(t, t.signal(x), torch.erf))
rule("log")(lambda t, x: tables.steep(t, t.signal(x), torch.log, UNIT))
rule("log1p")(lambda t, x: tables.steep(t, t.signal(x).scaled(1, 1), torch.log, UNIT))
rule("hardsigmoid")(lambda t, x: t.clip(t.signal(x), -3, 3).scaled(1 / 6, 0.5))
rule("hardswish")(
    lambda t, x: t.multiply(t.signal(x), t.clip(t.signal(x), -3, 3).scaled(1 / 6, 0.5))
)


@rule("leaky_relu", "prelu", "_prelu_kernel")
def leaky_relu(t: Context, x: fx.Node, slope: Any) -> Signal:
    slopes = torch.as_tensor(t.constant(slope, "slope"), dtype=torch.float64).detach()
    if not slopes.isfinite().all():
        raise Unsupported("its slope is NaN or infinite. Repair the checkpoint")
    slope = per_channel(slopes)
    value = t.signal(x) if isinstance(slope, float) else t.picture(x)
    if isinstance(slope, float):
        if slope == 0:
            return t.clip(value, low=0)
        if round(1 / slope) in GAMMAS and math.isclose(round(1 / slope) * slope, 1, rel_tol=1e-6):
            return t.apply(LeakyRelu(gamma=round(1 / slope)), value)
    value = Signal(t.fixed(value))
    return t.add(t.clip(value, low=0), t.multiply(t.clip(value, high=0), slope))


@rule("elu")
def elu(t: Context, x: fx.Node, alpha: float, scale: float, input_scale: float) -> Signal:
    value = Signal(t.fixed(t.signal(x)))
    below = tables.exponential(t, t.clip(value, high=0).scaled(input_scale)).scaled(alpha, -alpha)
    return t.add(t.clip(value, low=0), below).scaled(scale)


@rule("sigmoid")
def sigmoid(t: Context, x: fx.Node) -> Signal:
    table = tables.activation if t.options.interpolate_sigmoid else tables.nearest_entry
    return table(t, t.signal(x), torch.sigmoid)


@rule("gelu")
def gelu(t: Context, x: fx.Node, approximate: str) -> Signal:
    return tables.activation(t, t.signal(x), partial(functional.gelu, approximate=approximate))


@rule("softplus")
def softplus(t: Context, x: fx.Node, beta: float, threshold: float) -> Signal:
    function = partial(functional.softplus, threshold=threshold)
    return tables.activation(t, t.signal(x).scaled(beta), function).scaled(1 / beta)
