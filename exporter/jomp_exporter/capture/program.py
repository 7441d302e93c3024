"""A captured graph, and the interpreter that runs it on the live parameters of its module."""

from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

from torch import Tensor, fx, nn
from torch.utils import _pytree as pytree

from jomp_codec.errors import JompError
from jomp_exporter.capture.problems import Problem

SHAPE_READERS = {"sym_size", "sym_numel", "zeros_like", "ones_like", "full_like", "empty_like"}
SHAPE_READERS |= {"new_zeros", "new_ones", "new_full", "new_empty", "fill"}
SHAPED_BY_SECOND = {"expand_as", "view_as", "reshape_as", "type_as", "overwrite"}


@dataclass
class Program:
    """`get_attr` and `call_module` nodes name members of the module that `run` is given."""

    graph: fx.Graph
    input_names: list[str]
    output_structure: Any
    """The tuples, lists and dictionaries that `forward` returns, with output numbers in them."""
    constants: dict[str, Tensor] = field(default_factory=dict)
    """Tensors that are neither parameters nor buffers."""
    problems: list[Problem] = field(default_factory=list)
    reads_sizes: bool = True
    """Whether the module's Python code looks at the size of a tensor."""

    @property
    def inputs(self) -> list[fx.Node]:
        return self.graph.find_nodes(op="placeholder", sort=False)

    @property
    def outputs(self) -> list[Any]:
        """The tensors among the results. Sizes and other numbers are no outputs of a graph."""
        results: Any = self.graph.output_node().args[0]
        return [x for x in results if isinstance(x, fx.Node) and x.meta.get("rank", 4) is not None]

    def run(self, owner: nn.Module, args: tuple[Any, ...]) -> dict[fx.Node, Any]:
        """The value of every node."""
        leaves, inputs = pytree.tree_leaves(args), self.inputs
        if len(leaves) != len(inputs):
            raise JompError(f"the module was captured with {len(inputs)} inputs, not {len(leaves)}")
        values: dict[fx.Node, Any] = dict(zip(inputs, leaves, strict=True))
        device = next((leaf.device for leaf in leaves if isinstance(leaf, Tensor)), None)
        for node in self.graph.nodes:
            if node.op == "placeholder":
                check_input(node, values[node])
            elif node.op != "get_attr":
                values[node] = evaluate(node, owner, values, device)
            elif node.target in self.constants:
                values[node] = self.constants[node.target].to(device)
            else:
                values[node] = attrgetter(node.target)(owner)
        return values

    def result(self, values: dict[fx.Node, Any]) -> Any:
        return pytree.tree_map(values[self.graph.output_node()].__getitem__, self.output_structure)

    def variables(self) -> set[fx.Node]:
        """The nodes that depend on what the inputs hold, not just on parameters and sizes."""
        found = {node for node in self.inputs if node.meta["is_tensor"]}
        for node in self.graph.nodes:
            name = operator_name(node)
            sources = node.all_input_nodes[: 1 if name in SHAPED_BY_SECOND else None]
            if name not in SHAPE_READERS and not found.isdisjoint(sources):
                found.add(node)
        return found


def check_input(node: fx.Node, value: Any) -> None:
    if node.meta["is_tensor"] and not isinstance(value, Tensor):
        raise JompError(f"an argument was captured as a tensor, and is now {type(value).__name__}")
    if not node.meta["is_tensor"] and (isinstance(value, Tensor) or value != node.meta["value"]):
        raise JompError(
            f"an argument was captured as {node.meta['value']!r}, and cannot change. "
            "Pass it as a tensor of [N, C, 1, 1], or quantize once for each value"
        )


def evaluate(
    node: fx.Node, owner: nn.Module, values: dict[fx.Node, Any], device: Any = None
) -> Any:
    """New tensors are made on `device`, wherever the module was captured."""
    args = fx.node.map_arg(node.args, values.__getitem__)
    if node.op == "output":
        return args[0]
    kwargs = fx.node.map_arg(node.kwargs, values.__getitem__) if node.kwargs else {}
    if device and "device" in kwargs:
        kwargs = {**kwargs, "device": device}
    function = owner.get_submodule(node.target) if isinstance(node.target, str) else node.target
    return function(*args, **kwargs)


def operator_name(node: fx.Node) -> str:
    """`add` for any overload of `aten.add`."""
    if node.op != "call_function":
        return node.op
    return getattr(node.target, "__name__", str(node.target)).partition(".")[0]


def layer_of(node: fx.Node) -> str:
    """The name of the submodule that a node came from; empty for the module's own `forward`."""
    return str(node.meta.get("layer", ""))


def arguments(node: fx.Node) -> dict[str, Any]:
    """The arguments of a torch operator by name, defaults included."""
    schema = node.target._schema.arguments  # type: ignore[union-attr]
    given = {entry.name: value for entry, value in zip(schema, node.args, strict=False)}
    return {entry.name: entry.default_value for entry in schema} | given | dict(node.kwargs)
