"""A runtime in a process of its own, so that a crash or a hang on a graph is an answer too."""

from collections.abc import Iterator
from contextlib import contextmanager

from jomp_codec.errors import UnavailableError
from jomp_conformance.diagnosis.cuts import Attempt, GraphTest, Trial
from jomp_conformance.execution.worker_client import Worker
from jomp_conformance.targets.target import Target


@contextmanager
def remote_runtime(target: Target) -> Iterator[tuple[Attempt, str | None]]:
    """A way to try graphs, and the profile that they need: None if it reads `jomp` operators."""
    if reason := target.unavailable_reason():
        raise UnavailableError(f"{target.name} cannot run: {reason}")
    with Worker(target) as worker:
        if worker.start_failure:
            raise UnavailableError(f"{target.name} cannot run: {worker.start_failure.message}")

        def attempt(test: GraphTest) -> Trial:
            outcome, outputs = worker.run_graph(test.model, test.inputs.values())
            return Trial.of(test, outputs, outcome.message)

        yield attempt, worker.profile
