"""Finds the container engine."""

import atexit
import logging
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from typing import Any

from jomp_codec.errors import UnavailableError
from jomp_conformance.targets.containers import addresses, podman

NO_ENGINE = "no container engine is listening; start Docker, install podman, or set DOCKER_HOST"
API_SECONDS = 600
GREETING_SECONDS = 30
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


def connect(address: addresses.Address) -> Any:
    from docker.client import DockerClient
    from docker.constants import MINIMUM_DOCKER_API_VERSION
    from docker.errors import DockerException

    def client(version: str, timeout: int) -> Any:
        tls = address.tls()
        made = DockerClient(address.url, version, timeout, tls, use_ssh_client=True)
        # Otherwise `requests` puts REQUESTS_CA_BUNDLE in the place of the engine's own authority.
        made.api.trust_env = not (tls and isinstance(tls.verify, str))
        return made

    try:
        with closing(client(MINIMUM_DOCKER_API_VERSION, GREETING_SECONDS)) as greeting:
            version = greeting.version(api_version=False)["ApiVersion"]
        return client(version, API_SECONDS)
    except (DockerException, OSError, ValueError, KeyError) as error:
        message = f"no container engine answers at {address}: {first_cause(error)}"
        raise UnavailableError(message) from error


def first_cause(error: BaseException) -> str:
    """The SDK, `requests` and `urllib3` each wrap the system's plain words in their own."""
    while cause := error.__cause__ or error.__context__:
        if isinstance(cause, NameError):  # The SDK's way to notice that paramiko is missing.
            break
        error = cause
    return " ".join(str(getattr(error, "strerror", None) or error).split())


@cache
def listening_engine(named: addresses.Address | None) -> Any:
    """The client of an engine that is already up, or None. One that is named allows no other."""
    if named:
        return connect(named)
    try:
        if current := addresses.current_context():
            return connect(current)
    except UnavailableError as error:
        logging.getLogger(__name__).warning("%s; looking for another", error)
    for address in addresses.usual_addresses():
        try:
            return connect(address)
        except UnavailableError as error:
            logging.getLogger(__name__).debug("%s", error)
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
        if not only_ours and (client := listening_engine(addresses.named_address())):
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
