"""How tasks reach a worker and results come back: in a folder that it shares, or as copies."""

import time
from pathlib import Path

from jomp_conformance.execution.container_volume import JobVolume
from jomp_conformance.execution.worker import protocol
from jomp_conformance.execution.worker.protocol import RunGraph, Task

_EVENT_SECONDS = 0.05
_LOG_SECONDS = 1.0


class SharedFiles:
    """The worker runs on this machine, in `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def post(self, number: int, task: Task) -> None:
        self._write(number, task, task.source.absolute(), task.model.absolute())

    def look_for_event(self, *, has_ended: bool) -> None:
        """If the worker has reported, bring `out` up to date."""

    def collect(self) -> None:
        """Bring `out` up to date, though the worker has not reported."""

    def log_bytes(self) -> int:
        return (self._folder / protocol.LOG_FILE).stat().st_size

    def _write(self, number: int, task: Task, source: Path, model: Path) -> Path:
        path = self._folder / protocol.task_file(number)
        reachable = task.model_copy(update={"source": source, "model": model})
        path.write_bytes(protocol.task_bytes(reachable))
        return path


class CopiedFiles(SharedFiles):
    """The worker is in a container. It sees only names that we choose, whatever ours are."""

    def __init__(self, folder: Path, volume: JobVolume) -> None:
        super().__init__(folder)
        self._volume = volume
        self._bundles: dict[Path, str] = {}
        self._event_time = 0.0
        self._log_time, self._log_bytes = time.monotonic(), 0

    def post(self, number: int, task: Task) -> None:
        # Each task's own files replace those of the last. A bundle is sent once.
        source, model = "in/source", "in/graph.onnx"
        files = {source: task.source}
        if isinstance(task, RunGraph):
            files[model] = task.model
        else:
            if task.model not in self._bundles:
                self._bundles[task.model] = f"in/bundle-{len(self._bundles)}"
                files[self._bundles[task.model]] = task.model
            model = self._bundles[task.model]
        files[protocol.task_file(number)] = self._write(number, task, Path(source), Path(model))
        self._volume.send(files)
        self._volume.size(protocol.task_file(number))  # Podman may keep a failed copy to itself.

    def look_for_event(self, *, has_ended: bool) -> None:
        if has_ended or time.monotonic() - self._event_time >= _EVENT_SECONDS:
            copied = (self._folder / protocol.EVENTS_FILE).stat().st_size
            if self._volume.size(protocol.EVENTS_FILE) != copied:
                self.collect()
            self._event_time = time.monotonic()

    def collect(self) -> None:
        self._volume.fetch()

    def log_bytes(self) -> int:
        if time.monotonic() - self._log_time >= _LOG_SECONDS:
            self._log_bytes = self._volume.size(protocol.LOG_FILE)
            self._log_time = time.monotonic()
        return self._log_bytes
