"""Many tasks in one worker, so that compiled graphs are reused; a new worker after a failure."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from pydantic import ValidationError

from jomp_codec.errors import UnavailableError
from jomp_conformance.execution.cleanup import scratch_folder
from jomp_conformance.execution.launch import place_facts, stage, start_worker
from jomp_conformance.execution.outcome import (
    Outcome,
    Process,
    Stop,
    describe_exit,
    never,
    ticks,
    with_log,
)
from jomp_conformance.execution.worker.protocol import (
    EVENTS_FILE,
    JOB_FILE,
    Event,
    Job,
    Task,
    frames_file,
    stream_file,
)
from jomp_conformance.targets.target import DEFAULT_TIMEOUT, Target

START_SECONDS = 60.0
"""A short time-out for vectors does not cut short the import of a runtime."""
_LONGEST_TIMER = 1e6
_TASKS_AFTER_FAILURE = 8


def run_tasks(
    target: Target, tasks: Sequence[Task], stop: Stop = never
) -> Generator[Outcome, None, None]:
    """One outcome for each task, in order. Its files last until the next one is asked for."""
    done, size = 0, len(tasks)
    while done < len(tasks):
        batch, before = tasks[done : done + size], done
        with closing(_run_worker(target, batch, stop)) as outcomes:
            for outcome in outcomes:
                done += 1
                yield outcome
        # Handing all that is left to each new worker would be quadratic if every one crashed.
        size = 2 * size if done - before == len(batch) else _TASKS_AFTER_FAILURE


def _run_worker(
    target: Target, tasks: Sequence[Task], stop: Stop
) -> Generator[Outcome, None, None]:
    assert target.runtime
    timeout = target.timeout or DEFAULT_TIMEOUT
    with scratch_folder() as folder:
        (folder / "in").mkdir()
        (folder / "out").mkdir()
        job = Job(
            runtime=target.runtime,
            options=target.options,
            threads=target.threads,
            give_up_seconds=min(2 * timeout + 2 * START_SECONDS, _LONGEST_TIMER),
            tasks=stage(target, tasks, folder),
        )
        (folder / JOB_FILE).write_bytes(job.to_bytes())
        (folder / EVENTS_FILE).touch()
        (folder / EVENTS_FILE).chmod(0o666)  # A container's user is not ours.
        with start_worker(target, folder) as process, (folder / EVENTS_FILE).open("rb") as events:
            yield from _Watch(target, process, folder, events, stop).outcomes(len(tasks), timeout)


class _Watch:
    """Follows one worker through its events until it ends, dies or takes too long."""

    def __init__(
        self, target: Target, process: Process, folder: Path, events: BinaryIO, stop: Stop
    ) -> None:
        self.target, self.process, self.folder = target, process, folder
        self.events, self.stop = events, stop
        self.alive = True
        self.environment: dict[str, str] = {}

    def outcomes(self, count: int, timeout: float) -> Iterator[Outcome]:
        start = self._await(None, max(timeout, START_SECONDS))
        if start.end == "not_run":
            raise UnavailableError(start.message)
        if start.end != "decoded":
            yield from [replace(start, message=f"while starting: {start.message}")] * count
            return
        for task in range(count):
            outcome = self._await(task, timeout)
            frames, stream = self.folder / frames_file(task), self.folder / stream_file(task)
            yield replace(
                outcome,
                frames=frames if frames.is_file() else None,
                stream=stream if stream.is_file() else None,
            )
            if not self.alive:
                return
            frames.unlink(missing_ok=True)

    def _await(self, task: int | None, timeout: float) -> Outcome:
        line = b""
        for seconds in ticks(self.stop):
            # The status comes first: a worker may write its last event and exit between the two.
            status = self.process.poll()
            line += self.events.readline()
            if line.endswith(b"\n"):
                return self._understand(task, line)
            if status is not None:
                failure = Outcome("error", describe_exit(self.process, status), seconds)
                break
            if seconds > timeout:
                cause = f"no result after {timeout:g} s"
                failure = Outcome("timeout", with_log(cause, self.process), seconds)
                break
        return self._abandon(failure)

    def _understand(self, task: int | None, line: bytes) -> Outcome:
        try:
            event = Event.model_validate_json(line)
        except ValidationError:
            return self._abandon(Outcome("error", "the worker's report cannot be read"))
        if event.task != task:
            return self._abandon(Outcome("error", "the worker reported on the wrong task"))
        if event.environment:
            outside = place_facts(self.target, event.environment)
            self.environment = self.process.facts | event.environment | outside
        return Outcome(
            event.end,
            event.message,
            event.seconds,
            lost_place_frame=event.lost_place_frame,
            environment=self.environment,
        )

    def _abandon(self, failure: Outcome) -> Outcome:
        self.alive = False
        self.process.kill()
        return replace(failure, environment=self.environment)
