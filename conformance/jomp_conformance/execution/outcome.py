"""How an attempt to decode ended, before anybody has looked at its pixels."""

import logging
import signal
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from jomp_conformance.execution.worker.protocol import End

Stop = Callable[[], bool]
"""Says whether the run has been interrupted."""

LOG_BYTES = 1 << 20
"""So much of the end of a log is kept."""
_LOG_LINES = 4
_LONGEST_PAUSE = 0.1


class Stopped(Exception):
    """The run was interrupted while this attempt was under way."""


@dataclass(frozen=True)
class Outcome:
    end: End
    message: str = ""
    seconds: float = 0.0
    frames: Path | None = None
    """The packed RGB that came out, if any did."""
    stream: Path | None = None
    """What an encoder wrote."""
    tensors: Path | None = None
    """The outputs of a single graph."""
    exit_status: int | None = None
    """Of an outside decoder."""
    log: str = ""
    """What the implementation printed."""
    lost_place_frame: int | None = None
    environment: dict[str, str] = field(default_factory=dict)


class Process(Protocol):
    """A local process group or a container."""

    def poll(self) -> int | None: ...

    def kill(self) -> None: ...

    def logs(self) -> str: ...

    @property
    def out_of_memory(self) -> bool: ...

    @property
    def facts(self) -> dict[str, str]: ...


def never() -> bool:
    return False


def ticks(stop: Stop) -> Iterator[float]:
    """Seconds since the first tick, at growing intervals."""
    start = time.monotonic()
    while not stop():
        elapsed = time.monotonic() - start
        yield elapsed
        time.sleep(min(0.002 + elapsed / 10, _LONGEST_PAUSE))
    raise Stopped


def describe_exit(process: Process, status: int) -> str:
    if process.out_of_memory:
        return "ran out of memory"
    if status < 0:
        names = {number.value: number.name for number in signal.Signals}
        return f"crashed with {names.get(-status, f'signal {-status}')}"
    return f"exited with status {status}"


def with_log(cause: str, log: str) -> str:
    lines = [line.strip() for line in log.splitlines() if line.strip()]
    return "\n".join([cause, *(line[:400] for line in lines[-_LOG_LINES:])])


def show_log(target: str, subject: str, outcome: Outcome) -> None:
    if log := outcome.log.rstrip():
        logging.getLogger(__name__).debug("%s, on %s:\n%s", target, subject, log)
