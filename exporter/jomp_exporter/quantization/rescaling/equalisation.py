"""Shifts by channel for one convolution, where a model of its rounding noise says that they pay.

A convolution has one step for all of its input and one for all of its weights. The shifts come
from the weights, and not from each channel's own peak: a channel that was quiet in calibration then
clips only if it would outweigh the loudest one.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from jomp_exporter.quantization.layers import QuantizedConv
from jomp_exporter.quantization.rescaling import shifts

PRICE_DB = 3.0
"""What a multiplication by channel must gain to be worth its time in the decoder."""
MAX_SPREAD = 20
QUIETEST = 2.0**-4
"""A channel is not lowered further than this below the loudest, however little it counts."""
STRENGTHS = (0.0, 0.5, 1.0)


class Channels(NamedTuple):
    """What calibration saw of a convolution, with one number for each channel."""

    inputs: Tensor
    outputs: Tensor
    """Peaks, as `inputs` are."""
    spans: Tensor
    """The peaks of the input before any rectifier."""
    input_power: Tensor
    importance: Tensor
    """The mean square of the gradient at the output."""


class NoiseModel:
    def __init__(self, layer: QuantizedConv, weight: Tensor, seen: Channels) -> None:
        self.groups, self.part = layer.geometry.groups, layer.component
        taps = weight.detach().double().cpu().flatten(2).unflatten(0, (self.groups, -1))
        if layer.geometry.output_padding is not None:
            taps = taps.transpose(1, 2)
        self.taps = taps.shape[3]
        self.largest, self.energy = taps.abs().amax(3), taps.square().sum(3)
        self.inputs, self.outputs, self.spans, self.input_power, importance = seen
        self.importance = importance.view(self.groups, -1)

    def columns(self, values: Tensor) -> Tensor:
        return values.expand(len(self.inputs)).reshape(self.groups, 1, -1)

    def rows(self, before: Tensor) -> Tensor:
        """The largest weight of each output channel."""
        return torch.amax(self.largest / self.columns(before.exp2()), 2).flatten()

    def noise_db(self, before: Tensor, after: Tensor) -> float:
        x, gains = self.inputs * before.exp2(), after.exp2().expand(len(self.outputs))
        input_step = 2 * x.max() / 2**self.part.activation_bits
        weight_steps = (self.rows(before) * gains).max() / 2**self.part.weight_bits / gains
        of_inputs = input_step**2 * (self.energy / self.columns(before.exp2()) ** 2).sum(2)
        power = self.taps * self.columns(self.input_power * before.exp2() ** 2).sum(2)
        noise = of_inputs + weight_steps.view(self.groups, -1) ** 2 * power
        return 10 * math.log10((noise * self.importance).sum().item() + 1e-300)

    def input_shifts(self, strength: float) -> Tensor:
        """A channel is raised as far as the outputs depend on it."""
        pull = (self.energy * self.importance[:, :, None]).sum(1).flatten().sqrt()
        relative = (pull / pull.max()).log2().nan_to_num(0).clamp(min=-2 * MAX_SPREAD)
        shift = (strength * relative).round()
        largest = (self.spans * shift.exp2()).max()
        shift = shift.maximum(shifts.room(self.spans, QUIETEST * largest.item()).clamp(max=0))
        return shifts.simplest(shift + shifts.room(largest, shifts.LOWERED / 4))

    def output_shifts(self, before: Tensor) -> Tensor:
        """A channel is raised until its weights use the whole range."""
        base, rows = shifts.fitted(self.outputs), self.rows(before)
        top = min(max(4 * (self.outputs * base.exp2()).max().item(), 16), shifts.CEILING)
        rise = torch.where(rows > 0, shifts.room(rows, rows.max().item()), 0)
        rise = rise.minimum(shifts.room(self.outputs, top) - base).clamp(0, MAX_SPREAD)
        return shifts.simplest(base + rise)

    def best(self, arriving: Tensor) -> tuple[Tensor, Tensor]:
        """The shifts at which the layer should read and write."""
        plain = shifts.fitted(self.outputs)
        if not (self.inputs.any() and self.importance.any()):
            return arriving, plain
        pairs = [
            (before, after)
            for before in (arriving, *map(self.input_shifts, STRENGTHS))
            for after in (plain, self.output_shifts(before))
        ]

        def cost(pair: tuple[Tensor, Tensor]) -> float:
            return self.noise_db(*pair) + PRICE_DB * ((pair[0] is not arriving) + pair[1].ndim)

        return min(pairs, key=cost)
