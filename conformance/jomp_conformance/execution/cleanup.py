"""Cleans up after a process that was killed too hard to do so itself.

While there are chores, this file runs as a second process that reads them from a pipe. If the
pipe closes with chores left, their owner has died, and it does them. It imports nothing of ours.
"""

import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

_COMMAND_SECONDS = 60


class _Janitor:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._numbers = itertools.count()
        self._pending = 0
        self._process: subprocess.Popen[bytes] | None = None

    @contextmanager
    def holding(self, kind: str, subject: Any) -> Iterator[None]:
        with self._lock:
            number = next(self._numbers)
            self._process = self._process or _start()
            self._pending += 1
            self._send([number, kind, subject])
        try:
            yield
        finally:
            with self._lock:
                self._send([number])
                self._pending -= 1
                if not self._pending and self._process:
                    finished = self._process
                    self._process = None
                    finished.communicate()

    def _send(self, message: list[Any]) -> None:
        assert self._process and self._process.stdin
        with suppress(OSError):  # Without its janitor a run is still sound.
            self._process.stdin.write(json.dumps(message).encode() + b"\n")


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-I", "-S", __file__],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        **own_group(),
    )


_janitor = _Janitor()


def own_group() -> dict[str, Any]:
    """Arguments for Popen that keep the terminal's Ctrl-C from a child, and give it a group."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def kill_group(leader: int) -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)
        else:
            os.killpg(leader, signal.SIGKILL)


def on_death(command: Sequence[str]) -> AbstractContextManager[None]:
    """Run `command` if this process dies inside the block."""
    return _janitor.holding("command", list(command))


def kill_on_death(leader: int) -> AbstractContextManager[None]:
    return _janitor.holding("group", leader)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder that does not outlive this process."""
    folder = Path(tempfile.mkdtemp(prefix="jomp-")).resolve()
    with _janitor.holding("folder", str(folder)):
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def _serve() -> None:
    chores = {}
    for line in sys.stdin.buffer:
        with suppress(ValueError):
            number, *chore = json.loads(line)
            if chore:
                chores[number] = chore
            else:
                del chores[number]
    # Newest first, so that a process is gone before its folder.
    for kind, subject in reversed(chores.values()):
        if kind == "group":
            kill_group(subject)
        elif kind == "folder":
            shutil.rmtree(subject, ignore_errors=True)
        else:
            with suppress(OSError, subprocess.TimeoutExpired):
                subprocess.run(subject, timeout=_COMMAND_SECONDS)


if __name__ == "__main__":
    _serve()
