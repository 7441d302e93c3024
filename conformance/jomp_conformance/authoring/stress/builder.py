"""Builds a stress graph: symbols become arbitrary int32 operands, and results become pixels."""

import zlib
from collections import Counter

import numpy as np

from jomp_codec.graph import Graph, Node, Port
from jomp_codec.operators import Operator
from jomp_codec.operators.arithmetic import Add, Subtract
from jomp_codec.operators.layout import Concat, Select
from jomp_codec.operators.rescale import Load, Rescale, Store
from jomp_codec.operators.shuffle import PixelShuffle, PixelUnshuffle
from jomp_codec.ranges import Range

PROBE = "probe_"
"""Starts the name of each node under test. The other nodes are scaffolding."""

OPERANDS = 8


class Builder:
    def __init__(self, name: str, *inputs: Port) -> None:
        self.name, self.inputs = name, inputs
        self.nodes: list[Node] = []
        self.constants: dict[str, np.ndarray] = {}
        self.ranges = {port.name: Range.of_type(port.dtype, port.channels) for port in inputs}
        self.random = np.random.default_rng(zlib.crc32(name.encode()))
        self._uses: Counter[str] = Counter()

    def add(self, operator: Operator, *inputs: str | np.ndarray, name: str = "") -> str:
        """Append a node and return its output. An array becomes a constant."""
        if not name:
            self._uses[operator.name] += 1
            name = f"{operator.name.lower()}{self._uses[operator.name]}"
        names = tuple(
            self._constant(f"{name}_{place}", source) if isinstance(source, np.ndarray) else source
            for place, source in enumerate(inputs)
        )
        output = f"{name}_out"
        self.ranges[output] = operator.prove(*(self.ranges[source] for source in names))
        self.nodes.append(Node(name, operator, names, output))
        return output

    def _constant(self, name: str, values: np.ndarray) -> str:
        self.constants[name], self.ranges[name] = values, Range.of_constant(values)
        return name

    def integers(self, dtype: str, *shape: int, bits: int | None = None) -> np.ndarray:
        limits = np.iinfo(dtype)
        low, high = (-(1 << bits - 1), (1 << bits - 1) - 1) if bits else (limits.min, limits.max)
        return self.random.integers(low, high, shape, endpoint=True).astype(dtype)

    def join(self, high: str, low: str) -> str:
        """Any int32 from two symbols: 65536 * high + low + 32768."""
        unsigned = self.add(Add(), self.add(Load(), low), np.full((1, 1, 1, 1), 2**15, np.int32))
        return self.add(Add(), self.add(Load(multiplier=2**16), high), unsigned)

    def show(self, results: list[str], cell: int) -> str:
        """A picture in which each cell holds the four base-256 digits of all results there."""
        rest, digits = self.add(Concat(), *results), []
        for _ in range(3):
            upper = self.add(Rescale(shift=8), rest)
            digits.append(self.add(Subtract(), rest, self.add(Rescale(multiplier=256), upper)))
            rest = upper
        planes = self.add(Concat(), *digits, rest)
        count, room = self.ranges[planes].channels, 3 * cell**2
        if count > room:
            raise ValueError(f"{self.name}: {count} digits do not fit a cell of {cell} x {cell}")
        filled = self.add(Select(channels=tuple(i % count for i in range(room))), planes)
        return self.add(PixelShuffle(size=cell), self.add(Store(zero=128), filled))

    def graph(self, *outputs: str) -> Graph:
        ports = tuple(Port(o, self.ranges[o].dtype, self.ranges[o].channels) for o in outputs)
        return Graph(self.name, self.inputs, ports, tuple(self.nodes), self.constants)


class TaskRunner(Builder):
    """A graph of independent probes on the operands `x`, one value for each cell."""

    def __init__(self, name: str) -> None:
        super().__init__(name, Port("high", "int16", OPERANDS), Port("low", "int16", OPERANDS))
        self.x = self.join("high", "low")
        self.results: list[str] = []

    def pick(self, *channels: int) -> str:
        return self.add(Select(channels=channels), self.x)

    def probe(self, name: str, operator: Operator, *inputs: str | np.ndarray) -> str:
        return self.add(operator, *inputs, name=PROBE + name)

    def observe(self, tensor: str, scale: int = 1) -> None:
        """Put a tensor, with `scale` samples each way to a cell, into the picture."""
        if scale > 1:
            tensor = self.add(PixelUnshuffle(size=scale), tensor)
        if self.ranges[tensor].dtype == "uint8":
            tensor = self.add(Load(), tensor)
        self.results.append(tensor)

    def check(self, name: str, operator: Operator, *inputs: str | np.ndarray) -> None:
        self.observe(self.probe(name, operator, *inputs))

    def finish(self, cell: int) -> Graph:
        return self.graph(self.show(self.results, cell))
