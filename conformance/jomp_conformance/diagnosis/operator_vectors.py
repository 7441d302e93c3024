"""Tests of one operator each: the probes of the stress bundles, on their streams' operands."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from jomp_codec import files
from jomp_codec.bitstream import open_stream
from jomp_codec.bundle import Bundle
from jomp_codec.decoder import Decoder
from jomp_codec.errors import JompError
from jomp_codec.graph import Graph, Node, Port
from jomp_conformance.authoring.stress.builder import PROBE
from jomp_conformance.coverage.hooks import tapped_loader
from jomp_conformance.diagnosis.cuts import GraphTest, Trial
from jomp_conformance.diagnosis.findings import Difference
from jomp_conformance.diagnosis.remote import remote_runtime
from jomp_conformance.formats.suite import load_suite
from jomp_conformance.targets.target import Target
from jomp_exporter.lowering.writer import write_graph

INDEX_FILE = "operators.json"

Call = tuple[tuple[np.ndarray, ...], np.ndarray]


@dataclass(frozen=True)
class OperatorVector:
    name: str
    node: Node
    tests: list[GraphTest]
    """One model, with each pattern of operands."""

    def files(self) -> dict[str, bytes]:
        sets = (test.files(number) for number, test in enumerate(self.tests))
        return {f"{self.name}/{name}": data for one in sets for name, data in one.items()}


def operator_vectors(profile: str) -> Iterator[OperatorVector]:
    suite = load_suite("core")
    for vector in suite.vectors:
        if vector.recipe.get("kind") == "operands":
            bundle = Bundle.open(suite.model_path(vector))
            (graph,) = map(bundle.graph, bundle.manifest.graph_names())
            for node, calls in _probe_calls(bundle, suite.stream_path(vector)).items():
                yield _alone(graph, node, calls, profile)


def write_operator_vectors(out: Path, profile: str) -> int:
    vectors = list(operator_vectors(profile))
    index = {"format_version": 1, "profile": profile, "tests": [v.name for v in vectors]}
    with files.atomic_folder(out, marker=INDEX_FILE) as folder:
        for vector in vectors:
            for name, data in vector.files().items():
                files.write_bytes(folder / name, data)
        files.write_text(folder / INDEX_FILE, json.dumps(index, indent=1) + "\n")
    return len(vectors)


def run_operator_vectors(target: Target) -> Iterator[tuple[str, str | None]]:
    """Each vector's name, with its first fault on the target."""
    if not target.runtime:
        raise JompError(f"{target.name} is a program that takes streams; write the vectors with -o")
    with remote_runtime(target) as (attempt, profile):
        for vector in operator_vectors(profile or "int64"):
            trials = enumerate(map(attempt, vector.tests))
            faults = (_fault(vector.node, *entry) for entry in trials if entry[1].wrong)
            yield vector.name, next(faults, None)


def _fault(node: Node, number: int, trial: Trial) -> str:
    actual = trial.outputs.get(node.output)
    difference = Difference.between(trial.test.outputs[node.output], actual)
    if difference is None:
        return f"data set {number}: {trial.error or 'the output has the wrong type or shape'}"
    return f"data set {number}, element {list(difference.index)}: {difference}"


def _probe_calls(bundle: Bundle, path: Path) -> dict[Node, list[Call]]:
    calls: dict[Node, list[Call]] = defaultdict(list)

    def tap(node: Node, inputs: tuple[np.ndarray, ...]) -> np.ndarray:
        output = node.operator.compute(*inputs)
        if node.name.startswith(PROBE):
            calls[node].append((inputs, output))
        return output

    with open_stream(path) as stream:
        list(Decoder(bundle, tapped_loader(bundle, tap)).decode(stream))
    return calls


def _alone(whole: Graph, probe: Node, calls: list[Call], profile: str) -> OperatorVector:
    """Lowered afresh, for inputs of any value: in its bundle it is cut to the ranges there."""
    name = probe.name.removeprefix(PROBE)
    node = Node(name, probe.operator, tuple(f"x{n}" for n in range(len(probe.inputs))), "y")
    pairs = zip(node.inputs, probe.inputs, strict=True)
    constants = {new: whole.constants[old] for new, old in pairs if old in whole.constants}
    feeds = [
        {key: x for key, x in zip(node.inputs, inputs, strict=True) if key not in constants}
        for inputs, _ in calls
    ]
    inputs = tuple(_port(*entry) for entry in feeds[0].items())
    graph = Graph(name, inputs, (_port("y", calls[0][1]),), (node,), constants)
    model = write_graph(graph, profile)
    tests = [GraphTest(model, x, {"y": y}) for x, (_, y) in zip(feeds, calls, strict=True)]
    return OperatorVector(f"test_{name}", node, tests)


def _port(name: str, values: np.ndarray) -> Port:
    return Port(name, values.dtype.name, values.shape[1])
