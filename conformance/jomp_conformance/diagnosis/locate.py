"""Finds the node at which a runtime leaves the definitions, within one run of one graph."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
import onnx.inliner
from onnx import numpy_helper
from onnx.reference import ReferenceEvaluator

from jomp_codec.graph import Node, trace
from jomp_codec.graph_reader import read_graph
from jomp_conformance.diagnosis.cuts import Attempt, Tensors, Trial, cut, same


@dataclass(frozen=True)
class Culprit:
    node: Node
    inputs: list[np.ndarray]
    trial: Trial
    """The smallest part of the graph found to go wrong."""


class Search:
    """`model` is lowered as the runtime takes it, and is known to go wrong on `feeds`."""

    def __init__(self, attempt: Attempt, model: onnx.ModelProto, feeds: Tensors) -> None:
        self.attempt, self.model, self.graph = attempt, model, read_graph(model)
        self.tensors = {**self.graph.constants, **feeds}
        self.tensors |= {node.output: output for node, _, output in trace(self.graph, feeds)}

    def culprit(self) -> Culprit | None:
        place = self._first_exposed()
        # Exposing every tensor prevents fusion, which can hide a fault or show another.
        trial = None if place is None else self._confirm(place)
        if place is None or trial is None:
            place = self._shortest_wrong_prefix()
            trial = self._confirm(place)
        if trial is None:
            return None
        node = self.graph.nodes[place]
        return Culprit(node, [self.tensors[name] for name in node.inputs], trial)

    def _try(self, span: range, outputs: list[str]) -> Trial:
        return self.attempt(cut(self.model, span, self.tensors, outputs))

    def _first_exposed(self) -> int | None:
        names = [node.output for node in self.graph.nodes]
        trial = self._try(range(len(names)), names)
        return names.index(trial.wrong[0]) if trial.wrong and not trial.error else None

    def _ending_at(self, first: int, last: int) -> Trial:
        """Nodes `first` to `last`, giving only what the rest of the graph needs of them."""
        nodes = self.graph.nodes
        needed = {name for node in nodes[last + 1 :] for name in node.inputs}
        needed |= {nodes[last].output, *(port.name for port in self.graph.outputs)}
        live = [node.output for node in nodes[first : last + 1] if node.output in needed]
        return self._try(range(first, last + 1), live)

    def _shortest_wrong_prefix(self) -> int:
        right, wrong = -1, len(self.graph.nodes) - 1
        while wrong - right > 1:
            middle = (right + wrong) // 2
            right, wrong = (right, middle) if self._ending_at(0, middle).wrong else (middle, wrong)
        return wrong

    def _confirm(self, place: int) -> Trial | None:
        """The node alone if that goes wrong, else with ever more of the nodes before it."""
        before = 0
        while True:
            trial = self._ending_at(max(place - before, 0), place)
            # A runtime that proves ranges itself may refuse a part that has lost its bounds.
            refused = trial.error.startswith("GraphError") and before < place
            if trial.wrong and not refused:
                return trial
            if before >= place:
                return None
            before = 2 * before or 1


def standard_culprit(attempt: Attempt, wrong: Trial) -> Trial | None:
    """The first standard operator in the functions of a wrong trial that also goes wrong alone."""
    test = wrong.test
    model = onnx.inliner.inline_local_functions(test.model)
    tensors: Any = ReferenceEvaluator(model).run(None, dict(test.inputs), intermediate=True)
    if not all(same(values, tensors[name]) for name, values in test.outputs.items()):
        return None  # onnx.reference is no judge of this function.
    nodes = model.graph.node
    # Shapes and constants stay inside, where a runtime can fold them.
    varying, places = set(test.inputs), []
    for place, node in enumerate(nodes):
        if node.op_type != "Shape" and varying.intersection(node.input):
            varying.update(node.output)
            places.append(place)
    names = [nodes[place].output[0] for place in places]
    exposed = attempt(cut(model, range(len(nodes)), tensors, names))
    if exposed.error or not exposed.wrong:
        return None
    place = places[names.index(exposed.wrong[0])]
    fixed = (name for name in dict.fromkeys(nodes[place].input) if name and name not in varying)
    del model.graph.initializer[:]
    model.graph.initializer.extend(numpy_helper.from_array(tensors[n], n) for n in fixed)
    alone = attempt(cut(model, range(place, place + 1), tensors, nodes[place].output))
    return alone if alone.wrong and not alone.error else None
