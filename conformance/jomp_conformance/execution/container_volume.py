"""Copies files to and from a container's job folder, through the engine's API.

Nothing of this machine is mounted, so the engine may be anywhere: in a virtual machine, in another
container or on another host.
"""

import re
import shutil
import tarfile
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jomp_codec.errors import UnavailableError
from jomp_conformance.targets.containers.engine import engine_errors

JOB_FOLDER = "/job"
# The container chooses these names, and none may lead out of our folder on any system.
_RESULT_NAME = re.compile(r"out/\w[\w.+-]*", re.ASCII)
_CHUNK_BYTES = 1 << 20


def _as_root(entry: tarfile.TarInfo) -> tarfile.TarInfo:
    """The container's user reads everything, and writes only in `out`."""
    entry.uid = entry.gid = 0
    entry.uname = entry.gname = ""
    writable = 0o022 if entry.name.partition("/")[0] == "out" else 0
    entry.mode = (0o755 if entry.isdir() else 0o644) | writable
    return entry


class JobVolume:
    def __init__(self, container: Any, mirror: Path) -> None:
        """`mirror` is the folder of this machine that receives `out`."""
        self._api, self._mirror = container.client.api, mirror
        # The SDK has no call for HEAD, nor for the flag that stops Podman from changing owners.
        version = self._api.api_version
        self._url = f"{self._api.base_url}/v{version}/containers/{container.id}/archive"

    def send(self, files: Mapping[str, Path]) -> None:
        """Files and folders by their names in the container. They arrive in this order."""
        with tempfile.TemporaryFile() as packed:
            with tarfile.open(fileobj=packed, mode="w", dereference=True) as archive:
                for name, path in files.items():
                    archive.add(path, name, filter=_as_root)
                end = packed.tell() + 2 * tarfile.BLOCKSIZE
            # Podman stops reading at the end mark, and may then fail on the padding after it.
            packed.truncate(end)
            packed.seek(0)
            with engine_errors("copy files into the container"):
                self._request("PUT", "", {"copyUIDGID": "false"}, data=packed)

    def size(self, name: str) -> int:
        from docker.utils import decode_json_header

        with engine_errors(f"look at {name} in the container"):
            headers = self._request("HEAD", name, {}).headers
        return int(decode_json_header(headers["X-Docker-Container-Path-Stat"])["size"])

    def fetch(self) -> None:
        """Copy the regular files of `out`. This works after the container has ended, too."""
        with tempfile.TemporaryFile() as packed:
            with (
                engine_errors("copy results out of the container"),
                self._request("GET", "out", {}, stream=True) as response,
            ):
                packed.writelines(response.iter_content(_CHUNK_BYTES))
            packed.seek(0)
            try:
                with tarfile.open(fileobj=packed, mode="r:") as archive:
                    for entry in archive:
                        self._unpack(archive, entry)
            except tarfile.TarError as error:
                raise UnavailableError(f"the engine sent damaged results: {error}") from error

    def _unpack(self, archive: tarfile.TarFile, entry: tarfile.TarInfo) -> None:
        is_result = entry.isreg() and _RESULT_NAME.fullmatch(entry.name)
        if is_result and (contents := archive.extractfile(entry)):
            with (self._mirror / entry.name).open("wb") as copy:
                shutil.copyfileobj(contents, copy)

    def _request(self, method: str, name: str, flags: dict[str, str], **options: Any) -> Any:
        from docker.errors import create_api_error_from_http_exception

        response = self._api.request(
            method,
            self._url,
            params={"path": f"{JOB_FOLDER}/{name}".rstrip("/"), **flags},
            headers={"Accept-Encoding": "identity"},
            timeout=self._api.timeout,
            **options,
        )
        try:
            response.raise_for_status()
        except OSError as error:
            create_api_error_from_http_exception(error)
        return response
