"""Runs of a module at several sizes. They show which of its values follow the size, and how."""

import math
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, fx
from torch.utils import _pytree as pytree

from jomp_codec.faults import raise_if_ours
from jomp_exporter.capture import operator_name
from jomp_exporter.capture.rewrites import agree, tensors_in
from jomp_exporter.capture.sizes import Axes, Sides, Sizing, sides_of, with_sides
from jomp_exporter.frontend.layouts import growing_axes
from jomp_exporter.quantization import QuantizedModule

UNITS = (2, 4, 8, 16, 32, 64, 128)
ROOMY = 8


@dataclass(frozen=True)
class Probe:
    sides: Sides
    values: dict[fx.Node, Any]
    """Tensors that depend on the input are kept as shapes only."""
    faithful: bool
    """Whether the captured graph gave what the module itself gives."""


class Prober:
    def __init__(self, quantized: QuantizedModule, args: tuple[Any, ...], axes: list[Axes]) -> None:
        self.quantized, self.args, self.axes = quantized, args, axes
        self.variables = quantized.program.variables()
        self.sizing = Sizing(sides_of(args, axes))
        self.unit = 0
        """The steps of a side at which nothing in the module is too small to tell its size by."""

    def take_all(self) -> list[Probe]:
        """Empty if the module runs at one size only. The second is the higher and narrower one."""
        pair, sizing = self.roomy_pair(), self.sizing
        if not pair:
            return []
        unit = self.unit
        steps = [(unit + 3, unit + 1), *((unit + a, unit + 3 * a) for a in (1, *UNITS) if a < unit)]
        sizes = [sizing.in_proportion(*each) for each in steps]
        if self.quantized.program.reads_sizes:
            # Long and thin ones tell a multiple of 7 from one of 8 at little cost.
            thin = (8 * unit - 1, unit + 2), (unit + 5, 10 * unit - 1)
            sizes += [sizing.in_proportion(*each) for each in thin] + sizing.ragged(unit + 1, unit)
            # A third aligned one, since a gain and an offset fit any two sizes.
            sizes.append(sizing.in_proportion(unit, 2 * unit))
            sizes += sizing.one_by_one(unit, unit, lambda side: (side[0] + 1, side[1] + 3))
            sizes += sizing.one_by_one(
                unit, unit, lambda side: (max(side[0] - 3, 2), max(side[1] - 1, 2))
            )
            sizes += sizing.one_by_one(unit, unit, lambda side: (2 * side[0], 2 * side[1]))
        return pair + [probe for sides in dict.fromkeys(sizes) if (probe := self.take(sides))]

    def take_small(self) -> list[Probe]:
        """With one short side. They show only whether the module treats those in its own way."""
        lengths = [n for n in (1, *UNITS) if n < self.unit and self.quantized.program.reads_sizes]
        steps = (each for n in lengths for each in ((n, self.unit), (self.unit, n)))
        return [probe for each in steps if (probe := self.take(self.sizing.in_proportion(*each)))]

    def roomy_pair(self) -> list[Probe]:
        pair: list[Probe] = []
        for unit in (*UNITS, math.gcd(*self.sizing.steps), math.lcm(*self.sizing.steps)):
            if pair and unit not in UNITS[UNITS.index(self.unit) + 1 :]:
                break
            narrow = self.take(self.sizing.in_proportion(3 * unit, unit))
            wide = narrow and self.take(self.sizing.in_proportion(2 * unit, 3 * unit))
            if wide and narrow:
                pair, self.unit = [wide, narrow], unit
                is_alike = wide.faithful == narrow.faithful
                if unit not in UNITS or (is_alike and is_roomy(wide, narrow, self.variables)):
                    break
        return pair

    @torch.no_grad()
    def take(self, sides: Sides) -> Probe | None:
        quantized, program = self.quantized, self.quantized.program
        args = with_sides(self.args, self.axes, sides)
        try:
            expected = quantized.module(*pytree.tree_map_only(Tensor, torch.clone, args))
        except Exception as error:  # the user's code may refuse a size in any way
            raise_if_ours(error)
            return None
        if not all(x.numel() for x in tensors_in(expected)):  # no graph gives an empty tensor
            return None
        try:
            with quantized.in_float():
                values = program.run(quantized, args)
        except (RuntimeError, IndexError, ZeroDivisionError):
            return Probe(sides, dict.fromkeys(self.variables), faithful=False)
        faithful = agree(tensors_in(expected), tensors_in(program.result(values)))
        for node in self.variables:
            values[node] = pytree.tree_map_only(Tensor, lambda x: x.to("meta"), values[node])
        return Probe(sides, values, faithful or bool(program.problems))


def is_roomy(wide: Probe, narrow: Probe, variables: set[fx.Node]) -> bool:
    """No picture is so small that a crop, a pad or a resizing could be mistaken for another."""
    pairs = {
        node: (wide.values[node], value)
        for node in variables
        if isinstance(value := narrow.values[node], Tensor) and wide.values[node] is not None
    }
    widths = []
    for node, (large, small) in pairs.items():
        is_pad = operator_name(node).endswith(("pad", "pad_nd"))
        source = pairs.get(node.all_input_nodes[0]) if is_pad else None
        if source and growing_axes(source) and not growing_axes((large, small)):
            return False
        is_picture = small.ndim == 4 and large.shape[:2] == small.shape[:2]
        if is_picture and large.shape[2] <= small.shape[2] and large.shape[3] > small.shape[3]:
            widths.append(small.shape[3])
    return not widths or (min(widths) >= 2 and max(widths) >= ROOMY)
