"""A confined container that runs Python, handled like a child process."""

import logging
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from jomp_codec.errors import UnavailableError
from jomp_conformance.execution.cleanup import on_death
from jomp_conformance.execution.container_settings import confinement, hardware_choices
from jomp_conformance.execution.container_volume import JobVolume
from jomp_conformance.targets.containers.availability import missing_image
from jomp_conformance.targets.containers.catalogue import RECIPES, Container
from jomp_conformance.targets.containers.contents import image_tag
from jomp_conformance.targets.containers.engine import (
    engine,
    engine_errors,
    engine_facts,
    find_image,
)

POLL_SECONDS = 0.25
SIGNAL_BASE = 128
LINUX_SIGNALS = 64
LOG_LINES = 200


class ContainerProcess:
    def __init__(self, container: Any, job: Path, facts: dict[str, str]) -> None:
        self._container = container
        self.volume = JobVolume(container, job)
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
                by_signal = SIGNAL_BASE < status <= SIGNAL_BASE + LINUX_SIGNALS
                self.returncode = SIGNAL_BASE - status if by_signal else status
                self.out_of_memory = bool(state.get("OOMKilled"))
        return self.returncode

    def wait(self, timeout: float | None = None) -> int:
        """As `Popen.wait`. The job's `out` then holds what the container wrote."""
        started = time.monotonic()
        while (status := self.poll()) is None:
            if timeout is not None and time.monotonic() - started >= timeout:
                raise subprocess.TimeoutExpired(self._container.name, timeout)
            time.sleep(POLL_SECONDS / 5)
        self.volume.fetch()
        return status

    def kill(self) -> None:
        kill(self._container)

    def logs(self) -> str:
        with engine_errors("read the container's log"):
            return str(self._container.logs(tail=LOG_LINES).decode(errors="replace"))


def kill(container: Any) -> None:
    # The engine refuses to kill a container that has just ended.
    with suppress(UnavailableError), engine_errors("kill the container"):
        container.kill()


def remove(name: str) -> bool:
    """Say whether there was such a container."""
    from docker.errors import NotFound

    with engine_errors(f"remove the container {name}"), suppress(NotFound):
        container = engine(create=True).containers.get(name)
        # Podman's forced removal first waits ten seconds for a polite stop.
        kill(container)
        container.remove(force=True, v=True)
        return True
    return False


@contextmanager
def _running(
    client: Any, settings: dict[str, Any], job: Path, facts: dict[str, str]
) -> Iterator[ContainerProcess]:
    name = f"jomp-{uuid.uuid4().hex}"
    with on_death([sys.executable, "-m", f"{__package__}.container_remover", name]):
        try:
            with engine_errors(f"create a container of {facts['image']}"):
                created = client.containers.create(name=name, **settings)
            process = ContainerProcess(created, job, facts)
            process.volume.send({folder: job / folder for folder in ("in", "out")})
            with engine_errors(f"start a container of {facts['image']}"):
                created.start()
            yield process
        finally:
            remove(name)


@contextmanager
def start_container(
    container: Container, python_args: Sequence[str], job: Path
) -> Iterator[ContainerProcess]:
    """Run Python in a copy of `job`, which holds `in` and `out`. The container is then removed."""
    client, tag = engine(), image_tag(container.image)
    image = client and find_image(client, tag)
    if not image:
        raise UnavailableError(missing_image(container.image))
    engine_name, architecture = engine_facts(client)
    variables = {"HOME": "/tmp", "JOMP_IMAGE_DIGEST": image.id}
    if image.attrs["Architecture"] != architecture:
        variables["JOMP_EMULATED"] = "1"
    settings = confinement(container) | {
        "image": image.id,
        "command": list(python_args),
        "entrypoint": None if container.image in RECIPES else ["python3"],
        "environment": variables,
        "platform": container.platform,
        "labels": {"jomp.job": str(job)},
    }
    facts = {"image": tag, "image_digest": image.id, "engine": engine_name}
    *preferred, last = hardware_choices(container, engine_name)
    with ExitStack() as held:
        for hardware in preferred:
            try:
                process = held.enter_context(_running(client, settings | hardware, job, facts))
                break
            except UnavailableError as error:
                logging.getLogger(__name__).debug("the engine gives no GPU: %s", error)
        else:
            process = held.enter_context(_running(client, settings | last, job, facts))
        yield process
