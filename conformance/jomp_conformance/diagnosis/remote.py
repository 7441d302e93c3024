"""A runtime in a process of its own, so that a crash or a hang on a graph is an answer too."""

from contextlib import ExitStack
from typing import Any

import numpy as np
import onnx

from jomp_codec.errors import UnavailableError
from jomp_conformance.diagnosis import server
from jomp_conformance.diagnosis.cuts import GraphTest, Trial
from jomp_conformance.execution.batch import START_SECONDS
from jomp_conformance.execution.cleanup import scratch_folder
from jomp_conformance.execution.launch import start_worker
from jomp_conformance.execution.outcome import describe_exit, never, ticks
from jomp_conformance.execution.worker.protocol import JOB_FILE, Job
from jomp_conformance.targets.target import DEFAULT_TIMEOUT, Target


class Remote:
    def __init__(self, target: Target) -> None:
        self.target, self.timeout = target, target.timeout or DEFAULT_TIMEOUT
        self.profile: str | None = None
        """The spelling that it executes. None if it reads the `jomp` operators themselves."""
        self._resources = ExitStack()
        self._alive = False

    def __enter__(self) -> "Remote":
        with ExitStack() as unless_started:
            unless_started.enter_context(self._resources)
            self._start()
            unless_started.pop_all()
        return self

    def __exit__(self, *_: Any) -> None:
        self._resources.close()

    def attempt(self, test: GraphTest) -> Trial:
        if not self._alive:
            self._start()
        self._number += 1
        request = self._folder / "in" / f"{self._number}.npz"
        server.post(request, [_as_array(test.model), *test.inputs.values()])
        outputs, notes = self._await(self.timeout)
        request.unlink()
        return Trial.of(test, outputs, notes.get("error", ""))

    def _start(self) -> None:
        target = self.target
        assert target.runtime
        if reason := target.unavailable_reason():
            raise UnavailableError(f"{target.name} cannot run: {reason}")
        self._resources.close()
        self._folder = self._resources.enter_context(scratch_folder())
        for name in ("in", "out"):
            (self._folder / name).mkdir()
        settings = target.model_dump(include={"runtime", "options", "threads"})
        job = Job(**settings, give_up_seconds=self.timeout, tasks=[])
        (self._folder / JOB_FILE).write_text(job.model_dump_json(), encoding="utf-8")
        worker = start_worker(target, self._folder, server.__name__)
        self._process = self._resources.enter_context(worker)
        self._alive, self._number = True, 0
        _, notes = self._await(max(self.timeout, START_SECONDS))
        if "profile" not in notes:
            reason = notes.get("unavailable") or notes["error"]
            raise UnavailableError(f"{target.name} cannot run: {reason}")
        self.profile = notes["profile"]

    def _await(self, timeout: float) -> server.Message:
        path = self._folder / "out" / f"{self._number}.npz"
        for seconds in ticks(never):
            status = self._process.poll()
            if path.exists():
                message = server.fetch(path)
                path.unlink()
                return message
            if status is not None or seconds > timeout:
                break
        self._alive = False
        if status is None:
            self._process.kill()
            return [], {"error": f"no result after {timeout:g} s"}
        return [], {"error": describe_exit(self._process, status)}


def _as_array(model: onnx.ModelProto) -> np.ndarray:
    return np.frombuffer(model.SerializeToString(), np.uint8)
