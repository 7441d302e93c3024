"""Finds the container engine."""

import atexit
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from jomp_codec.errors import UnavailableError
from jomp_conformance.targets.containers import podman

NO_ENGINE = "no container engine is listening; start Docker, install podman, or set DOCKER_HOST"
API_SECONDS = 600
_connecting = threading.Lock()


@contextmanager
def engine_errors(doing: str) -> Iterator[None]:
    """Turn the SDK's failures into one line. Those of `requests` are OSErrors."""
    from docker.errors import DockerException

    try:
        yield
    except (DockerException, OSError) as error:
        cause = getattr(error, "explanation", None) or error
        raise UnavailableError(f"cannot {doing}: {' '.join(str(cause).split())}") from error


def usual_addresses() -> list[str]:
    """Where Docker, Docker Desktop and Podman listen when DOCKER_HOST is not set."""
    if os.name == "nt":
        return ["npipe:////./pipe/docker_engine"]
    sockets = [
        Path("/var/run/docker.sock"),
        *(Path.home() / ".docker" / name / "docker.sock" for name in ("run", "desktop")),
        Path(os.environ.get("XDG_RUNTIME_DIR", "/run"), "podman", "podman.sock"),
    ]
    return [f"unix://{socket}" for socket in sockets if os.access(socket, os.W_OK)]


@cache
def listening_engine(docker_host: str | None) -> Any:
    """The client of an engine that is already up, or None. DOCKER_HOST allows no other."""
    from docker.client import DockerClient
    from docker.errors import DockerException

    if docker_host:
        try:
            return DockerClient.from_env(timeout=API_SECONDS)
        except DockerException as error:
            raise UnavailableError(f"no container engine answers at {docker_host}") from error
    for address in usual_addresses():
        try:
            return DockerClient(address, timeout=API_SECONDS)
        except DockerException:
            continue
    return None


@cache
def private_engine() -> Any:
    from docker.client import DockerClient

    service = ExitStack()
    atexit.register(service.close)
    with engine_errors("start podman"):
        address = service.enter_context(podman.private_service())
        return DockerClient(address, timeout=API_SECONDS)


def engine(*, create: bool = False) -> Any:
    """A `DockerClient`. None if ours would be the engine, it has no image yet and not `create`."""
    with _connecting:
        only_ours = os.environ.get("JOMP_PRIVATE_ENGINE") == "1"
        if not only_ours and (client := listening_engine(os.environ.get("DOCKER_HOST"))):
            return client
        if not podman.is_installed():
            raise UnavailableError("podman is not installed" if only_ours else NO_ENGINE)
        return private_engine() if create or podman.has_images() else None


@cache
def engine_facts(client: Any) -> tuple[str, str]:
    """The engine's name with its version, and the architecture on which it runs."""
    with engine_errors("ask the engine for its version"):
        version = client.version()
    is_podman = any("Podman" in part["Name"] for part in version.get("Components", ()))
    return f"{'Podman' if is_podman else 'Docker'} {version['Version']}", version["Arch"]


def find_image(client: Any, name: str) -> Any:
    """The image if the engine has it, else None. Nothing is pulled."""
    from docker.errors import NotFound

    with engine_errors(f"look up the image {name}"):
        try:
            return client.images.get(name)
        except NotFound:
            return None
