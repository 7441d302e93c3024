"""Holds an integer graph against the fake-quantized module that it came from, layer by layer."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, fx
from torch.utils import _pytree as pytree

from jomp_codec.fixed_point import to_fixed, to_float
from jomp_codec.graph import Graph, trace
from jomp_exporter.capture import layer_of
from jomp_exporter.capture.problems import Problem, refuse
from jomp_exporter.capture.program import evaluate
from jomp_exporter.frontend import Translation
from jomp_exporter.frontend.builder import TOO_LARGE
from jomp_exporter.frontend.signals import LIMIT, UNIT
from jomp_exporter.quantization import QuantizedModule
from jomp_exporter.quantization.calibration import peak
from jomp_exporter.quantization.rescaling import true_values

# On equal inputs, a layer may be this far off in this share of its elements: ties round either way.
RELATIVE, ABSOLUTE, SHARE = 0.02, 2.0**-12, 0.05


@dataclass(frozen=True)
class LayerError:
    """The integer graph against the fake-quantized module, from the inputs up to this layer."""

    name: str
    snr_db: float
    max_error: float


@dataclass(frozen=True)
class Verification:
    layers: tuple[LayerError, ...]
    outputs: tuple[LayerError, ...]
    feeds: list[np.ndarray]
    results: list[np.ndarray]
    """What the operator definitions give for `feeds`."""


def error_of(name: str, expected: Tensor, found: Tensor) -> LayerError:
    difference = found.double() - expected.double()
    signal, noise = expected.double().square().sum().item(), difference.square().sum().item()
    snr = math.inf if not noise else 10 * math.log10(signal / noise) if signal else -math.inf
    return LayerError(name, snr, difference.abs().max().item())


def real(array: np.ndarray) -> Tensor:
    return torch.from_numpy(to_float(array) if array.dtype == np.int32 else array.astype("f"))


def feeds_for(graph: Graph, tensors: Sequence[Tensor]) -> list[np.ndarray]:
    arrays = [x.detach().cpu().numpy() for x in tensors]
    return [
        np.ascontiguousarray(to_fixed(x) if port.dtype == "int32" else x.astype(port.dtype))
        for port, x in zip(graph.inputs, arrays, strict=True)
    ]


@torch.no_grad()
def verify(
    quantized: QuantizedModule, translation: Translation, args: tuple[Any, ...]
) -> Verification:
    """Refuses a graph with a layer that is wrong. `args` are one sample."""
    graph, program = translation.graph, quantized.program
    leaves = pytree.tree_leaves(args)
    feeds = feeds_for(graph, [leaf for leaf in leaves if isinstance(leaf, Tensor)])
    tensors = {port.name: feed for port, feed in zip(graph.inputs, feeds, strict=True)}
    tensors |= {node.output: result for node, _, result in trace(graph, dict(tensors))}
    found = {
        node: torch.from_numpy(tensors[x.tensor] * x.unit + x.offset).float()
        for node, x in translation.checkpoints.items()
    }
    rounded = map(real, feeds)
    values = program.run(
        quantized, tuple(next(rounded).to(x.dtype) if isinstance(x, Tensor) else x for x in leaves)
    )
    outputs = []
    for node, port in zip(program.outputs, graph.outputs, strict=True):
        expected, result = values[node].float(), real(tensors[port.name])
        if port.dtype == "uint8":
            expected = (expected + 0.5).floor().clamp(0, 255)
        else:
            found[node] = result
        outputs.append(error_of(port.name, expected, result))
    refuse(graph.name, faults(quantized, translation, values, found))
    last = {layer_of(node) or node.name: node for node in program.graph.nodes if node in found}
    layers = tuple(
        error_of(name, true_values(node, values[node]), true_values(node, found[node]))
        for name, node in last.items()
    )
    return Verification(layers, tuple(outputs), feeds, [tensors[p.name] for p in graph.outputs])


def faults(
    quantized: QuantizedModule,
    translation: Translation,
    values: Mapping[fx.Node, Any],
    found: Mapping[fx.Node, Tensor],
) -> list[Problem]:
    """Each torch node runs on what the integer graph gave before it, so errors do not add up."""
    forced, problems = dict(values), []
    saturated: dict[fx.Node, Problem] = {}
    for node in quantized.program.graph.nodes:
        if not node.op.startswith("call"):
            continue
        expected = forced[node] = evaluate(node, quantized, forced)
        blame = next((saturated[x] for x in node.all_input_nodes if x in saturated), None)
        name, signal = layer_of(node) or node.name, translation.checkpoints.get(node)
        if node in found and expected.shape != found[node].shape:
            problems.append(Problem(name, "its integer form has another size. Please report this"))
            continue
        if (
            node in found
            and signal
            and peak(expected.float() - signal.offset) * UNIT >= abs(signal.unit) * LIMIT > 0
        ):
            # A later clamp may make this harmless.
            blame = Problem(name, f"its values reach {peak(expected.float()):.4g}, {TOO_LARGE}")
        elif node in found:
            error = (found[node] - expected.float()).abs()
            share = (~(error <= RELATIVE * peak(expected.float()) + ABSOLUTE)).float().mean()
            if share > (0 if blame else SHARE):
                problems.append(blame or Problem(name, mismatch(error)))
            forced[node], blame = found[node].to(expected.dtype), None
        if blame:
            saturated[node] = blame
    return problems


def mismatch(error: Tensor) -> str:
    if error.isnan().any():
        return "it gives NaN on the example. Keep roots and divisors positive"
    return (
        f"its integer form is off by up to {error.max():.3g} on the example. Keep its values "
        f"between {2.0**-10:.1g} and {LIMIT:.0f} in size"
    )
