"""A bench: nodes on operands of fixed sizes, with every result folded into the picture.

Each node is computed as it is added, so that the next can be fitted to its values. Each has a
stage, and the nodes of one stage become one graph.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from jomp_codec.graph import Node
from jomp_codec.manifest import QUALITIES
from jomp_codec.operators import Operator
from jomp_codec.operators.activations import Clip
from jomp_codec.operators.arithmetic import Add
from jomp_codec.operators.layout import Crop
from jomp_codec.operators.lookup import Lookup
from jomp_codec.operators.rescale import Load, Store
from jomp_codec.ranges import Range
from jomp_conformance.authoring.generator.randomness import PERIOD, Random
from jomp_conformance.authoring.generator.values import COUNT

Shape = tuple[int, int, int]

OPERANDS, PROBES, FOLD = 0, 1, 99
"""Stages. Those from PROBES up to FOLD are for the nodes under test."""
SEEDS = 4
"""The first symbol of a frame is below this, and moves every operand to other values."""
PLANE = "plane"
"""The one read that has the picture's size."""
_STEPS = (COUNT - SEEDS) // 2
_SHORT = 64


@dataclass(frozen=True, eq=False)
class Tensor:
    name: str
    values: np.ndarray
    """In a frame whose seed and quality are 0."""
    is_constant: bool = False
    operator: Operator | None = None

    @property
    def dtype(self) -> str:
        return str(self.values.dtype.name)

    @property
    def shape(self) -> Shape:
        _, channels, height, width = self.values.shape
        return channels, height, width


@dataclass
class Bench:
    random: Random
    stage: int = PROBES
    nodes: list[tuple[int, Node]] = field(default_factory=list)
    tensors: dict[str, Tensor] = field(default_factory=dict)
    reads: dict[str, str] = field(default_factory=dict)
    """From the name of each read's symbols to that of its index."""
    parameters: dict[str, np.ndarray] = field(default_factory=dict)
    observed: list[tuple[Tensor, int]] = field(default_factory=list)
    """Each result, with the stage that gathers it."""
    shared: dict[object, Tensor] = field(default_factory=dict)
    """Tensors that are made once and used again."""

    def __post_init__(self) -> None:
        self.plane = self.tensors[PLANE] = Tensor(PLANE, np.zeros((1, 1, 1, 1), np.int16))
        self.like = self.add(Load(), self.plane, stage=OPERANDS)
        first = self.add(Crop(ends=(1, 1)), self.like, stage=OPERANDS)
        self.seed = self.add(Clip(low=0, high=SEEDS - 1), first, stage=OPERANDS)

    def add(
        self, operator: Operator, *inputs: Tensor | np.ndarray, stage: int | None = None
    ) -> Tensor:
        """Append a node. An array becomes a constant."""
        operands = [x if isinstance(x, Tensor) else self.constant(x) for x in inputs]
        # Any input may become a port, and so the node must be sound for all values of its type.
        operator.prove(*map(_widest_range, operands))
        result = self._new(operator.compute(*(x.values for x in operands)), operator=operator)
        node = Node(result.name, operator, tuple(x.name for x in operands), result.name)
        self.nodes.append((self.stage if stage is None else stage, node))
        return result

    def observe(self, tensor: Tensor, *, as_output: bool = True) -> None:
        """Show it in the picture: as an output of its graph, or else through a later node of it."""
        self.observed.append((tensor, FOLD if as_output else self.stage))

    def replay(self, changed: Tensor, values: np.ndarray, result: Tensor) -> np.ndarray:
        """What `result` would be if an earlier node's output had these values."""
        arrays = {changed.name: values}
        names = [node.output for _, node in self.nodes]
        for _, node in self.nodes[names.index(changed.name) + 1 : names.index(result.name) + 1]:
            if arrays.keys() & set(node.inputs):
                inputs = (arrays.get(name, self.tensors[name].values) for name in node.inputs)
                arrays[node.output] = node.operator.compute(*inputs)
        return arrays.get(result.name, result.values)

    def constant(self, values: np.ndarray) -> Tensor:
        return self._new(values, is_constant=True)

    def drawn(
        self, values: np.ndarray, shape: Shape, dtype: str, stage: int, variant: int
    ) -> Tensor:
        """A tensor of `values` that changes with the frame's seed. Variants are independent."""
        index = self._index(shape, variant)
        if dtype == "int16":
            return self._symbols(values[index.values].astype(np.int16), index)
        choosing = Lookup(low=0, span_bits=(COUNT - 1).bit_length() - 1)
        chosen = self.add(choosing, index, values.astype(np.int32), stage=stage)
        return self.add(Store(), chosen, stage=stage) if dtype == "uint8" else chosen

    def supplied(self, values: np.ndarray) -> Tensor:
        """A tensor that has these values in the first frame, and comes from an earlier step."""
        wide = self.add(Add(), self.seed, values.astype(np.int32), stage=OPERANDS)
        if values.dtype == np.int16:
            return self._symbols(values, wide)
        return self.add(Store(), wide, stage=OPERANDS) if values.dtype == np.uint8 else wide

    def _symbols(self, values: np.ndarray, like: Tensor) -> Tensor:
        symbols = self._new(values)
        self.reads[symbols.name] = self.add(Store(), like, stage=OPERANDS).name
        return symbols

    def parameter(self, values: np.ndarray, channels: int) -> Tensor:
        """A tensor of one row and one column that changes with the frame's quality."""
        rows = values[self.random.integers(0, COUNT - 1, SEEDS, channels)].astype(np.int32)
        tensor = self._new(rows[0].reshape(1, -1, 1, 1))
        self.parameters[tensor.name] = np.resize(rows, (QUALITIES, channels))
        return tensor

    def _new(
        self, values: np.ndarray, *, is_constant: bool = False, operator: Operator | None = None
    ) -> Tensor:
        name = f"t{len(self.tensors)}"
        self.tensors[name] = Tensor(name, values, is_constant, operator)
        return self.tensors[name]

    def _index(self, shape: Shape, variant: int) -> Tensor:
        """Numbers below COUNT, as the sum of a line and a cross-section: few bytes for any size."""
        if (shape, variant) not in self.shared:
            if math.prod(shape) <= _SHORT:
                line, rest = self.seed, self.random.integers(8, COUNT - SEEDS - 8, 1, *shape)
            else:
                axis = shape.index(max(shape))
                line = self._line(axis, shape[axis])
                section = (1 if other == axis else side for other, side in enumerate(shape))
                rest = self._uneven(math.prod(shape) // shape[axis]).reshape(1, *section)
            index = self.add(Add(), line, rest.astype(np.int32), stage=OPERANDS)
            self.shared[shape, variant] = index
        return self.shared[shape, variant]

    def _line(self, axis: int, length: int) -> Tensor:
        if ("line", axis, length) not in self.shared:
            longest = self.shared.get(("line", axis))
            if axis and longest and longest.shape[axis] >= length:
                ends = (length, 1) if axis == 1 else (1, length)
                line = self.add(Crop(ends=ends), longest, stage=OPERANDS)
            else:
                shape = [length if other == axis else 1 for other in range(3)]
                steps = self._uneven(length).reshape(1, *shape)
                wide: Tensor | np.ndarray = steps.astype(np.int32)
                if length > _SHORT:
                    wide = self.add(Load(), steps.astype(np.uint8), stage=OPERANDS)
                line = self.shared["line", axis] = self.add(Add(), self.seed, wide, stage=OPERANDS)
            self.shared["line", axis, length] = line
        return self.shared["line", axis, length]

    def _uneven(self, length: int) -> np.ndarray:
        """Numbers up to _STEPS. No two neighbours are alike, so no seam can hide between them."""
        walk = np.cumsum(self.random.integers(1, _STEPS, min(length, PERIOD))) % (_STEPS + 1)
        return np.resize(walk, length)


def _widest_range(tensor: Tensor) -> Range:
    if tensor.is_constant:
        return Range.of_constant(tensor.values)
    return Range.of_type(tensor.dtype, tensor.shape[0])
