"""A Docker daemon of the tests' own, cut off as in Docker-in-Docker."""

import os
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import docker
from docker.errors import DockerException

from support.needs import need
from support.waiting import wait_until

SEARCH_PATH = os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/sbin"])
# It finds neither the machine's containerd nor its settings, and cannot touch its bridges.
# It ends, with all that it started, when its input closes.
NAMESPACES = ("unshare", "--mount", "--net", "--pid", "--fork", "--kill-child", "--mount-proc")
SERVE_UNTIL_EOF = """
for folder in /run /etc/docker "$1"; do
    test ! -d "$folder" || mount -t tmpfs none "$folder" || exit
done
dockerd --host "unix://$0/docker.sock" --data-root "$0/data" \\
    --bridge none --iptables=false --ip-forward=false --ip-masq=false &
read -r _
kill $!
wait
"""


@contextmanager
def docker_daemon(hidden):
    """Yields its address. In place of the folder `hidden`, the daemon sees an empty one."""
    need(shutil.which("dockerd", path=SEARCH_PATH), "dockerd is not installed")
    need(os.getuid() == 0, "only root can start dockerd")
    # A socket's path has to be short.
    with TemporaryDirectory(prefix="jomp-dockerd-", dir="/var/tmp") as folder:
        address, log = f"unix://{folder}/docker.sock", Path(folder, "log")
        with log.open("wb") as output:
            daemon = subprocess.Popen(
                [*NAMESPACES, "sh", "-c", SERVE_UNTIL_EOF, folder, hidden],
                env=os.environ | {"PATH": SEARCH_PATH},
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
            )

        def answers():
            said = log.read_text()
            assert daemon.poll() is None and "failed to start daemon" not in said, said
            try:
                return docker.DockerClient(address).ping()
            except DockerException:
                return False

        with daemon:
            wait_until(answers, 300)
            yield address
