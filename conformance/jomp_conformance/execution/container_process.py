"""A confined container that runs Python, handled like a child process."""

import signal
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from jomp_codec.errors import UnavailableError
from jomp_conformance.targets.containers.availability import missing_image
from jomp_conformance.targets.containers.catalogue import RECIPES, Container
from jomp_conformance.targets.containers.contents import image_tag
from jomp_conformance.targets.containers.engine import (
    engine,
    engine_errors,
    engine_facts,
    find_image,
)

NOBODY = "65534:65534"
PROCESS_LIMIT = 4096
POLL_SECONDS = 0.25
SIGNAL_BASE = 128
LOG_LINES = 200


class ContainerProcess:
    def __init__(self, container: Any, facts: dict[str, str]) -> None:
        self._container = container
        self._polled = 0.0
        self.facts = facts
        self.returncode: int | None = None
        self.out_of_memory = False

    def poll(self) -> int | None:
        """As `Popen.poll`. Asking the engine is costly, so a quick second call does not."""
        if self.returncode is None and time.monotonic() - self._polled >= POLL_SECONDS:
            with engine_errors("inspect the container"):
                self._container.reload()
            self._polled = time.monotonic()
            state = self._container.attrs["State"]
            if not state["Running"]:
                status = state["ExitCode"]
                by_signal = SIGNAL_BASE < status < SIGNAL_BASE + signal.NSIG
                self.returncode = SIGNAL_BASE - status if by_signal else status
                self.out_of_memory = bool(state.get("OOMKilled"))
        return self.returncode

    def wait(self, timeout: float | None = None) -> int:
        started = time.monotonic()
        while (status := self.poll()) is None:
            if timeout is not None and time.monotonic() - started >= timeout:
                raise subprocess.TimeoutExpired(self._container.name, timeout)
            time.sleep(POLL_SECONDS / 5)
        return status

    def kill(self) -> None:
        # The engine refuses to kill a container that has just ended.
        with suppress(UnavailableError), engine_errors("kill the container"):
            self._container.kill()

    def logs(self) -> str:
        with engine_errors("read the container's log"):
            return str(self._container.logs(tail=LOG_LINES).decode(errors="replace"))


def confinement(container: Container, job: Path) -> dict[str, Any]:
    """No network, no privileges, bounded memory, and only `out` and /tmp to write to."""
    from docker.types import Ulimit

    return {
        "network_mode": "none",
        "user": NOBODY,
        "read_only": True,
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges"],
        "mem_limit": container.memory,
        "memswap_limit": container.memory,
        "pids_limit": PROCESS_LIMIT,
        "ulimits": [
            Ulimit(name=name, soft=limit, hard=limit)
            for name, limit in (("nofile", PROCESS_LIMIT), ("nproc", PROCESS_LIMIT), ("core", 0))
        ],
        "tmpfs": {"/tmp": "rw,size=512m,mode=1777"},
        # `z` lets an SELinux host share the scratch folder.
        "volumes": {
            str(job / "in"): {"bind": "/job/in", "mode": "ro,z"},
            str(job / "out"): {"bind": "/job/out", "mode": "rw,z"},
        },
        "working_dir": "/job",
    }


def hardware(container: Container, engine_name: str) -> dict[str, Any]:
    from docker.types import DeviceRequest

    requests = []
    if container.gpus and engine_name.startswith("Podman"):
        # Podman ignores Docker's form. If it ignores this too, the provider fails to start.
        requests = [DeviceRequest(driver="cdi", device_ids=["nvidia.com/gpu=all"])]
    elif container.gpus:
        requests = [DeviceRequest(count=-1, capabilities=[["gpu"]])]
    return {"devices": list(container.devices), "device_requests": requests}


def open_to_nobody(job: Path) -> None:
    """The job folder itself stays private, so this opens nothing to the host's other users."""
    job.chmod(0o700)
    (job / "out").chmod(0o777)
    for path in (job / "in", *(job / "in").rglob("*")):
        if not path.is_symlink():
            path.chmod(0o755 if path.is_dir() else 0o644)


def remove(name: str) -> bool:
    """Say whether there was such a container."""
    from docker.errors import NotFound

    with engine_errors(f"remove the container {name}"), suppress(NotFound):
        container = engine(create=True).containers.get(name)
        # Podman's forced removal first waits ten seconds for a polite stop.
        ContainerProcess(container, {}).kill()
        container.remove(force=True)
        return True
    return False


@contextmanager
def start_container(
    container: Container, python_args: Sequence[str], job: Path
) -> Iterator[ContainerProcess]:
    """Run Python in `job`, which holds `in` and `out`. The container is always removed."""
    from jomp_conformance.execution.cleanup import on_death

    client, tag = engine(), image_tag(container.image)
    image = client and find_image(client, tag)
    if not image:
        raise UnavailableError(missing_image(container.image))
    engine_name, architecture = engine_facts(client)
    variables = {"HOME": "/tmp", "JOMP_IMAGE_DIGEST": image.id}
    if image.attrs["Architecture"] != architecture:
        variables["JOMP_EMULATED"] = "1"
    open_to_nobody(job)
    name = f"jomp-{uuid.uuid4().hex}"
    with on_death([sys.executable, "-m", f"{__package__}.container_remover", name]):
        try:
            with engine_errors(f"start a container of {container.image}"):
                created = client.containers.create(
                    image.id,
                    list(python_args),
                    name=name,
                    entrypoint=None if container.image in RECIPES else ["python3"],
                    environment=variables,
                    platform=container.platform,
                    **confinement(container, job.absolute()),
                    **hardware(container, engine_name),
                )
                created.start()
            facts = {"image": tag, "image_digest": image.id, "engine": engine_name}
            yield ContainerProcess(created, facts)
        finally:
            remove(name)
