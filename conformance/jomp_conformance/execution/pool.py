"""Runs jobs on this machine. A job's thread only watches a process, and hashes what it writes."""

import os
import queue
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, Protocol

import psutil

from jomp_codec.errors import JompError
from jomp_conformance.execution.outcome import Stop, Stopped
from jomp_conformance.targets.target import Target

MOST_DEFAULT_JOBS = 4
_LEAST_DEFAULT_MEMORY_MB = 4096
_FINISHED = object()


class Job(Protocol):
    """A frozen dataclass. Its inputs are the paths among its fields."""

    @property
    def target(self) -> Target: ...

    def run(self, stop: Stop) -> Iterator[Any]: ...


@dataclass(frozen=True)
class Lost:
    """The rest of a job could not be tried. It is not the implementation's fault."""

    reason: str


class Pool(Protocol):
    @property
    def slots(self) -> int:
        """Into how many jobs it is worth cutting one target's vectors."""
        ...

    def unavailable_reason(self, target: Target) -> str | None: ...

    def run(self, jobs: Sequence[Job]) -> Iterator[tuple[Job, Any]]:
        """What the jobs yield, as it comes. A job's last item may be a `Lost`."""
        ...


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def attempt(job: Any, stop: Stop, neighbours: int) -> Iterator[Any]:
    """Run a job on its share of a machine that runs `neighbours` jobs at once."""
    target = job.target
    share = {"threads": target.threads or max(1, usable_cores() // neighbours)}
    if not target.image:
        fair = (psutil.virtual_memory().total >> 21) // neighbours
        share["memory_mb"] = target.memory_mb or max(fair, _LEAST_DEFAULT_MEMORY_MB)
    try:
        with closing(replace(job, target=target.model_copy(update=share)).run(stop)) as items:
            yield from items
    except (JompError, OSError) as error:
        yield Lost(str(error))


class LocalPool:
    def __init__(self, slots: int, threads: ThreadPoolExecutor, stopping: threading.Event) -> None:
        self.slots, self._threads, self._stopping = slots, threads, stopping

    def unavailable_reason(self, target: Target) -> str | None:
        return target.unavailable_reason()

    def run(self, jobs: Sequence[Job]) -> Iterator[tuple[Job, Any]]:
        inbox: queue.SimpleQueue[tuple[Job, Any]] = queue.SimpleQueue()
        neighbours = min(self.slots, len(jobs))

        def work(job: Job) -> None:
            try:
                for item in attempt(job, self._stopping.is_set, neighbours):
                    inbox.put((job, item))
            except Stopped:
                pass
            finally:
                inbox.put((job, _FINISHED))

        futures = {id(job): self._threads.submit(work, job) for job in jobs}
        while futures:
            # Windows delivers Ctrl-C only between waits.
            with suppress(queue.Empty):
                job, item = inbox.get(timeout=0.5)
                if item is _FINISHED:
                    futures.pop(id(job)).result()
                else:
                    yield job, item


@contextmanager
def local_pool(jobs: int | None) -> Iterator[Pool]:
    """Leaving the block ends every job that is still under way."""
    slots = jobs or min(usable_cores(), MOST_DEFAULT_JOBS)
    threads, stopping = ThreadPoolExecutor(slots), threading.Event()
    try:
        yield LocalPool(slots, threads, stopping)
    finally:
        stopping.set()
        threads.shutdown(cancel_futures=True)
