import errno
import faulthandler
import os
import sys
import time
import traceback
from functools import partial
from itertools import count
from pathlib import Path

from jomp_codec.errors import GraphError, JompError, UnavailableError
from jomp_conformance.execution.worker.protocol import (
    EVENTS_FILE,
    JOB_FILE,
    LOG_FILE,
    Event,
    Job,
    read_task,
    result_files,
    task_file,
)
from jomp_conformance.execution.worker.tasks import TaskRunner

_PAUSE_SECONDS = 0.002


def report(event: Event) -> None:
    sys.stdout.flush()
    with Path(EVENTS_FILE).open("ab") as file:
        file.write(event.model_dump_json().encode() + b"\n")


def failure(task: int | None, error: Exception) -> Event:
    message = str(error) if isinstance(error, JompError) else f"{type(error).__name__}: {error}"
    if isinstance(error, GraphError):
        message = f"GraphError: {message}"
    could_not_try = (
        isinstance(error, UnavailableError)
        or (task is None and isinstance(error, JompError))
        or (isinstance(error, OSError) and error.errno == errno.ENOSPC)
    )
    trace = "".join(traceback.format_exception(error))
    message, trace = (text.encode(errors="replace").decode() for text in (message, trace))
    return Event(
        task=task, end="not_run" if could_not_try else "error", message=message, traceback=trace
    )


def capture_output() -> None:
    """In a file, what a runtime printed is there before the event of its task."""
    log = os.open(LOG_FILE, os.O_WRONLY | os.O_APPEND)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(log, stream.fileno())


def work(job: Job) -> None:
    # This timer is a C thread, so it fires even while a runtime holds the interpreter's lock.
    restart_watchdog = partial(faulthandler.dump_traceback_later, job.give_up_seconds, exit=True)
    restart_watchdog()
    try:
        runner = TaskRunner(job)
        report(Event(task=None, environment=runner.environment(), profile=runner.profile))
    except Exception as error:
        report(failure(None, error))
        return
    for number in count():
        restart_watchdog()
        while not (task := read_task(Path(task_file(number)))):
            time.sleep(_PAUSE_SECONDS)
        restart_watchdog()
        for name in result_files(number - 1).values():
            Path(name).unlink(missing_ok=True)
        start = time.perf_counter()
        try:
            event = runner.perform(number, task)
            event.environment = runner.environment()
        except Exception as error:
            event = failure(number, error)
        event.seconds = time.perf_counter() - start
        report(event)


if __name__ == "__main__":
    capture_output()
    work(Job.model_validate_json(Path(JOB_FILE).read_bytes()))
    os._exit(0)  # Unloading a runtime is slow, and tests nothing.
