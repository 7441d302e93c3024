"""Holds an exported file against the float module, and finds the layers behind the difference."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, fx

from jomp_codec.errors import JompError
from jomp_codec.faults import raise_if_ours
from jomp_codec.graph import Graph
from jomp_exporter.capture import layer_of, operator_name
from jomp_exporter.capture.rewrites import tensors_in
from jomp_exporter.capture.tracing import first_line
from jomp_exporter.frontend import Translation
from jomp_exporter.frontend.signals import LIMIT
from jomp_exporter.quantization import QuantizedModule
from jomp_exporter.quantization.layers import QuantizedByteConv, QuantizedConv
from jomp_exporter.quantization.losses import Noise, decibels, noise_by_layer
from jomp_exporter.quantization.widths import MOST, Samples, float_results
from jomp_exporter.report import GraphReport, Loss, Saturation
from jomp_exporter.verification import LayerError, error_of, feeds_for, real

Session = Callable[[Sequence[np.ndarray]], list[np.ndarray]]
NAMED_LOSSES, NAMED_SATURATIONS = 5, 10
BOUNDED = {"sigmoid", "tanh", "hardsigmoid", "hardtanh", "relu6", "clamp", "erf", "sign"}
"""These give the same for a saturated input."""
RECALIBRATE = "Add inputs like these to the calibration, or raise headroom"
AT_A_PORT = f"Inputs and outputs must stay within {LIMIT:.0f}: scale them outside the module"


@torch.no_grad()
def against_float(
    report: GraphReport,
    quantized: QuantizedModule,
    translation: Translation,
    session: Session,
    samples: Samples,
) -> GraphReport:
    """Each sample is a batch of one."""
    graph = translation.graph
    errors = [errors_on(quantized, graph, session, args) for args in samples]
    worst = min(range(len(samples)), key=lambda n: min(row.snr_db for row in errors[n]))
    found = [each for args in samples for each in saturations(quantized, translation, args)]
    by_name = {each.name: each for each in sorted(found, key=lambda each: each.excess)}
    saturated = sorted(by_name.values(), key=lambda each: -each.excess)
    return replace(
        report,
        float_outputs=tuple(
            min(rows, key=lambda row: row.snr_db) for rows in zip(*errors, strict=True)
        ),
        losses=tuple(losses(quantized, samples[worst])[:NAMED_LOSSES]),
        saturated=tuple(saturated[:NAMED_SATURATIONS]),
    )


def errors_on(
    quantized: QuantizedModule, graph: Graph, session: Session, args: tuple[Any, ...]
) -> list[LayerError]:
    try:
        wanted = float_results(quantized.module, args)
        results = session(feeds_for(graph, tensors_in(args)))
    except Exception as error:  # the user's code and the runtime have their own types
        raise_if_ours(error)
        shapes = ", ".join(str(list(x.shape)) for x in tensors_in(args))
        cause = f"fails on the validation input {shapes}: {first_line(error)}"
        raise JompError(f"{graph.name} {cause}") from error
    errors = []
    for port, expected, result in zip(graph.outputs, wanted, map(real, results), strict=True):
        if expected.shape != result.shape:
            sizes = f"{list(result.shape)}, and the module {list(expected.shape)}"
            raise JompError(f"{graph.name}: on a validation input, {port.name} is {sizes}")
        if not expected.isfinite().all():
            raise JompError(f"{graph.name}: the float module gives NaN or infinity in {port.name}")
        if port.dtype == "uint8":  # rounding to bytes is no error
            expected = expected.float().clamp(0, 255)
            result = result + (expected - result).clamp(-0.5, 0.5)
        errors.append(error_of(port.name, expected, result))
    return errors


def losses(quantized: QuantizedModule, args: tuple[Any, ...]) -> list[Loss]:
    uses: dict[str, list[Noise]] = defaultdict(list)
    layers = {}
    for layer, noise in noise_by_layer(quantized, args).items():
        uses[layer.name].append(noise)
        layers[layer.name] = layer
    totals = {name: Noise(*map(sum, zip(*each, strict=True))) for name, each in uses.items()}
    found = (Loss(n, decibels(sum(x)), advice(layers[n], x)) for n, x in totals.items() if any(x))
    return sorted(found, key=lambda loss: loss.snr_db)


def advice(layer: QuantizedConv, noise: Noise) -> str:
    if noise.clipping == max(noise):
        return f"Its input is clipped. {RECALIBRATE}"
    kind = "weight" if noise.weights > noise.activations else "activation"
    bits = getattr(layer.component, f"{kind}_bits")
    if isinstance(layer, QuantizedByteConv):
        return f"Its {kind}s lose most. Train the quantized module, or leave byte_conv out"
    if bits == MOST:
        return f"Its {kind}s lose most, at {MOST} bits already. Train the quantized module"
    return f"Its {kind}s lose most. Raise {kind}_bits from {bits}, or give target_snr_db"


def saturations(
    quantized: QuantizedModule, translation: Translation, args: tuple[Any, ...]
) -> Iterator[Saturation]:
    program = quantized.program
    with quantized.in_float():
        values = program.run(quantized, args)
    outputs = [x for x in program.outputs if x is not None and isinstance(values[x], Tensor)]
    ports: dict[fx.Node, str] = dict(zip(program.inputs, program.input_names, strict=True))
    for node, port in zip(outputs, translation.graph.outputs, strict=True):
        ports |= {node: port.name} if port.dtype == "int32" else {}
    for node, value in values.items():
        name, signal = layer_of(node) or node.name, translation.checkpoints.get(node)
        if node.op == "call_module":
            layer: Any = quantized.get_submodule(str(node.target))
            yield from beyond(layer.name, values[node.args[0]], layer.bound(), RECALIBRATE)  # type: ignore[index]
        if node in ports and isinstance(value, Tensor):
            yield from beyond(ports[node], value, LIMIT, AT_A_PORT)
        elif signal and signal.unit and not set(map(operator_name, node.users)) <= BOUNDED:
            bound = abs(signal.unit) * 2**31
            yield from beyond(name, value.float() - signal.offset, bound, RECALIBRATE)


def beyond(name: str, values: Tensor, bound: float, remedy: str) -> Iterator[Saturation]:
    sizes = values.float().abs()
    if (share := (sizes > bound).float().mean().item()) > 0:
        yield Saturation(name, share, sizes.max().item() / bound, remedy)
