"""Real containers, in a Podman service that these tests start."""

import json
import signal
import subprocess
import sys
from contextlib import suppress

import pytest
from docker.errors import APIError

import jomp
from jomp_conformance.execution.container_process import start_container
from jomp_conformance.targets import containers
from jomp_conformance.targets.containers.engine import engine
from support.platforms import prepared, private_engine  # noqa: F401
from support.waiting import wait_until

pytestmark = pytest.mark.slow

LOOK_AROUND = """
import json, os, socket
def can_write(folder):
    try:
        open(folder + "/new", "w").close()
    except OSError:
        return False
    return True
status = dict(line.split(":") for line in open("/proc/self/status") if line.startswith("CapEff"))
json.dump({
    "user": os.getuid(),
    "capabilities": int(status["CapEff"], 16),
    "interfaces": [name for _, name in socket.if_nameindex()],
    "writable": [folder for folder in ("in", "out", "/tmp", "/opt") if can_write(folder)],
    "input": open("in/given").read(),
    "digest": os.environ["JOMP_IMAGE_DIGEST"],
}, open("out/seen.json", "w"))
"""


@pytest.fixture
def container():
    return prepared("container-amd64").container


@pytest.fixture
def job(tmp_path):
    for name in ("in", "out"):
        (tmp_path / "a jöb" / name).mkdir(parents=True)
    return tmp_path / "a jöb"


def containers_of(folder):
    """Other tests run theirs at the same time, so ours are known by what they mount."""
    for _ in range(10):
        with suppress(APIError):  # Podman fails a listing in the middle of a removal.
            listed = engine().containers.list(all=True, ignore_removed=True)
            return [c for c in listed if str(folder) in json.dumps(c.attrs["Mounts"])]
    raise AssertionError("the engine does not list its containers")


def test_a_container_is_confined(container, job, tmp_path):
    (job / "in" / "given").write_text("hello")
    (job / "in" / "given").chmod(0o600)
    with start_container(container, ["-c", LOOK_AROUND], job) as process:
        assert process.wait(300) == 0, process.logs()
        [ours] = containers_of(tmp_path)
        assert ours.attrs["HostConfig"]["Memory"] == 4 << 30
    seen = json.loads((job / "out" / "seen.json").read_text())
    assert "lo" in seen["interfaces"] and not [n for n in seen.pop("interfaces") if n[0] in "ew"]
    assert seen == {
        "user": 65534,
        "capabilities": 0,
        "writable": ["out", "/tmp"],
        "input": "hello",
        "digest": ours.image.id,
    }
    assert not containers_of(tmp_path)


@pytest.mark.parametrize(
    ("code", "status"),
    [("import ctypes; ctypes.string_at(0)", -signal.SIGSEGV), ("b'x' * (600 << 20)", -9)],
    ids=["crash", "memory"],
)
def test_a_death_is_reported_as_a_signal(container, job, code, status):
    small = containers.Container(container.image, memory="200m")
    with start_container(small, ["-c", code], job) as process:
        assert process.wait(300) == status


def test_a_time_out_leaves_no_container(container, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    report = jomp.run("core", targets="container-amd64", vectors="LONG_A*", timeout=0.001)
    assert [result.status for result in report.results] == ["timeout"]
    assert not containers_of(tmp_path)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill"])
def test_an_ended_run_leaves_no_container(container, tmp_path, monkeypatch, ending):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    command = [sys.executable, "-m", "jomp", "run", "--target", "container-amd64", "--jobs", "1"]

    def hear_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # A background job starts deaf to it.

    with subprocess.Popen(command, cwd=tmp_path, preexec_fn=hear_ctrl_c) as run:
        try:
            wait_until(lambda: any(c.status == "running" for c in containers_of(tmp_path)), 300)
            run.send_signal(ending)
            assert run.wait(300) != 0
        finally:
            run.kill()
    wait_until(lambda: not containers_of(tmp_path), 300 if ending == signal.SIGKILL else 0)
