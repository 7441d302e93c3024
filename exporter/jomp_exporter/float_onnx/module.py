"""The module that runs a float ONNX graph, and the proof that it gives what the file gives."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import onnx
import torch
from torch import Tensor, nn

from jomp_codec.errors import JompError
from jomp_exporter.capture.problems import Problem, refuse
from jomp_exporter.capture.rewrites import agree
from jomp_exporter.capture.sizes import resized
from jomp_exporter.capture.tracing import first_line
from jomp_exporter.float_onnx import arithmetic, layers, layout  # noqa: F401  (they hold the rules)
from jomp_exporter.float_onnx.calls import RULES, Node, Run, UnsupportedForm
from jomp_exporter.float_onnx.loading import STANDARD, FloatModel
from jomp_exporter.stock_runtime import stock_session
from jomp_exporter.verification import error_of

SAME_DB = 40
"""For a file in float16, which is run here in float32."""


class OnnxModule(nn.Module):
    """Each node is a submodule, named after its weights or else as in the file."""

    def __init__(self, model: FloatModel) -> None:
        super().__init__()
        self.file_name, self.ports = model.path.name, model.inputs
        self.output_names = [port.name for port in model.proto.graph.output]
        self.is_fixed = any((size or 1) > 1 for port in model.inputs for size in port.shape[2:])
        self.follows_size = True
        self.sample_sizes: list[tuple[int, ...]] = []
        self.order = [self.hold(node, model) for node in model.nodes]

    def hold(self, node: onnx.NodeProto, model: FloatModel) -> str:
        weights = [name.removesuffix(".weight") for name in node.input if name.endswith(".weight")]
        label = weights[0] if weights else node.name.strip("/").replace(".", "_") or node.op_type
        parent: nn.Module = self
        path, words = [], [re.sub(r"\W", "_", word) for word in re.split("[./]", label) if word]
        for depth, word in enumerate(words or ["node"], 1):
            is_last = depth >= len(words)
            while hasattr(parent, word) and (
                is_last or type(getattr(parent, word)) is not nn.Module
            ):
                word += "_"
            if not hasattr(parent, word):
                child = Node(node, model.constants, model.opset) if is_last else nn.Module()
                parent.add_module(word, child)
            parent = parent.get_submodule(word)
            path.append(word)
        return ".".join(path)

    def forward(self, *inputs: Tensor) -> Any:
        return self.results(self.start(inputs))

    def start(self, inputs: Sequence[Tensor], *, is_first: bool = False) -> Run:
        names = (port.name for port in self.ports)
        return Run(dict(zip(names, inputs, strict=True)), is_first, self.is_fixed)

    def results(self, run: Run) -> Any:
        for name in self.order:
            node: Any = self.get_submodule(name)
            try:
                made = node(run)
            except Exception as error:
                if not run.is_first:
                    raise
                known = isinstance(error, UnsupportedForm)
                cause = str(error) if known else f"this form of {node.operator} is not supported"
                detail = "" if known else f" ({first_line(error)})"
                refuse(self.file_name, [Problem(name, cause + detail)])
            made = made if isinstance(made, list | tuple) else [made]
            run.values.update(zip(node.outputs, made, strict=False))
        found = tuple(run.values[name] for name in self.output_names)
        return found[0] if len(found) == 1 else found


def check_operators(model: FloatModel) -> None:
    unknown = [n for n in model.nodes if n.domain not in STANDARD or n.op_type not in RULES]
    counts, first = Counter(n.op_type for n in unknown), {n.op_type: n for n in unknown[::-1]}
    problems = [
        Problem(
            first[kind].name,
            f"the operator {kind} is not supported ({count} in all). Replace it, "
            "or quantize the torch module that the file came from",
        )
        for kind, count in counts.items()
    ]
    made = {name for node in model.nodes for name in node.output} | {p.name for p in model.inputs}
    fixed = [port.name for port in model.proto.graph.output if port.name not in made]
    problems += [Problem(name, "this output is a constant. Remove it") for name in fixed]
    refuse(str(model.path), problems)


@torch.no_grad()
def module_of(model: FloatModel, sample: tuple[Tensor, ...]) -> OnnxModule:
    """ONNX Runtime must agree with it on `sample`, and at another size if the file takes one."""
    check_operators(model)
    batches = (port.shape[0] or 1 for port in model.inputs)
    sample = tuple(x[:1].repeat(n, 1, 1, 1) for x, n in zip(sample, batches, strict=True))

    def own_results(args: tuple[Tensor, ...]) -> list[Tensor]:
        arrays = [x.numpy().astype(port.dtype) for x, port in zip(args, model.inputs, strict=True)]
        return [torch.as_tensor(each).float() for each in session(arrays)]

    try:
        session = stock_session(model.proto)
        trials = [(sample, own_results(sample))]
    except Exception as error:  # the runtime has its own types
        cause = f"ONNX Runtime cannot run it on the first sample: {first_line(error)}"
        raise JompError(f"{model.path}: {cause}") from error
    module = OnnxModule(model).eval()
    module.results(first := module.start(sample, is_first=True))
    module.follows_size = first.follows_size
    if not module.is_fixed:
        axes = [tuple(n for n in (2, 3) if port.shape[n] is None) for port in model.inputs]
        larger = resized(sample, axes, lambda way, old: old * (2 - way) if old > 1 else 1)
        larger = tuple(x.expand(len(y), -1, -1, -1) for x, y in zip(larger, sample, strict=True))
        try:
            trials.append((larger, own_results(larger)))
        except Exception:  # its sizes are declared open, but its constants fit only one
            module.is_fixed = True
            module.results(module.start(sample, is_first=True))
            module.follows_size = False
    for args, wanted in trials:
        if not gives(module, args, wanted):
            raise JompError(
                f"{model.path}: read as torch operators, it does not give what ONNX Runtime gives. "
                "Quantize the torch module that the file came from, and please report this"
            )
    module.sample_sizes = [tuple(x.shape[2:]) for x in sample]
    return module


def gives(module: OnnxModule, args: tuple[Tensor, ...], wanted: list[Tensor]) -> bool:
    try:
        results = module(*args)
    except (RuntimeError, IndexError):
        return False
    found = results if isinstance(results, tuple) else [results]
    return all(
        isinstance(b, Tensor)
        and a.shape == b.shape
        and (agree([a], [b]) or error_of("", a, b).snr_db > SAME_DB)
        for a, b in zip(wanted, found, strict=True)
    )


def give_own_ports(model: onnx.ModelProto, module: OnnxModule) -> None:
    """The file's names for inputs and outputs, and its size where no other is sure to be right."""
    graph = model.graph
    wanted = [port.name for port in module.ports] + module.output_names
    ports = (*graph.input, *graph.output)
    inner = {name for node in graph.node for name in (*node.input, *node.output)}
    if len({*wanted}) == len(wanted) and (inner - {p.name for p in ports}).isdisjoint(wanted):
        names = {port.name: name for port, name in zip(ports, wanted, strict=True)}
        for node in graph.node:
            node.input[:] = [names.get(name, name) for name in node.input]
            node.output[:] = [names.get(name, name) for name in node.output]
        for port in ports:
            port.name = names[port.name]
    for port, sides in zip(graph.input, module.sample_sizes, strict=True):
        for dim, side in zip(port.type.tensor_type.shape.dim[2:], sides, strict=True):
            if not module.follows_size:
                dim.dim_value = side
