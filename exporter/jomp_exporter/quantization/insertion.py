"""From a float module to its fake-quantized copy."""

import copy
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, fx, nn

from jomp_codec.errors import JompError
from jomp_exporter.capture import arguments, capture, layer_of, operator_name, simplify
from jomp_exporter.capture.batch_norm import CONVOLUTIONS
from jomp_exporter.capture.problems import refuse
from jomp_exporter.capture.rewrites import tensors_in
from jomp_exporter.capture.tracing import first_line
from jomp_exporter.quantization.calibration import calibrate, choose_shifts
from jomp_exporter.quantization.component import Component
from jomp_exporter.quantization.layers import Geometry, QuantizedByteConv, QuantizedConv
from jomp_exporter.quantization.module import QuantizedModule

Components = Mapping[str, Component | str] | Iterable[str]


def quantize(module: nn.Module, calibration: Iterable[Any], **options: Any) -> QuantizedModule:
    """`insert_quantizers`, refusing a module whose graph does not hold for every input."""
    quantized = insert_quantizers(module, calibration, **options)
    refuse(type(module).__name__, quantized.program.problems)
    return quantized


def insert_quantizers(
    module: nn.Module,
    calibration: Iterable[Any],
    *,
    weight_bits: int | None = None,
    activation_bits: int | None = None,
    components: Components | None = None,
    headroom: float = 2.0,
    pixels: int | None = None,
    byte_conv: bool = False,
    rescale: bool = False,
    by_layer: str | None = None,
) -> QuantizedModule:
    """See `jomp.quantize`. With `by_layer`, each layer is a component, named with that prefix."""
    samples = as_samples(calibration)
    if any(isinstance(each, QuantizedModule) for each in module.modules()):
        raise JompError("this module is quantized already: give the float one")
    if not headroom > 0:
        raise JompError(f"the headroom must be above 0, not {headroom}")
    if byte_conv:
        weight_bits, activation_bits = weight_bits or 8, activation_bits or 8
    owners = assign(module, components or {}, weight_bits, activation_bits)
    module = copy_of(module).eval()
    quantized = QuantizedModule(module, capture(module, samples[0]))
    simplify(quantized.program, quantized, samples[0])
    fix_geometries(quantized, samples[0])
    variables = quantized.program.variables()
    for node in quantized.program.graph.nodes:
        if operator_name(node) in CONVOLUTIONS and node in variables:
            name = layer_name(node)
            if by_layer is not None and name not in owners:
                widths = {"weight_bits": weight_bits, "activation_bits": activation_bits}
                owners[name] = Component(by_layer + name, **widths)
            replace_convolution(quantized, node, name, owners, byte_conv)
    try:
        if rescale:
            choose_shifts(quantized, samples)
        calibrate(quantized, samples, headroom, pixels)
    except RuntimeError as error:
        subject = type(module).__name__
        raise JompError(f"{subject} fails on a calibration sample: {first_line(error)}") from error
    return quantized


def as_samples(inputs: Iterable[Any], role: str = "calibration") -> list[tuple[Any, ...]]:
    if isinstance(inputs, Tensor | np.ndarray | str | os.PathLike):
        kind = "a tensor" if isinstance(inputs, Tensor | np.ndarray) else "a path"
        raise JompError(f"the {role} is a list of argument tuples, such as [(x,)], not {kind}")
    samples = [tuple(args) if isinstance(args, tuple | list) else (args,) for args in inputs]
    for number, sample in enumerate(samples):
        if not all(x.isfinite().all() for x in tensors_in(sample)):
            raise JompError(f"{role} sample {number} holds NaN or infinity")
    if not samples:
        raise JompError(f"the {role} is empty: give a list of argument tuples, such as [(x,)]")
    return samples


def copy_of(module: nn.Module) -> nn.Module:
    # A tensor that a forward pass cached, as weight_norm does, refuses to be deep-copied.
    members = (value for child in module.modules() for value in vars(child).values())
    cached = {id(x): x.detach().clone() for x in members if isinstance(x, Tensor) and not x.is_leaf}
    return copy.deepcopy(module, cached)


def assign(
    module: nn.Module, wanted: Components, weight_bits: int | None, activation_bits: int | None
) -> dict[str, Component]:
    """Each submodule's component. The empty path takes the layers that no other does."""
    paths = dict(wanted) if isinstance(wanted, Mapping) else {path: path for path in wanted}
    members = (*module.named_modules(), *module.named_parameters(), *module.named_buffers())
    if unknown := sorted(set(paths) - {name for name, _ in members}):
        children = ", ".join(name for name, _ in module.named_children())
        raise JompError(f"{type(module).__name__} has no submodule {unknown[0]}; it has {children}")
    paths = {"": "main"} | paths
    named = {
        name: Component(name, weight_bits=weight_bits, activation_bits=activation_bits)
        for name in paths.values()
        if isinstance(name, str)
    }
    return {path: named[part] if isinstance(part, str) else part for path, part in paths.items()}


@torch.no_grad()
def fix_geometries(quantized: QuantizedModule, sample: tuple[Any, ...]) -> None:
    """Padding that Python works out from a size, as `output_size=` does, is that of the sample."""
    values: dict[fx.Node, Any] = {}

    def value_of(node: fx.Node) -> Any:
        values.update(() if values else quantized.program.run(quantized, sample))
        return values[node]

    for node in quantized.program.graph.nodes:
        if operator_name(node) in CONVOLUTIONS:
            node.args = (*node.args[:3], *fx.node.map_arg(node.args[3:], value_of))


def layer_name(node: fx.Node) -> str:
    weight = arguments(node)["weight"]
    name = layer_of(weight).removesuffix(".weight") if is_stored(weight) else ""
    name = name if name.startswith(layer_of(node)) and name != "weight" else ""
    return name or layer_of(node) or node.name


def replace_convolution(
    quantized: QuantizedModule,
    node: fx.Node,
    name: str,
    owners: dict[str, Component],
    byte_conv: bool,
) -> None:
    conv = arguments(node)
    component = owners[max((p for p in owners if f"{name}.".startswith(f"{p}.") or not p), key=len)]
    if byte_conv and (component.weight_bits, component.activation_bits) != (8, 8):
        raise JompError(f"byte_conv needs W8A8, and the component {component.name} is not")
    geometry = Geometry(
        *(pair(conv[key]) for key in ("stride", "padding", "dilation")),
        groups=conv["groups"],
        output_padding=pair(conv["output_padding"]) if "output_padding" in conv else None,
    )  # type: ignore[misc]
    if component not in list(quantized.components):
        quantized.components.append(component)
    node.op, node.target = "call_module", f"layers.{len(quantized.layers)}"
    node.args, node.kwargs = (conv["input"], conv["weight"], conv["bias"]), {}
    node.meta["layer"] = name
    block = QuantizedByteConv if byte_conv else QuantizedConv
    quantized.layers.append(block(name, geometry, component))


def is_stored(node: fx.Node) -> bool:
    return node.op == "get_attr"


def pair(values: Any) -> Any:
    return values if isinstance(values, str) else (values[0], values[-1])
