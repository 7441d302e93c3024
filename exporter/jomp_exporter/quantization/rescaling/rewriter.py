"""Copies a captured graph node by node, and tracks the shift at which each value is carried."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, fx

from jomp_exporter.capture import Program
from jomp_exporter.quantization.rescaling.shifts import ZERO, simplest

MAX_STEP = 20
"""The factors of one multiplication by channel share 23 bits."""


def peaks_of(node: Any) -> Tensor:
    """Of the true values in calibration: one for each channel of a picture, else one in all."""
    if isinstance(node, fx.Node):
        return torch.as_tensor(node.meta.get("peaks", ZERO))
    return ZERO + abs(node) if isinstance(node, int | float) and math.isfinite(node) else ZERO


def true_values(node: fx.Node, values: Tensor) -> Tensor:
    """What the user's module has where a rescaled graph has `values`."""
    if "shift" not in node.meta:
        return values
    factors: Tensor = (-node.meta["shift"]).exp2().to(values)
    return values * (factors.view(-1, 1, 1) if factors.ndim else factors)


class Rewriter:
    """With `stored`, it repeats the choices of an earlier run and makes none of its own."""

    def __init__(self, program: Program, stored: Mapping[str, Tensor] | None) -> None:
        self.source, self.stored = program, stored
        self.program = replace(program, graph=fx.Graph(), constants=dict(program.constants))
        self.variables = program.variables()
        self.choices: dict[str, Tensor] = {}
        self.copies: dict[fx.Node, fx.Node] = {}
        self.shifts: dict[fx.Node, Any] = {}
        """A tensor, or a tuple of them for the parts of a split."""
        self.planar: set[fx.Node] = set()
        """The nodes that are known to have their channels on axis 1."""
        self._converted: dict[object, fx.Node] = {}

    def choose(self, node: fx.Node, role: str, best: Callable[[], Tensor]) -> Tensor:
        key = f"{node.name}_{role}"
        shift = simplest(best() if self.stored is None else self.stored.get(key, ZERO))
        if shift.any():
            self.choices[key] = shift
        return shift

    def shift(self, operand: Any) -> Any:
        return self.shifts.get(operand, ZERO) if isinstance(operand, fx.Node) else ZERO

    def constant(self, values: Tensor) -> fx.Node:
        name = f"rescaling_{len(self.program.constants)}"
        self.program.constants[name] = values.float()
        return self.program.graph.create_node("get_attr", name)

    def call(self, origin: fx.Node, function: Any, *args: Any, shift: Tensor = ZERO) -> fx.Node:
        name = f"{origin.name}_rescaled"
        added = self.program.graph.create_node("call_function", function, args, name=name)
        added.meta = {key: value for key, value in origin.meta.items() if key != "peak"}
        self.mark(added, origin, shift)
        return added

    def mark(self, new: fx.Node, origin: fx.Node, shift: Any) -> None:
        if isinstance(shift, Tensor) and shift.any():
            new.meta["shift"] = shift
        if isinstance(shift, Tensor) and "peaks" in origin.meta and origin in self.variables:
            new.meta["peak"] = (peaks_of(origin) * shift.exp2()).max().item()

    def times(self, origin: fx.Node, value: fx.Node, old: Tensor, new: Tensor) -> fx.Node:
        change = simplest(new - old)
        steps = math.ceil((change.max() - change.min()).item() / MAX_STEP) or int(change.any())
        reached = old
        for step in range(1, steps + 1):
            goal = new if step == steps else old + (change * step / steps).round()
            factors = simplest(goal - reached).exp2()
            factor = self.constant(factors.view(1, -1, 1, 1)) if factors.ndim else factors.item()
            value = self.call(origin, torch.ops.aten.mul.Tensor, value, factor, shift=goal)
            value.meta["rescales"], reached = True, goal
        return value

    def at(self, operand: Any, shift: Tensor = ZERO) -> Any:
        """The operand in the new graph, carried at `shift`."""
        if isinstance(operand, list | tuple):
            return [self.at(each, shift) for each in operand]
        if not isinstance(operand, fx.Node):
            return operand * shift.exp2().item() if operand and shift.any() else operand
        key = operand, str(shift.tolist())
        if key not in self._converted:
            self._converted[key] = self.times(
                operand, self.copies[operand], self.shift(operand), shift
            )
        return self._converted[key]

    def copy(self, node: fx.Node, given: Mapping[int, Any], shift: Any = ZERO) -> None:
        """Arguments whose positions are not in `given` get true values."""
        args = tuple(
            given[place] if place in given else fx.node.map_arg(each, self.at)
            for place, each in enumerate(node.args)
        )
        kwargs = dict(fx.node.map_arg(node.kwargs, self.at))
        new = self.program.graph.create_node(node.op, node.target, args, kwargs, node.name)
        new.meta = dict(node.meta)
        self.mark(new, node, shift)
        self.copies[node], self.shifts[node] = new, shift

    def carry(self, node: fx.Node, places: Sequence[int], before: Tensor, after: Any) -> None:
        given = {n: self.at(node.args[n], before) for n in places if n < len(node.args)}
        self.copy(node, given, after)

    def move(self, node: fx.Node, shift: Tensor) -> None:
        """Rescale a product at once, so that its operator takes the change into its own shift."""
        self.copies[node], self.shifts[node] = self.at(node, shift), shift
