"""What a rule works with: the values of earlier nodes, in the form that it asks for."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, fx

from jomp_exporter.frontend import patterns
from jomp_exporter.frontend.algebra import Algebra, Operand
from jomp_exporter.frontend.arrangement import (
    PLANAR,
    SCRAMBLED,
    axes_of,
    numbered,
    resolve,
    sizes_of,
    to_planes,
)
from jomp_exporter.frontend.probes import Probe
from jomp_exporter.frontend.signals import (
    Moved,
    Signal,
    Sized,
    SizeDependent,
    Sizes,
    Unsupported,
)
from jomp_exporter.options import Options


class Context(Algebra):
    """A rule gets an `fx.Node` for an argument that varies, and the value of any other."""

    node: fx.Node
    """The one being translated."""

    def __init__(
        self, probes: Sequence[Probe], peaks: Mapping[fx.Node, float], options: Options
    ) -> None:
        super().__init__(peaks)
        self.probes, self.options = probes, options
        self.values: dict[fx.Node, Signal | Moved] = {}
        self.by_size: dict[Sizes, Signal] = {}

    def probed(self, argument: Any) -> list[Any]:
        return [fx.node.map_arg(argument, probe.values.__getitem__) for probe in self.probes]

    def sizes(self, argument: Any) -> Sizes:
        return sizes_of(self.probed(argument))

    def folded(self, node: fx.Node) -> Any:
        """The value of a node that depends on parameters alone; else the node."""
        if node in self.values:
            return node
        first, *others = self.probed(node)
        return first if all(same(first, other) for other in others) else node

    def constant(self, argument: Any, role: str) -> Any:
        def refuse(node: fx.Node) -> Any:
            if node in self.values:
                raise Unsupported(f"its {role} depends on the input. Make it a parameter")
            raise SizeDependent(f"its {role} depends on the picture size. Make it a constant")

        fx.node.map_arg(argument, refuse)
        return argument

    def like(self, sizes: Sizes) -> Signal:
        """Any tensor of these sizes."""
        if sizes not in self.by_size:
            raise SizeDependent(
                "its size is neither a fixed multiple of its input's nor that of an earlier "
                "tensor. Use a scale factor, fixed margins, or the shape of another tensor"
            )
        return Signal(self.any_form(self.by_size[sizes]))

    def spread(self, x: Signal, sizes: Sizes) -> Signal:
        """From 1x1 to `sizes`."""
        return self.add(self.zeros(self.like(sizes)), x)

    def signal(self, argument: Any) -> Signal:
        """A tensor of any layout, as planes of its full size."""
        value = self.values.get(argument) if isinstance(argument, fx.Node) else None
        if value is None:
            return patterns.settle(
                self, self._from_pattern(self._pattern(argument, argument), argument)
            )
        if isinstance(value, Moved):
            value = replace(self._resolve(value, argument, spread=True), origin=argument)
        return value

    def picture(self, argument: Any) -> Signal:
        """A tensor that must be [N, C, H, W]."""
        values = self.probed(argument)
        if values[0].ndim != 4 or len(values[0]) != 1:
            shape = list(values[0].shape)
            raise Unsupported(f"one sample gives it a tensor of {shape}. Keep to [N, C, H, W]")
        if axes_of(values) != PLANAR:
            raise Unsupported(SCRAMBLED)
        return self.signal(argument)

    def operands(self, *arguments: Any) -> list[Operand]:
        """The arguments of an element-wise node, laid out as its result."""
        nodes = [each for each in arguments if isinstance(each, fx.Node)]
        values = [self.values.get(node) for node in nodes]
        sources = [value.source if isinstance(value, Moved) else value for value in values]
        in_full = any(source is None or source.sized for source in sources)
        return [self._operand(argument, in_full) for argument in arguments]

    def _operand(self, argument: Any, in_full: bool) -> Operand:
        if isinstance(argument, int | float):
            return float(argument)
        if not isinstance(argument, fx.Node) or argument not in self.values:
            pattern = self._pattern(argument, self.node)
            tile = patterns.tile_of(pattern, 1)
            return (
                self._from_pattern(pattern, self.node)
                if tile is None
                else patterns.per_channel(tile)
            )
        mine, result = self.probed(argument), self.probed(self.node)
        planar = mine[0].ndim == result[0].ndim == 4 and axes_of(mine) == axes_of(result) == PLANAR
        if mine[0].shape == result[0].shape or (planar and len(result[0]) == 1 and not in_full):
            return self.signal(argument)
        moved = self.moved(argument)
        indexes = [each.expand(to.shape) for each, to in zip(moved.indexes, result, strict=True)]
        return self._resolve(replace(moved, indexes=indexes), self.node, spread=in_full)

    def moved(self, argument: Any) -> Moved:
        value = self.values.get(argument) if isinstance(argument, fx.Node) else None
        if isinstance(value, Moved):
            return value
        return Moved(self.signal(argument), self.sizes(argument), numbered(self.probed(argument)))

    def _resolve(self, moved: Moved, shaped: fx.Node, *, spread: bool) -> Signal:
        result, sizes = resolve(self, moved, axes_of(self.probed(shaped))), self.sizes(shaped)
        if spread and set(moved.sizes) == {(1, 1)} and len(set(sizes)) > 1:
            return self.spread(result, sizes)
        return patterns.settle(self, result)

    def _pattern(self, argument: Any, shaped: Any) -> patterns.Pattern:
        shapes = self.probed(shaped)
        values = [torch.as_tensor(each, dtype=torch.float64) for each in self.probed(argument)]
        if any(value.isnan().any() for value in values):
            raise Unsupported("one of its constants is NaN. Repair the checkpoint")
        try:
            expanded = [x.detach().expand(to.shape) for x, to in zip(values, shapes, strict=True)]
        except RuntimeError:
            raise Unsupported(SCRAMBLED) from None
        return [to_planes(value, axes_of(shapes)) for value in expanded]

    def _from_pattern(self, pattern: patterns.Pattern, shaped: Any) -> Signal:
        zeros = self.zeros(self.like(self.sizes(shaped)), len(pattern[0]))
        return replace(zeros, sized=Sized([torch.zeros_like(each) for each in pattern], pattern))


def same(a: Any, b: Any) -> bool:
    if isinstance(a, Tensor):
        return a is b or (a.shape == b.shape and bool(a.isclose(b, 0, 0, equal_nan=True).all()))
    if isinstance(a, list | tuple):
        return len(a) == len(b) and all(map(same, a, b))
    return bool(a == b)
