"""The fake-quantized module, and what a training loop needs of any model that holds some."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor, fx, nn

from jomp_exporter.capture import Program
from jomp_exporter.quantization.component import Component, Width
from jomp_exporter.quantization.layers import QuantizedConv
from jomp_exporter.quantization.quantizer import Quantizer
from jomp_exporter.quantization.rescaling import rescale

KEEPS_SUMS = "keeps_sums"


class Trainable(nn.Module):
    """JOMP training in the user's own loop."""

    def bitops(self) -> Tensor:
        """The complexity loss: giga-BitOPs per pixel, with a gradient to the learned widths."""
        return bitops(self)

    def widths(self) -> dict[str, tuple[int, int]]:
        """The weight bits and activation bits of each component."""
        return {part.name: (part.weight_bits, part.activation_bits) for part in components_of(self)}

    def clamp_widths(self) -> None:
        """Keep learned widths within 8 to 16. Call it after each optimizer step."""
        clamp_widths(self)

    def freeze_widths(self) -> None:
        """Round the widths and stop learning them."""
        freeze_widths(self)

    def parameter_groups(
        self, *, weights: float, bounds: float = 1e-3, widths: float = 1e-2
    ) -> list[dict[str, Any]]:
        """For an optimizer. The learning rate is relative for bounds, and in bits for widths."""
        return parameter_groups(self, weights=weights, bounds=bounds, widths=widths)


class QuantizedDecoder(Trainable, nn.ModuleDict):
    """The quantized modules of a codec, by name."""


class QuantizedModule(Trainable):
    """Runs the captured graph of `module`, which holds the weights under their own names."""

    validation: Sequence[tuple[Any, ...]] = ()
    """Inputs on which export compares the graph with the float module."""
    target_snr_db: float | None = None

    def __init__(self, module: nn.Module, program: Program) -> None:
        super().__init__()
        self.module, self.program = module, program
        self.unscaled = program
        self.components, self.layers = nn.ModuleList(), nn.ModuleList()
        self.rescaling = nn.Module()

    def convolutions(self) -> list[QuantizedConv]:
        return members(self, QuantizedConv)

    def rescale(
        self, values: Mapping[fx.Node, Any], stored: Mapping[str, Tensor] | None = None
    ) -> None:
        """Choose shifts and round weights by kernel, or do as `stored` says."""
        self.program, choices = rescale(self.unscaled, self, values, stored)
        if stored is None or KEEPS_SUMS in stored:
            choices[KEEPS_SUMS] = torch.ones(())
        for layer in self.convolutions():
            layer.keeps_sums = KEEPS_SUMS in choices
        self.rescaling._buffers.clear()
        for name, choice in choices.items():
            self.rescaling.register_buffer(name, choice.clone())

    def _load_from_state_dict(self, state: Any, prefix: str, *rest: Any) -> None:
        """Stored bounds hold only with the rescaling that they were stored with, or with none."""
        if any(key.startswith(f"{prefix}layers.") for key in state) or not self.layers:
            own = f"{prefix}rescaling."
            keys = (key for key in state if key.startswith(own))
            stored = {key.removeprefix(own): state[key].double().cpu() for key in keys}
            if stored or self.rescaling._buffers:
                self.rescale({}, stored)
        super()._load_from_state_dict(state, prefix, *rest)

    def forward(self, *args: Any) -> Any:
        return self.program.result(self.program.run(self, args))

    def train(self, mode: bool = True) -> "QuantizedModule":
        super().train(mode)
        self.module.eval()  # as it was captured
        return self

    @contextmanager
    def in_float(self) -> Iterator[None]:
        layers = members(self, QuantizedConv)
        for layer in layers:
            layer.enabled = False
        try:
            yield
        finally:
            for layer in layers:
                layer.enabled = True


def members(model: nn.Module, kind: type) -> list[Any]:
    return [member for member in model.modules() if isinstance(member, kind)]


def components_of(model: nn.Module) -> list[Component]:
    return members(model, Component)


def bitops(model: nn.Module) -> Tensor:
    """The paper's complexity loss, in giga-BitOPs per pixel, of all quantized parts of `model`."""
    macs: dict[Component, float] = {}
    for layer in members(model, QuantizedConv):
        macs[layer.component] = macs.get(layer.component, 0.0) + layer.macs_per_pixel
    costs = (count * part.weight_width() * part.activation_width() for part, count in macs.items())
    return 1e-9 * sum(costs, torch.zeros(()))


def clamp_widths(model: nn.Module) -> None:
    """Keep learned bit widths within 8 to 16. Call it after each optimizer step."""
    for width in members(model, Width):
        width.real.data.clamp_(*width.limits)


def freeze_widths(model: nn.Module) -> None:
    """Round the bit widths and stop learning them, so that weights and bounds can settle."""
    for width in members(model, Width):
        width.real.requires_grad_(False).fill_(width.bits)
        width.real.grad = None


def parameter_groups(
    model: nn.Module, *, weights: float, bounds: float, widths: float
) -> list[dict[str, Any]]:
    """Three optimizer groups with these learning rates: in bits for widths, relative for bounds."""
    log_bounds = [quantizer.log_bound for quantizer in members(model, Quantizer)]
    real_widths = [width.real for width in members(model, Width)]
    taken = {id(parameter) for parameter in log_bounds + real_widths}
    others = [parameter for parameter in model.parameters() if id(parameter) not in taken]
    return [
        {"name": "weights", "params": others, "lr": weights},
        {"name": "bounds", "params": log_bounds, "lr": bounds},
        {"name": "widths", "params": real_widths, "lr": widths},
    ]
