"""The proof that each float tensor of the gpu profile holds integers, and that no MatMul rounds.

It reads the inlined nodes and the weights, and takes nothing on trust from the lowering.
"""

from math import inf

import numpy as np
from onnx import GraphProto, NodeProto, TensorProto, numpy_helper
from onnx.reference import ReferenceEvaluator

from jomp_codec.operators.window import sum_bounds
from jomp_exporter.lowering.float_products import LARGEST_OPERAND
from jomp_exporter.lowering.values import EXACT

Bounds = tuple[float, float]
UNBOUNDED = (-inf, inf)
MOVES = {"Concat", "Expand", "Gather", "Identity", "Reshape", "Slice", "Transpose", "Unsqueeze"}


class FloatProof:
    def __init__(self, graph: GraphProto, types: dict[str, int]) -> None:
        self.types = types
        fed = {port.name for port in graph.input}
        self.stored = {t.name: t for t in graph.initializer if t.name not in fed}
        self.constant_nodes: dict[str, NodeProto] = {}
        self.bounds: dict[str, Bounds] = {}
        self.row_lengths: dict[str, int] = {}

    def problem(self, node: NodeProto) -> str | None:
        """Take in the next node, and say why its float result may not be an exact integer."""
        output = node.output[0]
        if all(map(self._is_constant, node.input)):
            self.constant_nodes[output] = node
        if self.types.get(output) != TensorProto.FLOAT:
            if node.op_type in ("Min", "Max") and not self._is_constant(output):
                pick = min if node.op_type == "Min" else max
                lows, highs = zip(*map(self._bounds, node.input), strict=True)
                self.bounds[output] = pick(lows), pick(highs)
            return None
        if node.op_type == "MatMul":
            return self._product_problem(node)
        if node.op_type == "Reshape" and self._is_constant(node.input[1]):
            self.row_lengths[output] = int(self._value(node.input[1])[-1])
        if node.op_type in MOVES or node.op_type == "Cast":
            sources = node.input if node.op_type == "Concat" else node.input[:1]
            lows, highs = zip(*map(self._bounds, sources), strict=True)
        elif node.op_type == "Pad" and len(node.input) == 2:
            lows, highs = zip(self._bounds(node.input[0]), (0, 0), strict=True)
        else:
            return "computes in float"
        return self._record(output, min(lows), max(highs))

    def _product_problem(self, node: NodeProto) -> str | None:
        rows, (low, high) = node.input[0], self._bounds(node.input[1])
        largest = max(map(abs, self._bounds(rows)))
        if max(largest, -low, high) > LARGEST_OPERAND:
            return f"may get an operand beyond {LARGEST_OPERAND}, which TF32 would round"
        if self._is_constant(rows):
            weights = self._value(rows)
            lows, highs = sum_bounds(weights.reshape(-1, weights.shape[-1]), int(low), int(high))
            return self._record(node.output[0], min(lows), max(highs))
        if self.row_lengths.get(rows, 0) <= 0:
            return "adds floats in sums of unknown length"
        reach = self.row_lengths[rows] * largest * max(-low, high)
        return self._record(node.output[0], -reach, reach)

    def _record(self, name: str, low: float, high: float) -> str | None:
        self.bounds[name] = low, high
        return None if max(-low, high) <= EXACT else "gives a float that may pass 2^24"

    def _is_constant(self, name: str) -> bool:
        return not name or name in self.stored or name in self.constant_nodes

    def _bounds(self, name: str) -> Bounds:
        if name not in self.bounds and self._is_constant(name):
            values = self._value(name)
            self.bounds[name] = values.min().item(), values.max().item()
        return self.bounds.get(name, UNBOUNDED)

    def _value(self, name: str, known: dict[str, np.ndarray] | None = None) -> np.ndarray:
        known = {} if known is None else known
        if name in self.stored:
            return numpy_helper.to_array(self.stored[name])
        node = self.constant_nodes[name]
        if node.op_type == "Constant" and node.attribute[0].HasField("t"):
            return numpy_helper.to_array(node.attribute[0].t)
        if name not in known:
            feeds = {source: self._value(source, known) for source in node.input if source}
            [result] = ReferenceEvaluator(node, opsets={"": 18}).run(None, feeds)
            known[name] = np.asarray(result)
        return known[name]
