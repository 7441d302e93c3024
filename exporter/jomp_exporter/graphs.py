"""One quantized module to one integer graph: translated, proved, audited and verified."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import onnx
from torch import Tensor
from torch.utils import _pytree as pytree

from jomp_codec.errors import GraphError, JompError
from jomp_codec.graph import Graph
from jomp_exporter.accuracy import against_float
from jomp_exporter.capture.sizes import is_picture
from jomp_exporter.dry_run import Calls
from jomp_exporter.float_onnx import OnnxModule, give_own_ports, read_samples
from jomp_exporter.frontend import translate
from jomp_exporter.lowering.audit import audit
from jomp_exporter.lowering.writer import write_graph
from jomp_exporter.options import Options
from jomp_exporter.quantization import QuantizedModule
from jomp_exporter.quantization.insertion import as_samples
from jomp_exporter.quantization.widths import Samples
from jomp_exporter.report import GraphReport
from jomp_exporter.size_checks import check_other_sizes
from jomp_exporter.stock_runtime import stock_session
from jomp_exporter.verification import verify

T = TypeVar("T")


@dataclass(frozen=True)
class IntegerGraph:
    graph: Graph
    model: onnx.ModelProto
    report: GraphReport


def integer_graph(
    quantized: QuantizedModule,
    args: tuple[Any, ...],
    *,
    name: str,
    options: Options,
    ports: Calls | None = None,
    validation: Samples = (),
) -> IntegerGraph:
    """The graph is compared with the float module on `validation`."""
    translation = translate(
        quantized,
        args,
        name=name,
        ports=ports,
        options=options,
    )
    checked = verify(quantized, translation, args)
    check_other_sizes(quantized, translation, args)
    model = write_graph(translation.graph, options.profile)
    audit(model)
    session = stock_session(model)
    if not all(map(np.array_equal, session(checked.feeds), checked.results)):
        raise GraphError(f"graph {name}: onnxruntime differs from the operator definitions on it")
    report = GraphReport(checked.layers, checked.outputs, translation.alignment)
    if samples := [one for args in validation for one in unbatched(args)]:
        report = against_float(report, quantized, translation, session, samples)
    return IntegerGraph(translation.graph, model, report)


def standalone_graph(
    quantized: Any, example: Any, options: Options, validation: Iterable[Any] | None
) -> IntegerGraph:
    if not isinstance(quantized, QuantizedModule):
        kind = type(quantized).__name__
        raise JompError(f"export_graph takes the module that jomp.quantize returns, not a {kind}")
    if isinstance(source := quantized.module, OnnxModule):
        [example] = read_samples([example], source.ports, "example")
        if validation is not None:
            validation = read_samples(validation, source.ports, "validation")
    args = (example,) if isinstance(example, Tensor) else tuple(example)
    name = type(quantized.module).__name__
    unseen = quantized.validation if validation is None else as_samples(validation, "validation")
    quantized, args = on_cpu(quantized, args)
    made = integer_graph(quantized, args, name=name, options=options, validation=[args, *unseen])
    if isinstance(source, OnnxModule):
        give_own_ports(made.model, source)
    return made


def unbatched(args: tuple[Any, ...]) -> list[tuple[Any, ...]]:
    args = pytree.tree_map_only(Tensor, lambda x: x.detach().cpu(), args)
    count = max((len(x) for x in pytree.tree_leaves(args) if is_picture(x)), default=1)
    return [
        pytree.tree_map(lambda x, n=n: x[n % len(x), None] if is_picture(x) else x, args)
        for n in range(count)
    ]


def on_cpu(
    quantized: QuantizedModule, args: tuple[Any, ...]
) -> tuple[QuantizedModule, tuple[Any, ...]]:
    """The module, and the first sample of `args`."""
    if any(each.device.type != "cpu" for each in quantized.parameters()):
        quantized = copy.deepcopy(quantized).cpu()
    first = pytree.tree_map(lambda x: x[:1] if is_picture(x) else x, args)
    return quantized, pytree.tree_map_only(Tensor, lambda x: x.detach().cpu(), first)


def each_or_all_failures(work: Callable[[str], T], names: Iterable[str]) -> dict[str, T]:
    """One error lists what is wrong in all of a codec's modules."""
    results, failures = {}, []
    for name in names:
        try:
            results[name] = work(name)
        except JompError as error:
            failures.append(str(error))
    if failures:
        raise JompError("\n".join(failures))
    return results
