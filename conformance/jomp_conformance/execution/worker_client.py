"""The harness's side of the worker protocol."""

from collections.abc import Generator, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import ValidationError

from jomp_codec.errors import UnavailableError
from jomp_codec.onnx_schema import ModelProto
from jomp_conformance.execution.cleanup import scratch_folder
from jomp_conformance.execution.launch import place_facts, start_worker
from jomp_conformance.execution.outcome import (
    LOG_BYTES,
    Outcome,
    Stop,
    describe_exit,
    never,
    show_log,
    ticks,
    with_log,
)
from jomp_conformance.execution.worker import protocol
from jomp_conformance.execution.worker.protocol import Event, Job, RunGraph, Task
from jomp_conformance.targets.target import DEFAULT_TIMEOUT, Target

START_SECONDS = 60.0
"""A short time-out for vectors does not cut short the import of a runtime."""
_LONGEST_TIMER = 1e6
_MOST_LOG_BYTES = 256 << 20


class Worker:
    """One process serves many tasks, so that compiled graphs are reused. A dead one is replaced."""

    def __init__(self, target: Target, stop: Stop = never) -> None:
        self.target, self.timeout = target, target.timeout or DEFAULT_TIMEOUT
        self.environment: dict[str, str] = {}
        self.profile: str | None = None
        self.start_failure: Outcome | None = None
        self._start_log = ""
        self._stop, self._resources = stop, ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as unless_started:
            unless_started.enter_context(self._resources)
            self._start()
            unless_started.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def perform(self, task: Task) -> Outcome:
        """The outcome's files last until the next task."""
        if not self.start_failure and (self.abandoned or self._process.poll() is not None):
            self._start()
        if self.start_failure:
            return self.start_failure
        for name in protocol.result_files(self._number).values():
            (self._folder / name).unlink(missing_ok=True)
        self._number += 1
        self._files.post(self._number, task)
        outcome = self._await(self._number, self.timeout)
        show_log(self.target.name, task.source.name, outcome)
        outcome, self._start_log = replace(outcome, log=self._start_log + outcome.log), ""
        files = {key: self._folder / n for key, n in protocol.result_files(self._number).items()}
        found = {key: path if path.is_file() else None for key, path in files.items()}
        return replace(
            outcome, frames=found["frames"], stream=found["stream"], tensors=found["tensors"]
        )

    def run_graph(
        self, model: ModelProto, inputs: Iterable[np.ndarray]
    ) -> tuple[Outcome, list[np.ndarray]]:
        with scratch_folder() as folder:
            task = RunGraph(source=folder / "inputs.npz", model=folder / "graph.onnx")
            task.model.write_bytes(model.SerializeToString())
            np.savez(task.source, *inputs)
            outcome = self.perform(task)
        if outcome.end != "decoded" or not outcome.tensors:
            return outcome, []
        with np.load(outcome.tensors) as arrays:
            return outcome, list(arrays.values())

    def _start(self) -> None:
        self._resources.close()
        enter = self._resources.enter_context
        self._folder = enter(scratch_folder())
        self.abandoned, self._number = False, -1
        for name in ("in", "out"):
            (self._folder / name).mkdir()
        for name in (protocol.EVENTS_FILE, protocol.LOG_FILE):
            (self._folder / name).touch()
        settings = self.target.model_dump(include={"runtime", "options", "threads"})
        job = Job(
            **settings, give_up_seconds=min(2 * self.timeout + 2 * START_SECONDS, _LONGEST_TIMER)
        )
        (self._folder / protocol.JOB_FILE).write_bytes(job.model_dump_json().encode())
        self._events = enter((self._folder / protocol.EVENTS_FILE).open("rb"))
        self._log = enter((self._folder / protocol.LOG_FILE).open("rb"))
        self._process, self._files = enter(start_worker(self.target, self._folder))
        start = self._await(None, max(self.timeout, START_SECONDS))
        show_log(self.target.name, "its start", start)
        self._start_log = start.log
        if start.end == "not_run":
            raise UnavailableError(start.message)
        if start.end != "decoded":
            self.start_failure = replace(start, message=f"while starting: {start.message}")

    def _await(self, task: int | None, timeout: float) -> Outcome:
        line = b""
        for seconds in ticks(self._stop):
            # The status comes first: a worker may write its last event and exit between the two.
            status = self._process.poll()
            self._files.look_for_event(has_ended=status is not None)
            line += self._events.readline()
            if line.endswith(b"\n"):
                break
            if status is not None:
                return self._abandon("error", describe_exit(self._process, status), seconds)
            if seconds > timeout:
                return self._abandon("timeout", f"no result after {timeout:g} s", seconds)
            if self._files.log_bytes() > _MOST_LOG_BYTES:
                return self._abandon("error", "was stopped, since it prints without end", seconds)
        return self._understand(task, line)

    def _understand(self, task: int | None, line: bytes) -> Outcome:
        try:
            event = Event.model_validate_json(line)
        except ValidationError:
            return self._abandon("error", "the worker's report cannot be read")
        if event.task != task:
            return self._abandon("error", "the worker reported on the wrong task")
        if task is None:
            self.profile = event.profile
        if event.environment:
            outside = place_facts(self.target, event.environment)
            self.environment = self._process.facts | event.environment | outside
        return Outcome(
            event.end,
            event.message,
            event.seconds,
            log=self._new_log() + event.traceback,
            lost_place_frame=event.lost_place_frame,
            environment=self.environment,
        )

    def _abandon(self, end: protocol.End, cause: str, seconds: float = 0.0) -> Outcome:
        self.abandoned = True
        self._process.kill()
        self._files.collect()
        # An interpreter that cannot even import the worker writes to its own streams.
        log = self._new_log() + self._process.logs()
        return Outcome(end, with_log(cause, log), seconds, log=log, environment=self.environment)

    def _new_log(self) -> str:
        return self._log.read()[-LOG_BYTES:].decode(errors="replace")


def run_tasks(
    target: Target, tasks: Sequence[Task], stop: Stop = never
) -> Generator[Outcome, None, None]:
    """One outcome for each task, in order. Its files last until the next one is asked for."""
    with Worker(target, stop) as worker:
        yield from map(worker.perform, tasks)
