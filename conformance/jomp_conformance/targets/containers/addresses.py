"""Where a container engine may listen, by the rules of the `docker` command."""

import hashlib
import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jomp_codec.errors import UnavailableError

SYSTEM_SOCKET = Path("/var/run/docker.sock")
DEFAULT_CONTEXT = "default"


@dataclass(frozen=True)
class Address:
    url: str
    origin: str = ""
    """The setting that names it."""
    certificates: Path | None = None
    """With TLS, the folder that may hold ca.pem, cert.pem and key.pem."""
    verify: bool = True

    def __str__(self) -> str:
        return f"{self.url} ({self.origin})" if self.origin else self.url

    def tls(self) -> Any:
        from docker.tls import TLSConfig

        if not self.certificates or not self.url.startswith(("tcp:", "https:")):
            return False
        authority, certificate, key = (
            self.certificates / f"{n}.pem" for n in ("ca", "cert", "key")
        )
        return TLSConfig(
            client_cert=(str(certificate), str(key)) if certificate.is_file() else None,
            verify=str(authority) if self.verify and authority.is_file() else self.verify,
        )


def config_folder() -> Path:
    return Path(os.environ.get("DOCKER_CONFIG") or Path.home() / ".docker")


def named_address() -> Address | None:
    """The engine that the environment asks for."""
    if host := os.environ.get("DOCKER_HOST"):
        verify = bool(os.environ.get("DOCKER_TLS_VERIFY"))
        folder = os.environ.get("DOCKER_CERT_PATH")
        certificates = Path(folder or config_folder()) if folder or verify else None
        return Address(host, "DOCKER_HOST", certificates, verify)
    return context_address(os.environ.get("DOCKER_CONTEXT"))


def current_context() -> Address | None:
    """The engine that `docker context use` chose."""
    path = config_folder() / "config.json"
    if os.environ.get("DOCKER_CONTEXT") or not os.path.isfile(path):  # noqa: PTH113 (never raises)
        return None
    return context_address(str(_read_object(path).get("currentContext") or ""))


def context_address(name: str | None) -> Address | None:
    # The SDK reads contexts too, but not without a config.json, nor TLS without a client's key.
    if not name or name == DEFAULT_CONTEXT:
        return None
    contexts = config_folder() / "contexts"
    key = hashlib.sha256(name.encode(errors="replace")).hexdigest()
    path, certificates = contexts / "meta" / key / "meta.json", contexts / "tls" / key / "docker"
    if not os.path.isfile(path):  # noqa: PTH113
        raise UnavailableError(f"{contexts} holds no Docker context named {name!r}")
    match _read_object(path):
        case {"Endpoints": {"docker": {"Host": str(host)} as endpoint}} if host:
            verify = not endpoint.get("SkipTLSVerify")
            has_tls = certificates.is_dir() or not verify
            return Address(
                host, f"Docker context {name}", certificates if has_tls else None, verify
            )
    raise UnavailableError(f"{path}: the Docker context {name!r} names no engine")


def _read_object(path: Path) -> dict[str, Any]:
    try:
        found = json.loads(path.read_bytes().strip() or b"{}")
    except (OSError, ValueError) as error:
        raise UnavailableError(f"{path} cannot be read: {error}") from error
    return found if isinstance(found, dict) else {}


def usual_addresses() -> list[Address]:
    """Where Docker, rootless Docker, Docker Desktop and Podman listen if nothing says otherwise."""
    if sys.platform == "win32":
        return [Address("npipe:////./pipe/docker_engine")]
    # Cron jobs and `su` leave the variable unset.
    own = Path(os.environ.get("XDG_RUNTIME_DIR") or f"/run/user/{os.getuid()}")
    sockets = [
        SYSTEM_SOCKET,
        own / "docker.sock",
        *(Path.home() / ".docker" / name / "docker.sock" for name in ("run", "desktop")),
        own / "podman" / "podman.sock",
    ]
    if not os.environ.get("XDG_RUNTIME_DIR"):
        sockets.append(Path("/run/podman/podman.sock"))
    return [Address(f"unix://{socket}") for socket in sockets if os.access(socket, os.W_OK)]
