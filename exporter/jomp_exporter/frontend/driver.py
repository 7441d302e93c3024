"""Walks a captured graph, applies the rule of each operator, and gathers every problem."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import torch
from torch import Tensor, fx
from torch.utils import _pytree as pytree

from jomp_codec.errors import GraphError, JompError
from jomp_codec.faults import InternalError
from jomp_codec.graph import Graph, Port
from jomp_codec.ranges import Range
from jomp_exporter.capture import arguments, layer_of, operator_name
from jomp_exporter.capture.problems import Problem, refuse
from jomp_exporter.capture.sizes import CHANNELS_LAST, Axes, find_axes, is_picture
from jomp_exporter.capture.tracing import first_line
from jomp_exporter.dry_run import Calls, PortType
from jomp_exporter.frontend import batches
from jomp_exporter.frontend.context import Context
from jomp_exporter.frontend.layouts import PLANAR, axes_of
from jomp_exporter.frontend.probes import Probe, Prober
from jomp_exporter.frontend.rules import Rule, rule_for
from jomp_exporter.frontend.scopes import Scope, scopes
from jomp_exporter.frontend.signals import (
    UNIT,
    Batched,
    Moved,
    NoExactSize,
    Signal,
    SizeDependent,
    Unsupported,
)
from jomp_exporter.options import Options
from jomp_exporter.quantization import QuantizedModule
from jomp_exporter.quantization.calibration import calibrated_peak, peak

ONE_SIZE = (
    "it runs at one picture size only. Build masks and grids from the input's shape in forward, "
    "or pass them as inputs"
)
UNFAITHFUL = (
    "its Python code depends on the picture size (a branch on it, int() or float() of it, a "
    "cache) or on chance, so one graph cannot hold. Move that code outside the module"
)


@dataclass(frozen=True)
class Translation:
    graph: Graph
    checkpoints: dict[fx.Node, Signal]
    """The nodes whose values the graph holds too."""
    scope: Scope
    unit: int
    """A side, in steps of the scope's sizing, at which no tensor is very small."""

    @property
    def alignment(self) -> int:
        """The graph takes sizes that are multiples of this, and fails on others."""
        return self.scope.alignment


@torch.no_grad()
def translate(
    quantized: QuantizedModule,
    args: tuple[Any, ...],
    *,
    name: str,
    ports: Calls | None = None,
    options: Options | None = None,
    calibrated: bool = False,
) -> Translation:
    """One error lists every layer that fails. Ports are int32 unless `ports` says otherwise.

    With `calibrated`, the weights are as they were in calibration, whose values must fit too.
    """
    try:
        with quantized.in_float():
            values = quantized.program.run(quantized, args)
    except (RuntimeError, IndexError, TypeError) as error:
        raise JompError(f"{name} fails on the example input: {first_line(error)}") from error
    peaks = {
        node: max(peak(x), calibrated_peak(node) * calibrated)
        for node, x in values.items()
        if isinstance(x, Tensor)
    }
    problems = [*quantized.program.problems, *bad_parameters(values)]
    del values
    axes = find_axes(quantized.module, args)
    prober = Prober(quantized, args, axes)
    probes = prober.take_all()
    found, may_freeze = [Problem("", UNFAITHFUL if probes else ONE_SIZE)], True
    for scope, admitted in scopes(prober.sizing, probes, prober.take_small()):
        if not all(probe.faithful for probe in admitted):
            continue
        if scope.is_frozen(admitted) and not may_freeze:
            continue
        walk = Walk(quantized, admitted, peaks, options or Options())
        inputs = walk.declare_inputs(args, axes, ports.input_types if ports else None, scope)
        walk.apply_rules()
        outputs = walk.declare_outputs(ports.output_types if ports else None)
        found = walk.context.problems
        if not found and not problems:
            graph, names = walk.context.finish(name, inputs, outputs)
            return Translation(graph, walk.checkpoints(names), scope, prober.unit)
        # In a codec the steps fix the ratios, and the bundle is checked at each picture size.
        may_freeze &= bool(ports) or not any(isinstance(e, NoExactSize) for e in walk.errors)
        if not any(isinstance(error, SizeDependent) for error in walk.errors):
            break
    refuse(name, problems + found)
    raise AssertionError("unreachable")


def bad_parameters(values: Mapping[fx.Node, Any]) -> Iterator[Problem]:
    for node, value in values.items():
        if node.op == "get_attr" and isinstance(value, Tensor) and value.isnan().any():
            yield Problem(layer_of(node), "it holds NaN. Repair the checkpoint, or train again")


class Walk:
    def __init__(
        self,
        quantized: QuantizedModule,
        probes: Sequence[Probe],
        peaks: Mapping[fx.Node, float],
        options: Options,
    ) -> None:
        self.quantized, self.program = quantized, quantized.program
        self.variables = self.program.variables()
        self.context = Context(probes, peaks, options)
        self.lost: set[fx.Node] = set()
        """Nodes after a failure that nothing can stand in for."""
        self.errors: list[Unsupported] = []

    @contextmanager
    def blaming(self, layer: str) -> Iterator[None]:
        self.context.layer = layer
        try:
            yield
        except Unsupported as error:
            self.errors.append(error)
            self.context.problems.append(Problem(layer, str(error)))
        except GraphError as error:
            cause = f"the range proof fails: {error}. Use fewer bits, or split the layer"
            self.context.problems.append(Problem(layer, cause))
        except (RuntimeError, TypeError, ValueError, LookupError, AttributeError) as error:
            raise InternalError.of(error, f"layer {layer}") from error

    def declare_inputs(
        self,
        args: tuple[Any, ...],
        all_axes: list[Axes],
        types: Sequence[PortType] | None,
        scope: Scope,
    ) -> dict[str, Port]:
        context, ports, signals = self.context, {}, {}
        inputs = zip(self.program.inputs, self.program.input_names, all_axes, strict=True)
        for index, ((node, name, axes), leaf) in enumerate(
            zip(inputs, pytree.tree_leaves(args), strict=True)
        ):
            if node not in self.variables:
                continue
            with self.blaming(name):
                if not is_picture(leaf) or not leaf.is_floating_point() or axes == CHANNELS_LAST:
                    raise Unsupported(
                        f"this input is {leaf.dtype} {list(leaf.shape)}. Pass it as float "
                        "[N, C, H, W] or [N, C, 1, 1], and permute or reshape it inside the module"
                    )
                dtype, bounds = types[index] if types else PortType()
                port = Port(name, dtype, leaf.shape[1])
                tensor = context.declare(Range.of_type(port.dtype, port.channels))
                ports[tensor] = port
                signal = Signal(tensor, UNIT if port.dtype == "int32" else 1.0)
                if bounds and any(user.op != "call_module" for user in node.users):
                    signal = context.clip(signal, *bounds)  # changes nothing, but narrows the proof
                signals[node] = signal
        spatial = [node for node, axes in zip(self.program.inputs, all_axes, strict=True) if axes]
        if signals.keys() >= set(spatial):
            with self.blaming("input"):
                guarded = scope.guarded(context, [signals[node] for node in spatial])
                signals.update(zip(spatial, guarded, strict=True))
        for node in self.program.inputs:
            if node in signals:
                self.keep(node, signals[node])
            elif node in self.variables:
                self.stand_in(node)
        return ports

    def apply_rules(self) -> None:
        for node in self.program.graph.nodes:
            if node in self.variables and node.op.startswith("call"):
                self.context.node = node
                with self.blaming(layer_of(node) or node.name):
                    rule = rule_for(node)
                    if self.lost.isdisjoint(node.all_input_nodes):
                        self.keep(node, self.apply_rule(rule, node))
                self.stand_in(node)

    def apply_rule(self, rule: Rule, node: fx.Node) -> Signal | Moved:
        given: tuple[Any, ...] = self.context, *self.arguments_of(node)
        try:
            inspect.signature(rule).bind(*given)
        except TypeError:
            raise Unsupported(f"this form of {node.target} is not supported") from None
        context, apply = self.context, partial(rule, *given)
        context.result_layout = None
        if node.op == "call_module" and batches.is_over_tokens(context, *given[1:4]):
            return self.placed(node, batches.by_token(context, apply, given[2]))
        try:
            return self.placed(node, apply())
        except Batched as refusal:
            return batches.by_sample(context, apply, refusal)

    def placed(self, node: fx.Node, value: Signal | Moved) -> Signal | Moved:
        layout = self.context.result_layout
        if isinstance(value, Moved) or layout is None or layout.by_shape:
            return value
        self.context.unshaped.add(node)
        return Moved(replace(value, origin=node), layout.sizes, layout.numbered())

    def arguments_of(self, node: fx.Node) -> list[Any]:
        given = list(arguments(node).values() if hasattr(node.target, "_schema") else node.args)
        if node.op == "call_module":
            given.insert(0, self.quantized.get_submodule(str(node.target)))
        return [fx.node.map_arg(each, self.context.folded) for each in given]

    def keep(self, node: fx.Node, value: Signal | Moved) -> None:
        context = self.context
        if sum(user in self.variables for user in node.users) > 1:
            value = self.shared(value)
        if isinstance(value, Signal):
            value = value if value.origin else replace(value, origin=node)
            context.by_size.setdefault(context.sizes(node), value)
            if not value.sized and operator_name(node) != "placeholder":
                context.checkpoints.append((node, value))
        else:
            context.by_size.setdefault(value.sizes, value.source)
        context.values[node] = value

    def shared(self, value: Signal | Moved) -> Any:
        """Fold what is pending now, so that the operator is not emitted once for each user."""
        if isinstance(value, Moved):
            return replace(value, source=self.shared(value.source))
        if value.remake and not value.sized:
            return Signal(self.context.fixed(value))
        return replace(value, remake=None)

    def stand_in(self, node: fx.Node) -> None:
        """After a failure, so that the layers that follow are still examined."""
        if node not in self.context.values:
            if self.is_planar(node):
                channels = self.context.probed(node)[0].shape[1]
                self.keep(node, Signal(self.context.declare(Range.of_type("int32", channels))))
            else:
                self.lost.add(node)

    def is_planar(self, node: fx.Node) -> bool:
        values = self.context.probed(node)
        return is_picture(values[0]) and len(values[0]) == 1 and axes_of(values) == PLANAR

    def checkpoints(self, names: Mapping[str, str]) -> dict[fx.Node, Signal]:
        """Those that the finished graph holds, and that have its layout in torch too."""
        return {
            node: replace(x, tensor=names[x.tensor])
            for node, x in self.context.checkpoints
            if x.tensor in names and self.is_planar(node) and node not in self.context.unshaped
        }

    def declare_outputs(self, types: Sequence[str] | None) -> list[tuple[str, Port]]:
        context, outputs = self.context, []
        results = self.program.outputs
        for index, node in enumerate(results):
            name = f"output_{index}" if len(results) > 1 else "output"
            while name in self.program.input_names:
                name += "_"
            with self.blaming(name):
                if node not in self.lost:
                    dtype, signal = types[index] if types else "int32", context.picture(node)
                    tensor = context.store(signal) if dtype == "uint8" else context.fixed(signal)
                    outputs.append((tensor, Port(name, dtype, context.channels(tensor))))
        return outputs
