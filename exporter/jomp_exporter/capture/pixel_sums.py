"""Sums over the picture as means.

A sum grows with the picture, so no fixed-point format holds it at every size. In attention and in
normalisation the number of pixels cancels. This finds where, and leaves it out altogether.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from torch import Tensor, fx

from jomp_exporter.capture.decompositions import VIEWS
from jomp_exporter.capture.editing import aten, editing
from jomp_exporter.capture.program import Program, arguments, operator_name
from jomp_exporter.capture.tracing import drop_unused

SUMS = {"sum", "matmul"}
LINEAR = {*VIEWS, "sum", "mean", "amax", "amin", "abs", "neg", "relu", "repeat", "getitem"}
LINEAR |= {"slice", "select", "split", "chunk", "unbind"}
JOINS = {"add", "sub", "maximum", "clamp", "clamp_min", "cat", "stack"}
POWERS = {"sqrt": 0.5, "rsqrt": -0.5, "reciprocal": -1.0, "square": 2.0}
GUARD = 1e-4
"""A constant up to this size only keeps a divisor from 0, and does that for a mean as well."""

Runs = Sequence[Mapping[fx.Node, Any]]


def mean_product(a: Tensor, b: Tensor) -> Tensor:
    """`a @ b` over the number of its terms."""
    return a @ b / a.shape[-1]


def is_fixed(factor: np.ndarray) -> bool:
    return bool(np.allclose(factor, factor[0], rtol=1e-6, atol=0))


def cancel_counts(program: Program, runs: Runs) -> None:
    """Changes nothing unless every count cancels. Translation then names the sums that are left."""
    variables, ledger = program.variables(), Ledger(runs, program.variables())
    for node in program.graph.nodes:
        if (node in variables or node.op == "output") and not ledger.follow(node):
            return
    for node, place in ledger.absorbed:
        node.update_arg(place, 1.0)
    for node in ledger.sums:
        node.target = aten.mean.dim if operator_name(node) == "sum" else mean_product
        if operator_name(node) == "mean" and len(node.args) == 1:
            node.args += (None,)
    for node, factor in ledger.settled.items():
        with editing(node.next) as editor:
            scaled = editor.mul(node, factor)
        scaled.meta = dict(node.meta)
        node.replace_all_uses_with(scaled, lambda user, scaled=scaled: user is not scaled)  # type: ignore[misc]
    drop_unused(program.graph)


class Ledger:
    def __init__(self, runs: Runs, variables: set[fx.Node]) -> None:
        self.runs, self.variables = runs, variables
        self.factors: dict[fx.Node, np.ndarray] = {}
        """What a node's new value must be multiplied by in each run, to give its old one."""
        self.sums: list[fx.Node] = []
        self.absorbed: list[tuple[fx.Node, int]] = []
        """Arguments such as `h * w`, which have gone into a factor."""
        self.settled: dict[fx.Node, float] = {}

    def factor(self, argument: Any) -> np.ndarray:
        is_known = isinstance(argument, fx.Node) and argument in self.factors
        return self.factors[argument] if is_known else np.ones(len(self.runs))

    def follow(self, node: fx.Node) -> bool:
        """False if the node needs the true value of a sum."""
        count = self.count(node)
        is_carried = any(source in self.factors for source in node.all_input_nodes)
        factor = self.carried(node) if is_carried else self.factor(None)
        if factor is None:
            return False
        if not is_fixed(count):
            self.sums.append(node)
            factor = factor * count
        if not is_fixed(factor):
            self.factors[node] = factor
        elif not math.isclose(factor[0], 1):
            self.settled[node] = float(factor[0])
        return True

    def count(self, node: fx.Node) -> np.ndarray:
        name, source = operator_name(node), node.args[0] if node.args else None
        if name == "sum":
            return np.array([run[source].numel() / run[node].numel() for run in self.runs])  # type: ignore[index]
        if name == "matmul":
            return np.array([float(run[source].shape[-1]) for run in self.runs])  # type: ignore[index]
        return self.factor(None)

    def carried(self, node: fx.Node) -> np.ndarray | None:
        name = operator_name(node)
        if name in ("mul", "div", "matmul") and not node.kwargs:
            first, second = (self.operand(node, place) for place in (0, 1))
            return np.asarray(first / second if name == "div" else first * second)
        if name == "pow" and isinstance(node.args[1], int | float):
            return np.asarray(self.factor(node.args[0]) ** node.args[1])
        if name in POWERS or name in LINEAR:
            return np.asarray(self.factor(node.args[0]) ** POWERS.get(name, 1.0))
        if name in JOINS:
            given: Any = list(arguments(node).values())
            parts = given[0] if name in ("cat", "stack") else given[: 3 if name == "clamp" else 2]
            factors = [self.factor(part) for part in parts if not is_guard(part)]
            return factors[0] if np.allclose(factors, factors[0], rtol=1e-6, atol=0) else None
        return None

    def operand(self, node: fx.Node, place: int) -> np.ndarray:
        argument = node.args[place]
        if isinstance(argument, fx.Node) and argument not in self.variables:
            values = [run[argument] for run in self.runs]
            if all(not isinstance(x, Tensor) or x.ndim == 0 for x in values):
                numbers = np.array([float(x) for x in values])
                if place and (numbers > 0).all() and not is_fixed(numbers):
                    self.absorbed.append((node, place))
                    return numbers
        return self.factor(argument)


def is_guard(argument: Any) -> bool:
    return argument is None or (isinstance(argument, int | float) and abs(argument) <= GUARD)
