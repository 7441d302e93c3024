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
from jomp_codec.onnx_files import profile_of
from jomp_conformance.diagnosis.cuts import Attempt, Tensors, Trial, cut, same
from jomp_exporter.lowering.kernels import Kernel, uses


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
    """The first standard operator in a wrong trial's functions that is wrong or refused alone."""
    test = wrong.test
    model = onnx.inliner.inline_local_functions(test.model)
    tensors: Any = ReferenceEvaluator(model).run(None, dict(test.inputs), intermediate=True)
    if not all(same(values, tensors[name]) for name, values in test.outputs.items()):
        return None  # onnx.reference is no judge of this function.
    nodes = model.graph.node
    place_of = {node.output[0]: place for place, node in enumerate(nodes)}
    found = list(uses(model))
    # Shapes and constants stay inside, where a runtime can fold them.
    varying = [use.node.output[0] for use in found if use.on_stream]

    def alone(name: str) -> Trial:
        place = place_of[name]
        sources = list(dict.fromkeys(filter(None, nodes[place].input)))
        fed = {*varying, *test.inputs}.intersection(sources) or sources[:1]
        del model.graph.initializer[:]
        constants = (numpy_helper.from_array(tensors[n], n) for n in sources if n not in fed)
        model.graph.initializer.extend(constants)
        return attempt(cut(model, range(place, place + 1), tensors, [name]))

    if wrong.error:
        firsts: dict[Kernel, str] = {}
        for use in sorted(found, key=lambda use: not use.on_stream):
            firsts.setdefault(use.kernel, use.node.output[0])
        refused = [trial for trial in map(alone, firsts.values()) if trial.error]
        # A runtime that takes no graph at all has no quarrel with any one operator.
        return refused[0] if refused and len(refused) < max(len(firsts), 2) else None
    exposed = attempt(cut(model, range(len(nodes)), tensors, varying))
    suspects = [] if exposed.error else exposed.wrong
    if profile_of(test.model) == "gpu":  # There a Div may differ, and the result still be right.
        suspects = sorted(suspects, key=lambda name: nodes[place_of[name]].op_type == "Div")
    return next((trial for trial in map(alone, suspects) if trial.wrong and not trial.error), None)
