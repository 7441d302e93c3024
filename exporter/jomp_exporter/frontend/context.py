"""What a rule works with: the values of earlier nodes, in the form that it asks for."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, fx

from jomp_exporter.frontend import patterns
from jomp_exporter.frontend.algebra import Algebra, Operand
from jomp_exporter.frontend.arrangement import Arrangement, arrangement
from jomp_exporter.frontend.extents import tensor_of_size
from jomp_exporter.frontend.layouts import (
    PLANAR,
    SCRAMBLED,
    Layout,
    axes_of,
    by_cell,
    growing_axes,
    sizes_of,
)
from jomp_exporter.frontend.probes import Probe
from jomp_exporter.frontend.signals import (
    Batched,
    Moved,
    Signal,
    Sized,
    SizeDependent,
    Sizes,
    Unsupported,
)
from jomp_exporter.options import Options
from jomp_exporter.quantization.calibration import calibrated_peak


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
        self.result_layout: Layout | None = None
        """That of the signal that the current rule returns, if its shape does not give it."""
        self.unshaped: set[fx.Node] = set()
        """Nodes whose planes are not those that their shape gives."""
        self._arranged: dict[fx.Node, tuple[Layout, Arrangement]] = {}
        self._substitutes: Mapping[fx.Node, Signal] = {}

    def probed(self, argument: Any) -> list[Any]:
        return [fx.node.map_arg(argument, probe.values.__getitem__) for probe in self.probes]

    def sizes(self, argument: Any) -> Sizes:
        return sizes_of(self.probed(argument))

    def largest(self, node: fx.Node) -> float:
        """Of its values, in the example and in the calibration."""
        return max(self.peaks.get(node, 0.0), calibrated_peak(node))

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

    def value_of(self, argument: Any) -> Signal | Moved | None:
        return self.values.get(argument) if isinstance(argument, fx.Node) else None

    def like(self, sizes: Sizes) -> Signal:
        """Any tensor of these sizes."""
        if sizes not in self.by_size:
            self.by_size[sizes] = tensor_of_size(self, self.by_size, sizes)
        return Signal(self.any_form(self.by_size[sizes]))

    def spread(self, x: Signal, sizes: Sizes) -> Signal:
        """From a height or width of 1 to `sizes`."""
        return self.add(self.zeros(self.like(sizes)), x)

    @contextmanager
    def substituting(self, signals: Mapping[fx.Node, Signal]) -> Iterator[None]:
        """For a while, `planes` and `picture` give these parts of their arguments."""
        self._substitutes = signals
        try:
            yield
        finally:
            self._substitutes = {}

    def layout(self, argument: Any) -> Layout:
        """By its shape if that can be; else each element stays at the pixel where it is."""
        value, shapes = self.value_of(argument), self.probed(argument)
        if not isinstance(value, Moved):
            return Layout(shapes)
        if argument not in self._arranged:
            layout, [steps] = self._shared_layout(shapes, [value])
            self._arranged[argument] = layout, steps
        return self._arranged[argument][0]

    def _shared_layout(
        self, shapes: list[Tensor], operands: list[Moved]
    ) -> tuple[Layout, list[Arrangement]]:
        def arranged(layout: Layout) -> tuple[Layout, list[Arrangement]]:
            return layout, [arrangement(x.sizes, layout.planes(x.indexes)) for x in operands]

        if growing_axes(shapes) == PLANAR and len(shapes[0].shape) == 4:
            return arranged(Layout(shapes))  # a flip, say, is refused where it is first used
        if growing_axes(shapes):
            with suppress(Unsupported):
                return arranged(Layout(shapes))
        for x in sorted(operands, key=lambda x: -x.sizes[0][0] * x.sizes[0][1]):
            whole = [each.expand(to.shape) for each, to in zip(x.indexes, shapes, strict=True)]
            with suppress(Unsupported):
                return arranged(Layout.of(shapes, by_cell(replace(x, indexes=whole))))
        return arranged(Layout(shapes))

    def signal(self, argument: Any) -> Signal:
        """The operand of an element-wise node, at its full size. The result has its layout."""
        value, self.result_layout = self.value_of(argument), self.layout(argument)
        if value is None:
            pattern = self._pattern(argument, self.result_layout)
            return patterns.settle(self, self._from_pattern(pattern, self.result_layout))
        if isinstance(value, Signal):
            return value
        if not self.result_layout.by_shape:
            self.unshaped.add(argument)
        return replace(self._arrange(value, *self._arranged[argument]), origin=argument)

    def planes(self, argument: Any) -> Signal:
        """A tensor with a height and a width among its axes. The others count as channels."""
        if isinstance(argument, fx.Node) and argument in self._substitutes:
            return self._substitutes[argument]
        if self.layout(argument).by_shape:
            return self.signal(argument)
        moved, layout = self.moved(argument), Layout(self.probed(argument))
        return self._arrange(moved, layout, arrangement(moved.sizes, layout.planes(moved.indexes)))

    def picture(self, argument: Any) -> Signal:
        """A tensor that must be [N, C, H, W]."""
        values = self.probed(argument)
        if not (isinstance(argument, fx.Node) and argument in self._substitutes):
            if values[0].ndim != 4 or len(values[0]) != 1:
                shape = list(values[0].shape)
                raise Batched(f"one sample gives it a tensor of {shape}. Keep to [N, C, H, W]")
            if axes_of(values) != PLANAR:
                raise Unsupported(SCRAMBLED)
        return self.planes(argument)

    def operands(self, *arguments: Any) -> list[Operand]:
        """The arguments of an element-wise node, laid out as its result."""
        nodes = [each for each in arguments if isinstance(each, fx.Node)]
        values = [self.values.get(node) for node in nodes]
        sources = [value.source if isinstance(value, Moved) else value for value in values]
        in_full = any(source is None or source.sized for source in sources)
        layout, steps = Layout(self.probed(self.node)), {}
        variables = [node for node in dict.fromkeys(nodes) if node in self.values]
        if not all(self._is_laid_out(node, in_full) for node in variables):
            moved = [self.moved(node) for node in variables]
            layout, found = self._shared_layout(self.probed(self.node), moved)
            steps = dict(zip(variables, zip(moved, found, strict=True), strict=True))

        def operand(argument: Any) -> Operand:
            if isinstance(argument, int | float):
                return float(argument)
            if self.value_of(argument) is None:
                pattern = self._pattern(argument, layout)
                tile = patterns.tile_of(pattern, 1)
                return (
                    self._from_pattern(pattern, layout)
                    if tile is None
                    else patterns.per_channel(tile)
                )
            if not steps or (layout.by_shape and self._is_laid_out(argument, in_full)):
                return self.signal(argument)
            source, arranging = steps[argument]
            self.unshaped.add(argument)
            return replace(self._arrange(source, layout, arranging, in_full), origin=argument)

        result = [operand(argument) for argument in arguments]
        self.result_layout = layout
        return result

    def _is_laid_out(self, node: fx.Node, in_full: bool) -> bool:
        """Whether its planes are those of the current node, or broadcast to them."""
        mine, result = self.probed(node), self.probed(self.node)
        planar = mine[0].ndim == result[0].ndim == 4 and axes_of(mine) == axes_of(result) == PLANAR
        broadcasts = planar and len(result[0]) == 1 and not in_full and growing_axes(result)
        is_same = all(a.shape == b.shape for a, b in zip(mine, result, strict=True))
        if not (is_same or broadcasts):
            return False
        with suppress(Unsupported):
            return self.layout(node).by_shape
        return False

    def moved(self, argument: Any) -> Moved:
        value = self.value_of(argument)
        if isinstance(value, Moved):
            return value
        layout = Layout(self.probed(argument))
        return Moved(self.signal(argument), layout.sizes, layout.numbered())

    def gathered(self, moved: Moved, wanted: list[Tensor]) -> Signal:
        """The planes that hold these elements of its source. A side of 1 is left to broadcast."""
        steps = arrangement(moved.sizes, wanted)
        return steps.apply(self, patterns.settle(self, moved.source))

    def _arrange(self, x: Moved, layout: Layout, steps: Arrangement, spread: bool = True) -> Signal:
        result, sizes = steps.apply(self, x.source), layout.sizes
        was_expanded = any(
            all(size[way] == 1 for size in x.sizes) and sizes[0][way] > steps.up[way]
            for way in (0, 1)
        )
        return (
            self.spread(result, sizes) if spread and was_expanded else patterns.settle(self, result)
        )

    def _pattern(self, argument: Any, layout: Layout) -> patterns.Pattern:
        values = [torch.as_tensor(each, dtype=torch.float64) for each in self.probed(argument)]
        if any(value.isnan().any() for value in values):
            raise Unsupported("one of its constants is NaN. Repair the checkpoint")
        try:
            return layout.planes([x.detach() for x in values])
        except RuntimeError:
            raise Unsupported(SCRAMBLED) from None

    def _from_pattern(self, pattern: patterns.Pattern, layout: Layout) -> Signal:
        if len({len(each) for each in pattern}) > 1:
            raise Unsupported(SCRAMBLED)
        zeros = self.zeros(self.like(layout.sizes), len(pattern[0]))
        return replace(zeros, sized=Sized([torch.zeros_like(each) for each in pattern], pattern))


def same(a: Any, b: Any) -> bool:
    if isinstance(a, Tensor):
        return a is b or (a.shape == b.shape and bool(a.isclose(b, 0, 0, equal_nan=True).all()))
    if isinstance(a, list | tuple):
        return len(a) == len(b) and all(map(same, a, b))
    return bool(a == b)
