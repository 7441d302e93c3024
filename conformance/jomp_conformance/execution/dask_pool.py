"""Runs jobs on a Dask cluster, each on the workers that have its target.

Dask itself repeats the job of a worker that died. But a job whose permitted workers are all gone
would wait for ever, so this module sends it to new ones, or gives it up.
"""

import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import metadata
from typing import Any, cast

from jomp_codec.errors import JompError, UnavailableError
from jomp_conformance.execution.cleanup import scratch_folder
from jomp_conformance.execution.job_files import JobFiles, pack
from jomp_conformance.execution.pool import Job, Lost, Pool, attempt
from jomp_conformance.targets.target import Target

try:
    import distributed
except ImportError:
    raise UnavailableError("--scheduler needs Dask: install jomp with its `dask` extra") from None

CONNECT_SECONDS = 10
PATIENCE_SECONDS = 30.0
"""How long to wait for a worker to join, or to come back."""
_POLL_SECONDS = 0.2


def _version() -> str:
    with suppress(metadata.PackageNotFoundError):
        return metadata.version("jomp")
    return "unknown"


def _probe(target: Target, version: str) -> str | None:
    if _version() != version:
        return f"it has jomp {_version()}, not {version}"
    return target.unavailable_reason()


def _execute(files: JobFiles) -> list[Any]:
    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    # Dask cannot interrupt a thread. It marks the task when its client cancels it or dies.
    def stop() -> bool:
        return task.state == "cancelled"

    with scratch_folder() as folder:
        return list(attempt(files.unpack(folder), stop, worker.state.nthreads))


@dataclass
class _Task:
    job: Job
    future: Any = None
    workers: frozenset[str] = frozenset()
    last_hope: float = 0.0


class ClusterPool:
    def __init__(self, client: "distributed.Client", jobs: int | None) -> None:
        self._client = client
        self._reasons: dict[str, dict[str, str | None]] = {}
        # Two jobs a thread, so that a dead worker costs less and a fast one takes more.
        self.slots = jobs or 2 * max(1, sum(self._threads().values()))

    def unavailable_reason(self, target: Target) -> str | None:
        reasons = self._ask(target, set(self._threads()))
        if None in reasons.values():
            return None
        causes = "; ".join(sorted(set(map(str, reasons.values())))) or "the cluster has no workers"
        return f"no Dask worker can run it: {causes}"

    def run(self, jobs: Sequence[Job]) -> Iterator[tuple[Job, Any]]:
        tasks = [_Task(job, last_hope=time.monotonic()) for job in jobs]
        while tasks:
            alive, waiting = set(self._threads()), []
            for task in tasks:
                items = self._advance(task, alive)
                if items is None:
                    waiting.append(task)
                yield from ((task.job, item) for item in items or ())
            if tasks := waiting:
                time.sleep(_POLL_SECONDS)

    def _advance(self, task: _Task, alive: set[str]) -> list[Any] | None:
        """The job's items, once it is over."""
        try:
            if task.future and task.future.done():
                return cast(list[Any] | None, task.future.result(timeout=CONNECT_SECONDS))
        except TimeoutError:
            pass  # Its worker died with the result, and Dask computes it again.
        except (Exception, CancelledError) as error:
            return [Lost(f"Dask could not run it: {type(error).__name__}: {error}")]
        if task.workers & alive or self._submit(task, alive):
            task.last_hope = time.monotonic()
        elif time.monotonic() - task.last_hope > PATIENCE_SECONDS:
            return [Lost("every Dask worker that could run it is gone")]
        return None

    def _submit(self, task: _Task, alive: set[str]) -> bool:
        reasons = self._ask(task.job.target, alive)
        able = [worker for worker, reason in reasons.items() if reason is None]
        if able:
            with warnings.catch_warnings():
                # Scattered data would die with its worker. The scheduler keeps a task's arguments.
                warnings.filterwarnings("ignore", "Sending large graph")
                files = pack(task.job)
                task.future = self._client.submit(_execute, files, workers=able, pure=False)
            task.workers = frozenset(able)
        return bool(able)

    def _ask(self, target: Target, alive: set[str]) -> dict[str, str | None]:
        """Why each worker cannot run the target, or None if it can."""
        known = self._reasons.setdefault(target.name, {})
        if fresh := list(alive - set(known)):
            with suppress(OSError):
                answers = self._client.run(
                    _probe, target, _version(), workers=fresh, on_error="return"
                )
                for worker, answer in answers.items():
                    known[worker] = repr(answer) if isinstance(answer, Exception) else answer
        return {worker: reason for worker, reason in known.items() if worker in alive}

    def _threads(self) -> dict[str, int]:
        with suppress(OSError, RuntimeError):
            if self._client.status == "running" and self._client.scheduler:
                return cast(dict[str, int], self._client.nthreads())
        return {}


@contextmanager
def cluster_pool(address: str, jobs: int | None) -> Iterator[Pool]:
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise JompError(f"--scheduler {address}: not a Dask address: {error}") from None
    except OSError:
        raise UnavailableError(f"--scheduler {address}: no Dask scheduler answers") from None
    with client:
        with suppress(TimeoutError):
            client.wait_for_workers(1, timeout=PATIENCE_SECONDS)
        yield ClusterPool(client, jobs)
