"""Capture through `torch.export`, with batch, height and width left open."""

import inspect
import logging
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr
from io import StringIO
from typing import Any

import torch
from torch import Tensor, fx, nn
from torch.export import Dim, ExportedProgram
from torch.export.graph_signature import InputKind, OutputKind
from torch.utils import _pytree as pytree

from jomp_exporter.capture.in_place import has_effects, rename_private_effects
from jomp_exporter.capture.problems import Problem
from jomp_exporter.capture.program import Program, operator_name
from jomp_exporter.capture.rewrites import StandIns
from jomp_exporter.capture.sizes import Axes, is_picture
from jomp_exporter.capture.symbolic_sizes import by_example

SIZE_LIMIT = (
    "its Python code takes another branch above some picture size, so one graph cannot hold. "
    "Move that test outside the module"
)


class Traceable(nn.Module):
    """Holds the user's module as `module`, the name that it has in a quantized module too."""

    def __init__(self, module: nn.Module, structure: Any, answers: Sequence[Any] = ()) -> None:
        super().__init__()
        self.module, self.structure, self.answers = module, structure, tuple(answers)

    def forward(self, *leaves: Any) -> Any:
        with StandIns(self.answers):
            results = self.module(*pytree.tree_unflatten(leaves, self.structure))
        return pytree.tree_map_only(torch.Size, tuple, results)


@contextmanager
def quietly() -> Iterator[None]:
    """torch's tracers warn of their own internals, and print whole graphs when they fail."""
    level = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stderr(StringIO()):
            yield
    finally:
        logging.disable(level)


def first_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"


def program_of(exported: ExportedProgram, module: nn.Module, args: tuple[Any, ...]) -> Program:
    returned = exported.call_spec.out_spec
    structure = pytree.tree_unflatten(range(returned.num_leaves), returned)
    program = Program(fx.Graph(), input_names(module, args), structure)
    copy_graph(exported, program)
    return program


def export(
    module: nn.Module, args: tuple[Any, ...], axes: list[Axes] | None, answers: Sequence[Any] = ()
) -> Program:
    """With no `axes`, every size is fixed."""
    # Copies, because torch.export takes a tensor that is passed twice for one input.
    copies = pytree.tree_map_only(Tensor, lambda x: x.detach().clone(), args)
    leaves, structure = pytree.tree_flatten(copies)
    open_axes = tuple(
        dict.fromkeys((0, *spatial), Dim.AUTO) if axes and is_picture(leaf) else None
        for leaf, spatial in zip(leaves, axes or [()] * len(leaves), strict=True)
    )
    traceable = Traceable(module, structure, answers)
    with quietly(), torch.enable_grad(), by_example() as limits:
        exported = torch.export.export(traceable, tuple(leaves), dynamic_shapes=(open_axes,))
        rename_private_effects(exported.graph)
        if any(map(has_effects, exported.graph.nodes)):
            exported = exported.run_decompositions({})
    ranges = exported.range_constraints.values()
    is_limited = limits or any(each.lower < each.upper < sys.maxsize - 1 for each in ranges)
    program = program_of(exported, module, args)
    program.problems += [Problem("", SIZE_LIMIT)] if is_limited else []
    return program


def input_names(module: nn.Module, args: tuple[Any, ...]) -> list[str]:
    declared = list(inspect.signature(module.forward).parameters.values())
    named = [entry.name for entry in declared if entry.kind != entry.VAR_POSITIONAL]
    count = len(pytree.tree_leaves(args))
    if count == len(args) <= len(named):
        return named[:count]
    return [f"input_{index}" for index in range(count)]


def copy_graph(exported: ExportedProgram, program: Program) -> None:
    """Read parameters from the module, and keep of each node's history only its layer."""
    signature, graph = exported.graph_signature, program.graph
    copies: dict[fx.Node, fx.Node] = {}
    specs = iter(signature.input_specs)
    for node in exported.graph.nodes:
        if node.op == "output":
            results = zip(node.args[0], signature.output_specs, strict=True)
            kept = [value for value, spec in results if spec.kind == OutputKind.USER_OUTPUT]
            graph.output(fx.node.map_arg(kept, copies.__getitem__))
        elif node.op == "placeholder":
            spec = next(specs)
            if spec.kind == InputKind.USER_INPUT:
                copies[node] = graph.placeholder(node.name)
                is_tensor = isinstance(node.meta["val"], Tensor)
                value = None if is_tensor else node.meta["val"]
                copies[node].meta = {"is_tensor": is_tensor, "value": value}
                continue
            copies[node] = graph.create_node("get_attr", spec.target, name=node.name)
            copies[node].meta = {"layer": without_holder(str(spec.target))}
            if spec.kind == InputKind.CONSTANT_TENSOR:
                program.constants[str(spec.target)] = exported.constants[str(spec.target)]
        elif not is_check(node):
            copies[node] = graph.node_copy(node, copies.__getitem__)
            if node.target is torch.ops.aten.copy.default:
                copies[node].target, copies[node].args = overwrite, copies[node].args[1::-1]
            if operator_name(node) in ("view", "_unsafe_view"):  # fails on other memory formats
                copies[node].target = torch.ops.aten.reshape.default
            stack = [path for path, _ in node.meta.get("nn_module_stack", {}).values()]
            inside = [path for path in stack if path.startswith("module.")]
            copies[node].meta = {"layer": without_holder(inside[-1]) if inside else ""}
    for node, copied in copies.items():
        copied.meta["rank"] = getattr(node.meta.get("val"), "ndim", None)
    drop_unused(graph)


def overwrite(source: Tensor, target: Tensor) -> Tensor:
    """`aten.copy`, which has no gradient."""
    return source.to(target.dtype).expand_as(target)


def without_holder(path: str) -> str:
    return path.removeprefix("module.")


def is_check(node: fx.Node) -> bool:
    return operator_name(node).startswith(("_assert", "sym_constrain"))


def drop_unused(graph: fx.Graph) -> None:
    for node in reversed(graph.nodes):
        if not node.users and node.op not in ("placeholder", "output"):
            graph.erase_node(node)
