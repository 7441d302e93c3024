"""Shrinks a failing generated vector to the few nodes that still fail, as a suite of one vector."""

import logging
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from jomp_codec import files
from jomp_codec.bitstream import StreamReader
from jomp_codec.bundle import Bundle
from jomp_codec.decoder import Decoder
from jomp_codec.frame_loop import StepEvent
from jomp_codec.graph import Node
from jomp_codec.manifest import Run
from jomp_conformance.authoring.generator import drafts
from jomp_conformance.authoring.generator.assembly import assemble
from jomp_conformance.authoring.generator.bench import FOLD, PROBES, Bench, Tensor
from jomp_conformance.authoring.generator.randomness import Random
from jomp_conformance.authoring.generator.suites import make_case
from jomp_conformance.coverage.hooks import tapped_loader
from jomp_conformance.execution.cleanup import scratch_folder
from jomp_conformance.formats.suite import SUITE_FILE, Suite, load_suite
from jomp_conformance.harness.cases import Case
from jomp_conformance.harness.jobs import check_vectors
from jomp_conformance.targets.target import Target

SHRUNK = "shrunk"
_MOST_NODES, _MOST_TRIALS, _NODES_NAMED = 2000, 80, 8

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _Call:
    """One node as the reference ran it. A tensor is known by the identity of its array."""

    step: int
    graph: str
    node: Node
    inputs: tuple[np.ndarray, ...]
    constant: tuple[bool, ...]
    output: np.ndarray

    def __str__(self) -> str:
        operator: Any = self.node.operator
        attributes = ", ".join(f"{name}={value}"[:60] for name, value in vars(operator).items())
        shapes = ", ".join("x".join(map(str, x.shape[x.ndim == 4 :])) for x in self.inputs[:3])
        return f"{self.graph}/{self.node.name}: {operator.name}({attributes}) of {shapes}"


def shrink(target: Target, case: Case, frame: int, out: Path) -> list[str]:
    """Writes the suite `out / SHRUNK` if a smaller case fails too. Returns what it found."""
    bundle = Bundle.open(case.model)
    calls = _calls(bundle, case, frame)
    trials = 0

    def fails(chosen: Sequence[_Call]) -> bool:
        nonlocal trials
        if (trials := trials + 1) > _MOST_TRIALS:
            return False
        with scratch_folder() as folder:
            suite = _write_suite(chosen, calls, frame > 0, folder / SHRUNK)
            (result,) = check_vectors(suite, suite.vectors, target)
            _log.debug("%d nodes: %s", len(chosen), result.status)
            if failed := result.status not in ("pass", "not_run"):
                shutil.rmtree(out / SHRUNK, ignore_errors=True)
                shutil.copytree(folder / SHRUNK, out / SHRUNK)
        return failed

    if fails([]):
        return [
            "It fails even with no node under test. The fault is in reading a bundle or a stream, "
            "or in an operator that shows the results; `--suite core@1` tests those one by one."
        ]
    probes = [call for call in calls if call.graph.startswith("probes")]
    tried = (some for some in (probes, calls) if 0 < len(some) <= _MOST_NODES)
    if not (failing := next(filter(fails, tried), None)):
        return [
            "Its nodes are right in a bundle of their own, so the fault is in what this vector "
            f"is about: {case.vector.description}"
        ]
    least = _minimized(failing, fails)
    heading = f"Shrunk from {len(calls):,} nodes to {len(least)}, which still fail"
    return ["\n".join([f"{heading}:", *map(str, least[:_NODES_NAMED])])]


def _minimized(calls: list[_Call], fails: Callable[[Sequence[_Call]], bool]) -> list[_Call]:
    """Drops ever shorter stretches of nodes, for as long as the rest fails."""
    length = len(calls)
    while length > 1:
        length, start = -(-min(length, len(calls)) // 2), 0
        while start < len(calls):
            rest = calls[:start] + calls[start + length :]
            if rest and fails(rest):
                calls = rest
            else:
                start += length
    return calls


def _calls(bundle: Bundle, case: Case, frame: int) -> list[_Call]:
    calls: list[_Call] = []
    pending: list[tuple[Node, tuple[np.ndarray, ...], np.ndarray]] = []

    def tap(node: Node, inputs: tuple[np.ndarray, ...]) -> np.ndarray:
        pending.append((node, inputs, node.operator.compute(*inputs).copy()))
        return pending[-1][2]

    def finished(event: StepEvent) -> None:
        if isinstance(event.step, Run) and event.frame == frame:
            graph, step = bundle.graph(event.step.graph), calls[-1].step + 1 if calls else 0
            for node, inputs, output in pending:
                constant = tuple(name in graph.constants for name in node.inputs)
                calls.append(_Call(step, graph.name, node, inputs, constant, output))
        pending.clear()

    decoder = Decoder(bundle, tapped_loader(bundle, tap), observer=finished)
    list(islice(decoder.decode(StreamReader(case.stream.read_bytes())), frame + 1))
    return calls


def _write_suite(
    chosen: Sequence[_Call], calls: Sequence[_Call], is_later: bool, folder: Path
) -> Suite:
    def draw(random: Random) -> drafts.Draft:
        bench = _bench(chosen, calls, random)
        return assemble(bench, "A shrunk case.", frames=1 + is_later, keeps=is_later)

    vectors = tuple(make_case(drafts.Case("SHRUNK", draw), Random(SHRUNK), folder, "000"))
    files.write_text(folder / SUITE_FILE, Suite(name=SHRUNK, vectors=vectors).to_json())
    return load_suite(folder)


def _bench(chosen: Sequence[_Call], calls: Sequence[_Call], random: Random) -> Bench:
    """The nodes on the values that they had, in the same graphs, and read by as many others."""
    bench, tensors = Bench(random), dict[int, Tensor]()
    steps = sorted({call.step for call in chosen})
    first_use: dict[int, int] = {}
    for call in chosen:
        bench.stage = min(PROBES + steps.index(call.step), FOLD - 1)
        for x, is_constant in zip(call.inputs, call.constant, strict=True):
            if id(x) not in tensors:
                tensors[id(x)] = bench.constant(x) if is_constant else bench.supplied(x)
                first_use[id(x)] = calls.index(call)
        inputs = (tensors[id(x)] for x in call.inputs)
        tensors[id(call.output)] = bench.add(call.node.operator, *inputs)
    read = {id(x) for call in chosen for x in call.inputs}
    left_out = set(calls) - set(chosen)
    needed_again = {
        id(x): call.step
        for number, call in enumerate(calls)
        if call in left_out
        for x in call.inputs
        if number > first_use.get(id(x), -1)
    }
    for key, tensor in tensors.items():
        if not tensor.is_constant and (key not in read or key in needed_again):
            bench.observe(tensor, as_output=key not in read or needed_again[key] not in steps[-1:])
    if not chosen:
        bench.observe(bench.supplied(np.arange(-6, 6, dtype=np.int32).reshape(1, 2, 2, 3) * 99991))
    return bench
