"""From a plan of quantized modules to a bundle."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import onnx

from jomp_codec.bundle import Bundle
from jomp_codec.bundle_writer import write_bundle
from jomp_codec.errors import JompError
from jomp_codec.files import PathLike
from jomp_codec.graph import Port
from jomp_codec.manifest import QUALITIES, Component
from jomp_codec.operators.window import Window
from jomp_exporter.dry_run import REAL, Calls, DryRun, moving_waves
from jomp_exporter.float_graphs import float_graph
from jomp_exporter.graphs import IntegerGraph, each_or_all_failures, integer_graph
from jomp_exporter.options import Options
from jomp_exporter.plan import CodecPlan
from jomp_exporter.quantization import QuantizedModule
from jomp_exporter.quantization.codecs import code_clips
from jomp_exporter.quantization.layers import QuantizedConv
from jomp_exporter.warning import ExportWarning

SMALLEST_SIDE = 64


def export_plan(
    plan: CodecPlan,
    folder: PathLike,
    *,
    baseline: bool,
    options: Options,
    validation: Iterable[Any] | None = None,
) -> Bundle:
    """The baseline is the same weights without their quantizers."""
    manifest = plan.manifest()
    modules = {name: quantized_module(plan, name) for name in manifest.graph_names()}
    dry_run = dry_run_plan(plan)
    unseen = {} if validation is None else code_clips(plan, validation, "validation").decoder

    def integer(name: str) -> IntegerGraph:
        module, calls = modules[name], dry_run.decoder[name]
        samples = unseen[name].samples if name in unseen else module.validation
        return integer_graph(
            module, calls.samples[0], name=name, options=options, ports=calls, validation=samples
        )

    graphs = each_or_all_failures(integer, modules)
    complaints = [
        f"graph {name}: {complaint}"
        for name, each in graphs.items()
        for complaint in each.report.complaints(modules[name].target_snr_db)
        if each.report.float_outputs
    ]
    try:
        twins = baselines(modules, graphs, dry_run) if baseline else {}
    except JompError as error:
        twins = {}
        complaints.append(
            f"the bundle has no float baseline, so --float and the drift experiment cannot use it. "
            f"Its integer decoder is complete. {error}"
        )
    bundle = write_bundle(
        folder,
        manifest.model_copy(update={"components": components(modules, graphs)}),
        decoder={name: each.model for name, each in graphs.items()},
        encoder={name: analyser(plan, name, calls) for name, calls in dry_run.encoder.items()},
        tables=[np.asarray(table, np.float64) for table in plan.tables],
        parameters={name: np.asarray(rows, np.float64) for name, rows in plan.parameters.items()},
        baseline=twins,
    )
    for complaint in complaints:
        warnings.warn(f"{folder}: {complaint}", ExportWarning, stacklevel=4)
    return bundle


def baselines(
    modules: Mapping[str, QuantizedModule], graphs: Mapping[str, IntegerGraph], dry_run: DryRun
) -> dict[str, onnx.ModelProto]:
    """The captured graph stands in for code that torch's ONNX exporters cannot follow."""
    twins = {}
    for name, each in graphs.items():
        module, ports = modules[name], (types_of(each.graph.inputs), types_of(each.graph.outputs))
        with module.in_float():
            samples = dry_run.decoder[name].samples
            twins[name] = float_graph(name, module.module, samples, *ports, stand_in=module)
    return twins


def quantized_module(plan: CodecPlan, name: str) -> QuantizedModule:
    if not isinstance(module := plan.decoder[name], QuantizedModule):
        raise JompError(f"codec {plan.name}: {name} is in float. Pass the codec to jomp.quantize")
    return module


def dry_run_plan(plan: CodecPlan) -> DryRun:
    """At three sizes, to show that no graph is tied to one."""
    dry_run, frames = DryRun(plan), 2 if plan.inter else 1
    blocks = -(-SMALLEST_SIDE // plan.alignment)
    side, odd = blocks * plan.alignment, (blocks | 1) * plan.alignment
    for height, width in ((side, 2 * side), (2 * side, 3 * side)):
        dry_run.code(moving_waves(height, width, frames), QUALITIES // 2)
    # Float graphs are traced at the last size, so it is one where code that pads has to do so.
    with suppress(JompError):  # a codec need not take every multiple of its alignment
        dry_run.code(moving_waves(odd, odd + 2 * plan.alignment, frames), QUALITIES // 2)
    return dry_run


def types_of(ports: Iterable[Port]) -> dict[str, str]:
    return {port.name: port.dtype for port in ports}


def analyser(plan: CodecPlan, name: str, calls: Calls) -> onnx.ModelProto:
    inputs = {f"input_{n}": REAL for n in range(len(calls.input_types))}
    outputs = {f"output_{n}": REAL for n in range(len(calls.output_types))}
    return float_graph(name, plan.encoder[name], calls.samples, inputs, outputs)


def components(
    modules: Mapping[str, QuantizedModule], graphs: Mapping[str, IntegerGraph]
) -> tuple[Component, ...]:
    members: dict[tuple[str, int, int], list[QuantizedConv]] = defaultdict(list)
    names: dict[tuple[str, int, int], list[str]] = defaultdict(list)
    for graph, module in modules.items():
        owners = {}
        for layer in (each for each in module.layers if isinstance(each, QuantizedConv)):
            part = layer.component
            owners[layer.name] = part.name, part.weight_bits, part.activation_bits
            members[owners[layer.name]].append(layer)
        for node in graphs[graph].graph.nodes:
            if isinstance(node.operator, Window):  # a layer that runs again is named `layer_2`
                key = owners.get(node.name) or owners[node.name.rpartition("_")[0]]
                names[key].append(f"{graph}/{node.name}")
    return tuple(
        Component(
            name=key[0],
            weight_bits=key[1],
            activation_bits=key[2],
            macs_per_pixel=round(sum(layer.macs_per_pixel for layer in layers), 3),
            layers=tuple(names[key]),
        )
        for key, layers in members.items()
    )
