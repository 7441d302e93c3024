"""Collects the nodes of an integer graph, proving each as it comes."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from jomp_codec.fixed_point import INT32_MAX, to_fixed
from jomp_codec.graph import Graph, Node, Port
from jomp_codec.operators import Operator
from jomp_codec.operators.rescale import Rescale
from jomp_codec.operators.window import Window
from jomp_codec.ranges import Range
from jomp_exporter.frontend.signals import LIMIT, Unsupported

DIGITS = 16  # a multiplier of this many bits is right to 96 dB, and takes few limbs
TOO_LARGE = f"beyond the {LIMIT:.0f} that 20 fractional bits leave room for. Scale it down"


def fraction(value: float, digits: int = DIGITS) -> dict[str, int]:
    """`value` as `multiplier / 2^shift`, in lowest terms."""
    if not abs(value) <= INT32_MAX / 2:
        raise Unsupported(f"it needs a multiplier of {value:.3g}, beyond 31 bits. Scale it down")
    shift = min(max(digits - math.frexp(value)[1], 0), 62)
    multiplier = round(math.ldexp(value, shift))
    while shift and multiplier % 2 == 0:
        multiplier, shift = multiplier // 2, shift - 1
    return {"multiplier": multiplier, "shift": shift}


def fixed_constant(values: np.ndarray | float, role: str = "a constant") -> np.ndarray:
    peak = np.abs(values).max()
    if not peak < LIMIT:
        raise Unsupported(f"{role} reaches {peak:.4g}, {TOO_LARGE}")
    return to_fixed(np.asarray(values))


class Builder:
    """Equal nodes and constants are kept once. Names are given last, to what is still in use."""

    def __init__(self) -> None:
        self.layer = ""
        self.ranges: dict[str, Range] = {}
        self.nodes: dict[str, Node] = {}
        self._known: dict[object, str] = {}

    def declare(self, bounds: Range) -> str:
        name = f"#{len(self.ranges)}"
        self.ranges[name] = bounds
        return name

    def channels(self, tensor: str) -> int:
        return self.ranges[tensor].channels

    def emit(self, operator: Operator, *operands: str | np.ndarray, layer: str = "") -> str:
        inputs = tuple(x if isinstance(x, str) else self._constant(x) for x in operands)
        if (operator, inputs) not in self._known:
            output = self.declare(operator.prove(*(self.ranges[name] for name in inputs)))
            self.nodes[output] = Node(layer or self.layer, operator, inputs, output)
            self._known[operator, inputs] = output
        return self._known[operator, inputs]

    def _constant(self, values: np.ndarray) -> str:
        key = values.dtype.name, values.shape, values.tobytes()
        if key not in self._known:
            self._known[key] = self.declare(Range.of_constant(np.ascontiguousarray(values)))
        return self._known[key]

    def finish(
        self, name: str, inputs: Mapping[str, Port], outputs: Sequence[tuple[str, Port]]
    ) -> tuple[Graph, dict[str, str]]:
        """The graph that gives `outputs`, and the final name of each tensor in it."""
        names = {tensor: port.name for tensor, port in inputs.items()}
        for tensor, port in outputs:
            names[self._copy(tensor) if tensor in names else tensor] = port.name
        taken, nodes, constants = set(names.values()), [], {}

        def unique(stem: str) -> str:
            candidates = (f"{stem}_{n}" if n > 1 else stem for n in range(1, len(taken) + 2))
            taken.add(chosen := next(each for each in candidates if each not in taken))
            return chosen

        for node in self._needed(set(names)):
            is_main = isinstance(node.operator, Window)
            label = unique(node.name if is_main else f"{node.name}.{node.operator.name}")
            for position, tensor in enumerate(node.inputs):
                if tensor not in names:
                    role = ("", "weight", "bias")[position] if is_main else "constant"
                    names[tensor] = unique(f"{label}.{role}")
                    constants[names[tensor]] = np.asarray(self.ranges[tensor].values)
            if node.output not in names:
                names[node.output] = unique(f"{label}.out")
            sources = tuple(names[tensor] for tensor in node.inputs)
            nodes.append(Node(label, node.operator, sources, names[node.output]))
        ports = tuple(inputs.values()), tuple(port for _, port in outputs)
        return Graph(name, *ports, tuple(nodes), constants), names

    def _copy(self, tensor: str) -> str:
        """For an output that is also an input, or another output: a tensor has only one name."""
        node = self.nodes.get(tensor) or Node("output", Rescale(), (tensor,), "")
        output = self.declare(self.ranges[tensor])
        self.nodes[output] = Node(node.name, node.operator, node.inputs, output)
        return output

    def _needed(self, wanted: set[str]) -> list[Node]:
        for node in reversed(self.nodes.values()):
            if node.output in wanted:
                wanted.update(node.inputs)
        return [node for node in self.nodes.values() if node.output in wanted]
