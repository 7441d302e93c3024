"""A Podman service of our own, for machines on which no engine is listening.

It has its own settings and its own images, in the cache folder, and touches no others.
"""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jomp_codec.errors import UnavailableError
from jomp_runtimes.cache import cache_folder

START_SECONDS = 60
# Podman's default limits are above the hard limits of many CI machines.
SETTINGS = """\
[containers]
default_ulimits = ["nofile=4096:4096", "nproc=4096:4096"]
netns = "host"
log_driver = "k8s-file"
[engine]
cgroup_manager = "cgroupfs"
events_logger = "file"
lock_type = "file"
tmp_dir = {state}
{runtime}
"""
STORAGE = """\
[storage]
driver = "overlay"
graphroot = {images}
runroot = {state}
"""
# Our end of the pipe closes however we die, and the service then ends too.
SERVE_UNTIL_EOF = """
podman system service --time 0 "unix://$0/api.sock" &
read -r _
kill $!
wait
rm -r "$0"
"""


def is_installed() -> bool:
    return sys.platform == "linux" and shutil.which("podman") is not None


def has_images() -> bool:
    return (cache_folder("podman") / "images").is_dir()


def state_folder(images: Path) -> Path:
    """Podman wants a short path, the same every time, that does not outlive a reboot."""
    name = f"jomp-{os.getuid()}-{hashlib.sha256(bytes(images)).hexdigest()[:8]}"
    folder = Path("/run" if os.getuid() == 0 else "/tmp", name)
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid():
        raise UnavailableError(f"{folder} belongs to another user")
    return folder


def write_settings(folder: Path) -> dict[str, str]:
    images = cache_folder("podman") / "images"
    images.mkdir(parents=True, exist_ok=True)
    state = state_folder(images)

    def quoted(path: Path) -> str:
        return json.dumps(str(path), ensure_ascii=False)

    # crun refuses machines with hybrid cgroups.
    runtime = 'runtime = "runc"' if shutil.which("runc") else ""
    settings, storage = folder / "containers.conf", folder / "storage.conf"
    settings.write_text(SETTINGS.format(state=quoted(state / "libpod"), runtime=runtime), "utf-8")
    storage.write_text(STORAGE.format(images=quoted(images), state=quoted(state / "run")), "utf-8")
    return {"CONTAINERS_CONF": str(settings), "CONTAINERS_STORAGE_CONF": str(storage)}


@contextmanager
def private_service() -> Iterator[str]:
    """Serve the Docker API, and yield its address."""
    with tempfile.TemporaryDirectory(prefix="jomp-podman-", ignore_cleanup_errors=True) as scratch:
        socket, log = Path(scratch, "api.sock"), Path(scratch, "log")
        with log.open("wb") as output:
            service = subprocess.Popen(
                ["sh", "-c", SERVE_UNTIL_EOF, scratch],
                cwd=scratch,  # conmon leaves a file named `oom` in its folder.
                env=os.environ | write_settings(Path(scratch)),
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,  # Ctrl-C must leave it up while containers are removed.
            )
        with service:
            deadline = time.monotonic() + START_SECONDS
            while not socket.exists():
                said = log.read_text(errors="replace").strip()
                if "Error:" in said or time.monotonic() > deadline:
                    raise UnavailableError(f"podman did not start: {' '.join(said.split())}")
                time.sleep(0.05)
            yield f"unix://{socket}"
