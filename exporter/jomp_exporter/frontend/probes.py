"""Runs of a module at several sizes. They show which of its values follow the size, and how."""

import math
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, fx
from torch.utils import _pytree as pytree

from jomp_codec.faults import raise_if_ours
from jomp_exporter.capture.rewrites import agree, tensors_in
from jomp_exporter.capture.sizes import Axes, resized
from jomp_exporter.quantization import QuantizedModule

UNITS = (2, 4, 8, 16, 32, 64, 128)
ROOMY = 8


@dataclass(frozen=True)
class Probe:
    size: tuple[int, int]
    """In steps of the smallest change that keeps the inputs in proportion."""
    values: dict[fx.Node, Any]
    """Tensors that depend on the input are kept as shapes only."""
    faithful: bool
    """Whether the captured graph gave what the module itself gives."""


def take_probes(quantized: QuantizedModule, args: tuple[Any, ...], axes: list[Axes]) -> list[Probe]:
    """Empty if the module runs at one size only. The second is the higher and narrower one."""
    prober = Prober(quantized, args, axes)
    pair: list[Probe] = []
    unit = 0
    for candidate in (*UNITS, math.lcm(*prober.steps)):
        if pair and candidate not in UNITS[UNITS.index(unit) + 1 :]:
            break
        narrow = prober.take(3 * candidate, candidate)
        wide = narrow and prober.take(2 * candidate, 3 * candidate)
        if wide and narrow:
            pair, unit = [wide, narrow], candidate
            if unit not in UNITS or is_roomy(wide, narrow, prober.variables):
                break
    if not pair:
        return []
    sizes = [(unit + 3, unit + 1), *((unit + a, unit + 3 * a) for a in (1, *UNITS) if a < unit)]
    return pair + [probe for size in sizes if (probe := prober.take(*size))]


def is_roomy(wide: Probe, narrow: Probe, variables: set[fx.Node]) -> bool:
    """No picture is so small that a crop or a resizing could be mistaken for another."""
    shapes = [
        (wide.values[node].shape[2:], value.shape[2:])
        for node in variables
        if isinstance(value := narrow.values[node], Tensor) and value.ndim == 4
    ]
    widths = [small[1] for large, small in shapes if large[0] <= small[0] and large[1] > small[1]]
    return not widths or (min(widths) >= 2 and max(widths) >= ROOMY)


class Prober:
    def __init__(self, quantized: QuantizedModule, args: tuple[Any, ...], axes: list[Axes]) -> None:
        self.quantized, self.args, self.axes = quantized, args, axes
        self.variables = quantized.program.variables()
        inputs = zip(pytree.tree_leaves(args), axes, strict=True)
        sizes = [[leaf.shape[axis] for axis in spatial] for leaf, spatial in inputs if spatial]
        self.steps = [math.gcd(*along) for along in zip(*sizes, strict=True)] or [1, 1]

    @torch.no_grad()
    def take(self, *size: int) -> Probe | None:
        quantized, program = self.quantized, self.quantized.program
        args = resized(self.args, self.axes, lambda way, old: old // self.steps[way] * size[way])
        try:
            expected = quantized.module(*pytree.tree_map_only(Tensor, torch.clone, args))
        except Exception as error:  # the user's code may refuse a size in any way
            raise_if_ours(error)
            return None
        try:
            with quantized.in_float():
                values = program.run(quantized, args)
        except (RuntimeError, IndexError):
            return Probe((size[0], size[1]), dict.fromkeys(self.variables), faithful=False)
        faithful = agree(tensors_in(expected), tensors_in(program.result(values)))
        for node in self.variables:
            values[node] = pytree.tree_map_only(Tensor, lambda x: x.to("meta"), values[node])
        return Probe((size[0], size[1]), values, faithful or bool(program.problems))
