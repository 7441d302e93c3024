"""The bit widths with the fewest BitOPs that keep a module within a stated SNR of float."""

import heapq
import logging
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.utils import _pytree as pytree

from jomp_codec.errors import JompError
from jomp_codec.faults import raise_if_ours
from jomp_exporter.capture.rewrites import tensors_in
from jomp_exporter.capture.tracing import first_line
from jomp_exporter.quantization.component import LEARNED_BITS, Width
from jomp_exporter.quantization.losses import decibels, noise_by_layer
from jomp_exporter.quantization.module import QuantizedModule, members
from jomp_exporter.warning import ExportWarning

FEWEST, MOST = LEARNED_BITS
MARGIN_DB = 3.0
"""For inputs that are neither in the calibration nor in the validation."""
MODELLED_SAMPLES, ROUNDS = 4, 8
Samples = Sequence[tuple[Any, ...]]
_log = logging.getLogger(__name__)


def spread(samples: Samples, count: int) -> list[tuple[Any, ...]]:
    """At most `count`, from all parts of the list."""
    places = torch.linspace(0, len(samples) - 1, min(count, len(samples))).round()
    return [samples[int(place)] for place in places]


@torch.no_grad()
def float_results(module: nn.Module, args: tuple[Any, ...]) -> list[Tensor]:
    return tensors_in(module(*pytree.tree_map_only(Tensor, torch.clone, args)))


@torch.no_grad()
def worst_snr_db(quantized: QuantizedModule, samples: Samples, wanted: list[list[Tensor]]) -> float:
    return min(
        decibels(((b.double() - a.double()).norm() / a.double().norm()).nan_to_num(0).item() ** 2)
        for args, results in zip(samples, wanted, strict=True)
        for a, b in zip(results, tensors_in(quantized(*args)), strict=True)
    )


def open_widths(model: nn.Module) -> list[Width]:
    """Those that the user did not fix."""
    return [width for width in members(model, Width) if width.real.requires_grad]


def set_widths(bits: dict[Width, int]) -> None:
    for width, value in bits.items():
        width.real.data.fill_(value)


def reach_target(modules: Mapping[str, tuple[QuantizedModule, Samples]], target: float) -> None:
    """Fix the open widths. One that several modules share gets the most that any needs."""
    chosen: dict[Width, int] = {}
    for name, (quantized, samples) in modules.items():
        try:
            wanted = [float_results(quantized.module, args) for args in samples]
        except Exception as error:  # the user's code may fail in any way
            raise_if_ours(error)
            raise JompError(f"{name} fails on a validation input: {first_line(error)}") from error
        for width, bits in choose_widths(quantized, samples, wanted, target).items():
            chosen[width] = max(bits, chosen.get(width, 0))
        set_widths(chosen)
        if (reached := worst_snr_db(quantized, samples, wanted)) < target:
            message = (
                f"{name} misses the target of {target:g} dB: the widest widths give "
                f"{reached:.1f} dB from the float module. Export names the layers that lose most"
            )
            warnings.warn(message, ExportWarning, stacklevel=2)
    for quantized, _ in modules.values():
        quantized.target_snr_db = target
        quantized.freeze_widths()


def choose_widths(
    quantized: QuantizedModule, samples: Samples, wanted: list[list[Tensor]], target: float
) -> dict[Width, int]:
    """A model of the noise proposes, and a run on all samples decides. Else all are 16 bits."""
    widest = dict.fromkeys(open_widths(quantized), MOST)
    set_widths(widest)
    noise: dict[Width, float] = defaultdict(float)
    for args in spread(samples, MODELLED_SAMPLES):
        for layer, found in noise_by_layer(quantized, args).items():
            noise[layer.component.weight_width] += found.weights
            noise[layer.component.activation_width] += found.activations
    steps = narrowings(quantized, noise)
    best, good, bad, goal = widest, 0, len(steps) + 1, target + MARGIN_DB
    for _ in range(ROUNDS):
        if bad - good <= 1:
            break
        count = (good + bad) // 2
        bits = widest | dict(steps[:count])
        set_widths(bits)
        reached = worst_snr_db(quantized, samples, wanted)
        _log.debug("%d of %d bits saved: %.1f dB", count, len(steps), reached)
        best, good, bad = (bits, count, bad) if reached >= goal else (best, good, count)
    return best


def narrowings(quantized: QuantizedModule, noise: dict[Width, float]) -> list[tuple[Width, int]]:
    """Every bit that can go, ordered by the noise that it adds for the BitOPs that it saves."""
    macs: dict[Width, float] = defaultdict(float)
    for layer in quantized.convolutions():
        for width in (layer.component.weight_width, layer.component.activation_width):
            macs[width] += layer.macs_per_pixel
    widths = [width for width in open_widths(quantized) if macs[width]]
    ladders = (
        [(noise[w] * 4.0 ** (MOST - b) / macs[w], n, b) for b in range(MOST - 1, FEWEST - 1, -1)]
        for n, w in enumerate(widths)
    )
    return [(widths[n], bits) for _, n, bits in heapq.merge(*ladders, key=lambda step: step[0])]
