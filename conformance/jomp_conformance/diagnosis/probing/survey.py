"""Runs the probes on a target, in a process of its own, and judges the answers."""

import json
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np

import jomp_runtimes
from jomp_codec.errors import ExecutionError, JompError, UnavailableError
from jomp_conformance.diagnosis.probing.forms import forms
from jomp_conformance.diagnosis.probing.hazards import hazards
from jomp_conformance.diagnosis.probing.probe import Probe
from jomp_conformance.execution.cleanup import scratch_folder
from jomp_conformance.execution.launch import place_facts, start_worker
from jomp_conformance.execution.outcome import Process, describe_exit, never, ticks
from jomp_conformance.execution.worker.protocol import EVENTS_FILE, JOB_FILE
from jomp_conformance.harness.comparison import gpu_doubt
from jomp_conformance.targets.target import DEFAULT_TIMEOUT, Target
from jomp_runtimes.options import PROFILES

START_SECONDS = 60.0


@dataclass(frozen=True)
class Answer:
    name: str
    question: str
    profiles: tuple[str, ...]
    status: Literal["exact", "wrong", "refused", "crashed"]
    expected: int
    """The first element that differs, or else the first of all."""
    got: int | None = None
    message: str = ""


@dataclass
class Survey:
    target: str
    environment: dict[str, str] = field(default_factory=dict)
    answers: list[Answer] = field(default_factory=list)

    @property
    def safe_profiles(self) -> list[str]:
        doubts = {name for a in self.answers if a.status != "exact" for name in a.profiles}
        tried = {name for answer in self.answers for name in answer.profiles}
        return [profile for profile in PROFILES if profile in tried - doubts]

    @property
    def passed(self) -> bool:
        return self.environment.get("profile") in self.safe_profiles


def probes_for(target: Target) -> list[Probe]:
    """A runtime that implements our operators itself never meets a standard one."""
    own = [probe for profile in PROFILES for probe in forms(profile)]
    is_known = target.runtime in jomp_runtimes.runtime_names()
    if is_known and jomp_runtimes.reads_operators(str(target.runtime)):
        return own
    return [*hazards(), *own]


def survey(target: Target, probes: Sequence[Probe] | None = None) -> Survey:
    if target.runtime is None:
        raise JompError(f"target {target.name} is a command; only a runtime can be probed")
    if reason := target.unavailable_reason():
        raise UnavailableError(reason)
    probes, found = probes or probes_for(target), Survey(target.name)
    while len(found.answers) < len(probes):  # A crash ends a worker, and the next one goes on.
        with closing(_run_worker(target, probes[len(found.answers) :], found)) as answers:
            found.answers.extend(answers)
    if doubt := gpu_doubt(target, found.environment):
        raise UnavailableError(doubt)
    return found


def _run_worker(
    target: Target, probes: Sequence[Probe], found: Survey
) -> Generator[Answer, None, None]:
    timeout = target.timeout or DEFAULT_TIMEOUT
    with scratch_folder() as folder:
        _write_job(target, probes, folder)
        with (
            start_worker(target, folder, f"{__package__}.worker") as process,
            (folder / EVENTS_FILE).open("rb") as events,
        ):
            start = _next_event(process, events, max(timeout, START_SECONDS))
            if "unavailable" in start:
                raise UnavailableError(start["unavailable"])
            if "death" in start:
                raise ExecutionError(f"while starting: {start['death']}")
            outside = process.facts | place_facts(target, start["environment"])
            found.environment |= start["environment"] | outside
            for number, probe in enumerate(probes):
                event = _next_event(process, events, timeout)
                found.environment |= event.get("environment", {}) | outside
                yield _judge(probe, event, folder / "out" / f"{number}.npy")
                if "death" in event:
                    return


def _write_job(target: Target, probes: Sequence[Probe], folder: Path) -> None:
    for name in ("in", "out"):
        (folder / name).mkdir()
    for number, probe in enumerate(probes):
        (folder / "in" / f"{number}.onnx").write_bytes(probe.model.SerializeToString())
        np.savez(folder / "in" / f"{number}.npz", **probe.feeds)  # type: ignore[arg-type]
    options = {"threads": target.threads or 1, **target.options}
    job = {"runtime": target.runtime, "options": options, "probes": list(range(len(probes)))}
    (folder / JOB_FILE).write_text(json.dumps(job))
    (folder / EVENTS_FILE).touch()
    (folder / EVENTS_FILE).chmod(0o666)  # A container's user is not ours.


def _next_event(process: Process, events: BinaryIO, timeout: float) -> dict[str, Any]:
    line = b""
    for seconds in ticks(never):
        status = process.poll()
        line += events.readline()
        if line.endswith(b"\n"):
            break
        if status is not None:
            return {"death": describe_exit(process, status).splitlines()[0]}
        if seconds > timeout:
            return {"death": f"no result after {timeout:g} s"}
    return json.loads(line)


def _judge(probe: Probe, event: dict[str, Any], result: Path) -> Answer:
    about, expected = (probe.name, probe.question, probe.profiles), probe.expected
    first = int(expected.flat[0])
    if "death" in event:
        return Answer(*about, "crashed", first, message=event["death"])
    if "refusal" in event:
        return Answer(*about, "refused", first, message=event["refusal"])
    got = np.load(result)
    if (got.dtype, got.shape) != (expected.dtype, expected.shape):
        message = f"{got.dtype}{list(got.shape)} for {expected.dtype}{list(expected.shape)}"
        return Answer(*about, "wrong", first, message=message)
    different = np.flatnonzero(got != expected)
    if not different.size:
        return Answer(*about, "exact", first, first)
    place, message = different[0], f"{different.size} of {got.size} elements"
    return Answer(*about, "wrong", int(expected.flat[place]), int(got.flat[place]), message)
