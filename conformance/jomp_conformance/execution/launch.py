"""Starts a worker where its target says: on this machine, under an emulator or in a container."""

import os
import platform
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jomp_conformance.execution.container_process import start_container
from jomp_conformance.execution.outcome import Process
from jomp_conformance.execution.process import start_process
from jomp_conformance.execution.worker_files import CopiedFiles, SharedFiles
from jomp_conformance.targets.containers.engine import engine, engine_facts
from jomp_conformance.targets.target import Target

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_ARCHITECTURES = {"amd64": "x86_64", "arm64": "aarch64", "i686": "x86_64"}


@contextmanager
def start_worker(target: Target, folder: Path) -> Iterator[tuple[Process, SharedFiles]]:
    arguments = ["-m", f"{__package__}.worker"]
    if container := target.container:
        with start_container(container, arguments, folder) as contained:
            yield contained, CopiedFiles(folder, contained.volume)
        return
    env = {}
    if target.threads:
        env = {name: os.environ.get(name, str(target.threads)) for name in _THREAD_VARIABLES}
    if not target.python:
        # The worker must find the very runtimes that this process has listed.
        env["PYTHONPATH"] = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    command = [*target.emulator, _located(target.python or sys.executable), *arguments]
    command[0] = _located(command[0])
    env |= target.env
    with start_process(command, env=env, memory_mb=target.memory_mb, folder=folder) as local:
        yield local, SharedFiles(folder)


def place_facts(target: Target, environment: dict[str, str]) -> dict[str, str]:
    """Emulation that a worker cannot see from inside."""
    if target.emulator:
        return {"emulated": "yes", "emulator": " ".join(target.emulator)}
    host = engine_facts(engine())[1] if target.image else platform.machine()
    return (
        {}
        if _family(environment.get("architecture", host)) == _family(host)
        else {"emulated": "yes"}
    )


def _family(architecture: str) -> str:
    return _ARCHITECTURES.get(architecture.lower(), architecture.lower())


def _located(program: str) -> str:
    """The worker starts in another folder, where a relative path would mean something else."""
    found = shutil.which(program)
    return str(Path(found).absolute()) if found else program
