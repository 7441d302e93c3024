import errno
import faulthandler
import os
import sys
import time
from pathlib import Path

from jomp_codec.errors import JompError, UnavailableError
from jomp_conformance.execution.worker.protocol import EVENTS_FILE, Event, Job
from jomp_conformance.execution.worker.tasks import TaskRunner


def report(event: Event) -> None:
    with Path(EVENTS_FILE).open("ab") as file:
        file.write(event.model_dump_json().encode() + b"\n")


def failure(task: int | None, error: Exception) -> Event:
    message = str(error) if isinstance(error, JompError) else f"{type(error).__name__}: {error}"
    could_not_try = (
        isinstance(error, UnavailableError)
        or (task is None and isinstance(error, JompError))
        or (isinstance(error, OSError) and error.errno == errno.ENOSPC)
    )
    message = message.encode(errors="replace").decode()
    return Event(task=task, end="not_run" if could_not_try else "error", message=message)


def work(job: Job) -> None:
    # This timer is a C thread, so it fires even while a runtime holds the interpreter's lock.
    faulthandler.dump_traceback_later(job.give_up_seconds, exit=True)
    try:
        runner = TaskRunner(job)
        report(Event(task=None, environment=runner.environment()))
    except Exception as error:
        report(failure(None, error))
        return
    for number, task in enumerate(job.tasks):
        faulthandler.dump_traceback_later(job.give_up_seconds, exit=True)
        start = time.perf_counter()
        try:
            event = runner.perform(number, task)
            event.environment = runner.environment()
        except Exception as error:
            event = failure(number, error)
        event.seconds = time.perf_counter() - start
        report(event)


if __name__ == "__main__":
    work(Job.from_bytes(Path(sys.argv[1]).read_bytes()))
    os._exit(0)  # Unloading a runtime is slow, and tests nothing.
