"""A local process with all that it starts, under a memory limit."""

import os
import subprocess
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from jomp_codec.errors import UnavailableError
from jomp_conformance.execution import cleanup
from jomp_conformance.execution.outcome import LOG_BYTES

_CENSUS_SECONDS = 0.5


class LocalProcess:
    """Memory is watched, not capped: WebAssembly, CUDA and sanitizers reserve terabytes."""

    def __init__(self, child: subprocess.Popen[bytes], memory_mb: int | None) -> None:
        self.out_of_memory = False
        self.facts: dict[str, str] = {}
        self._child = child
        self._memory_bytes = memory_mb << 20 if memory_mb else psutil.virtual_memory().total // 2
        self._family: set[psutil.Process] = set()
        self._census_time = 0.0
        self._killed = False
        self._log = b""
        self._reader = threading.Thread(target=self._keep_end_of_log, daemon=True)
        self._reader.start()

    def poll(self) -> int | None:
        if self._child.poll() is None and self._resident_bytes() > self._memory_bytes:
            self.out_of_memory = True
            self.kill()
        return self._child.returncode

    def kill(self) -> None:
        """End the group, and any descendant that was seen to leave it."""
        if self._killed:
            return
        self._take_census()
        cleanup.kill_group(self._child.pid)
        for member in self._family:
            with suppress(psutil.Error):
                member.kill()
        self._child.wait()
        self._killed = True

    def logs(self) -> str:
        self.kill()
        self._reader.join(timeout=1)
        return self._log.decode(errors="replace")

    def _keep_end_of_log(self) -> None:
        assert self._child.stdout
        with self._child.stdout as pipe:
            while chunk := pipe.read(1 << 16):
                self._log = (self._log + chunk)[-LOG_BYTES:]

    def _take_census(self) -> None:
        self._census_time = time.monotonic()
        if self._child.returncode is None:
            with suppress(psutil.Error):
                leader = psutil.Process(self._child.pid)
                self._family.update([leader, *leader.children(recursive=True)])

    def _resident_bytes(self) -> int:
        if time.monotonic() - self._census_time > _CENSUS_SECONDS:
            self._take_census()
        total = 0
        for member in tuple(self._family):
            try:
                total += member.memory_info().rss
            except psutil.Error:
                self._family.discard(member)
        return total


@contextmanager
def start_process(
    command: Sequence[str],
    *,
    env: Mapping[str, str],
    memory_mb: int | None,
    folder: Path | None = None,
) -> Iterator[LocalProcess]:
    try:
        child = subprocess.Popen(
            command,
            bufsize=0,
            cwd=folder,
            env={**os.environ, **env},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            **cleanup.own_group(),
        )
    except OSError as error:
        raise UnavailableError(f"{command[0]} cannot be started: {error.strerror}") from None
    with cleanup.kill_on_death(child.pid):
        process = LocalProcess(child, memory_mb)
        try:
            # If memory runs out between two looks, Linux should end this and not the harness.
            with suppress(OSError):
                Path(f"/proc/{child.pid}/oom_score_adj").write_text("1000")
            yield process
        finally:
            process.kill()
