"""One run of an outside decoder."""

import os
import platform
import shutil
from collections.abc import Container
from contextlib import suppress
from pathlib import Path

from jomp_codec.errors import UnavailableError
from jomp_conformance.execution.outcome import (
    Outcome,
    Process,
    Stop,
    describe_exit,
    never,
    show_log,
    ticks,
    with_log,
)
from jomp_conformance.execution.process import start_process
from jomp_conformance.execution.worker.protocol import End
from jomp_conformance.targets.artifacts import Artifacts, file_sha256
from jomp_conformance.targets.c_builds import find_build
from jomp_conformance.targets.command import fill_command
from jomp_conformance.targets.target import DEFAULT_TIMEOUT, Target
from jomp_runtimes.facts import cpu_name

REJECTING_STATUSES = range(1, 126)
_SANITIZERS = ("ASAN_OPTIONS", "UBSAN_OPTIONS", "MSAN_OPTIONS", "TSAN_OPTIONS")


def run_decoder(
    target: Target,
    *,
    stream: Path,
    model: Path,
    output: Path,
    timeout: float | None = None,
    most_bytes: int | None = None,
    stop: Stop = never,
) -> Outcome:
    """Decode `stream` into `output`. When this returns, nothing is left that could write more."""
    assert target.command
    command = fill_command(target.command, stream=stream, output=output, model=model)
    timeout = timeout or target.timeout or DEFAULT_TIMEOUT
    output.unlink(missing_ok=True)
    program = shutil.which(command[0], path=target.env.get("PATH")) or command[0]
    facts, artifacts = (
        _environment(program),
        Artifacts(target.command, target.artifacts, target.env.get("PATH")),
    )
    rejecting = target.reject_status or REJECTING_STATUSES
    try:
        if target.c_build:
            build = find_build(target.c_build)
            command[:1], facts = build.launcher, facts | build.facts
        with start_process(command, env=_variables(target), memory_mb=target.memory_mb) as process:
            for seconds in ticks(stop):
                if ending := _ending(process, rejecting, seconds, timeout, output, most_bytes):
                    break
            log, status = process.logs(), process.poll()
    except UnavailableError as error:
        return Outcome("not_run", str(error))
    assert ending
    outcome = Outcome(
        *ending,
        log=log,
        exit_status=status,
        seconds=seconds,
        frames=output if output.is_file() else None,
        environment=facts | artifacts.facts(),
    )
    show_log(target.name, stream.name, outcome)
    return outcome


def _ending(
    process: Process,
    rejecting: Container[int],
    seconds: float,
    timeout: float,
    output: Path,
    most_bytes: int | None,
) -> tuple[End, str] | None:
    status = process.poll()
    if status == 0:
        return "decoded", ""
    if status is not None:
        rejected = status in rejecting and not process.out_of_memory
        return "rejected" if rejected else "error", with_log(
            describe_exit(process, status), process.logs()
        )
    if seconds > timeout:
        return "timeout", with_log(f"no result after {timeout:g} s", process.logs())
    with suppress(OSError):
        if most_bytes and output.stat().st_size > most_bytes:
            return "error", f"was stopped after writing more than {most_bytes:,} bytes"
    return None


def _variables(target: Target) -> dict[str, str]:
    """A sanitizer exits with status 1 by default, which would pass for a rejection."""
    given = {**os.environ, **target.env}
    aborting = {name: f"{given.get(name, '')}:abort_on_error=1".lstrip(":") for name in _SANITIZERS}
    return target.env | aborting


def _environment(program: str) -> dict[str, str]:
    facts = {"program": program, "cpu": cpu_name(), "architecture": platform.machine()}
    if digest := file_sha256(Path(program)):
        facts["program_sha256"] = digest
    return facts | {"system": platform.system()}
