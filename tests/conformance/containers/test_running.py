"""Real containers, in a Podman service and in a Docker daemon that these tests start.

The daemon cannot see the temporary folder, as in Docker-in-Docker or on another host.
"""

import hashlib
import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
from docker.errors import APIError, NotFound
from docker.types import Mount

import jomp
from jomp_conformance.execution.container_process import start_container
from jomp_conformance.execution.worker.protocol import Decode
from jomp_conformance.execution.worker_client import Worker
from jomp_conformance.formats.suite import load_suite
from jomp_conformance.targets import containers
from jomp_conformance.targets.containers.contents import image_tag
from jomp_conformance.targets.containers.engine import engine
from jomp_conformance.targets.containers.images import build
from support import planted
from support.dockerd import docker_daemon
from support.platforms import prepared
from support.waiting import wait_until

pytestmark = pytest.mark.slow
docker_only = pytest.mark.parametrize("engine_name", ["Docker"], indirect=True, scope="module")

TINY_SUITE = Path(__file__).parents[2] / "release/stored/1/suite"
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


@pytest.fixture(scope="module", params=["Docker", "Podman"])
def engine_name(request, tmp_path_factory):
    scratch = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch, ExitStack() as held:
        patch.setenv("TMPDIR", str(scratch))
        patch.setattr("tempfile.tempdir", str(scratch))
        patch.setenv("JOMP_PRIVATE_ENGINE", "1")
        if request.param == "Docker":
            patch.setenv("DOCKER_HOST", held.enter_context(docker_daemon(hidden=scratch)))
            for name in ("JOMP_PRIVATE_ENGINE", "DOCKER_TLS_VERIFY", "DOCKER_CERT_PATH"):
                patch.delenv(name, raising=False)
        yield request.param


@pytest.fixture
def target(engine_name):
    return prepared("container-amd64")


@pytest.fixture
def container(target):
    return target.container


@pytest.fixture
def job(tmp_path):
    for name in ("in", "out"):
        (tmp_path / "a jöb" / name).mkdir(parents=True)
    return tmp_path / "a jöb"


def containers_of(folder):
    """Other tests run theirs at the same time, so ours are known by their label."""
    for _ in range(10):
        with suppress(APIError):  # Podman fails a listing in the middle of a removal.
            listed = engine().containers.list(all=True, ignore_removed=True)
            return [c for c in listed if str(folder) in c.labels.get("jomp.job", "")]
    raise AssertionError("the engine does not list its containers")


def test_a_container_is_confined(container, job, tmp_path):
    (job / "in" / "given").write_text("hello")
    (job / "in" / "given").chmod(0o600)
    with start_container(container, ["-c", LOOK_AROUND], job) as process:
        assert process.wait(300) == 0, process.logs()
        [ours] = containers_of(tmp_path)
        assert ours.attrs["HostConfig"]["Memory"] == 4 << 30
        [volume] = [mount for mount in ours.attrs["Mounts"] if mount["Type"] != "tmpfs"]
        assert volume["Type"] == "volume"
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
    with pytest.raises(NotFound):
        engine().volumes.get(volume["Name"])


@docker_only
def test_the_daemon_does_not_see_our_folders(container, tmp_path):
    shared = Mount("/shared", str(tmp_path), type="bind")
    with pytest.raises(APIError, match="does not exist"):
        engine().containers.create(image_tag(container.image), mounts=[shared])


def test_smoke_passes(target, engine_name):
    report = jomp.run("smoke", targets=target.name, drift=False, jobs=1, timeout=1200)
    assert (report.exit_status, {result.status for result in report.results}) == (0, {"pass"})
    assert report.targets[0].environments[0]["engine"].startswith(engine_name)


@docker_only
def test_drift_is_measured(target, cli, tmp_path):
    clip = "--suite", TINY_SUITE, "--frames", 2, "--jobs", 1
    status, out, err = cli("drift", "--target", "reference", "--target", target.name, *clip)
    assert status == 0, out + err
    pairs = json.loads((tmp_path / "jomp-drift/report.json").read_text())["drift"]
    exact = {
        (p["encoder"], p["decoder"]) for p in pairs if p["arithmetic"] == "integer" and p["exact"]
    }
    assert {("reference", target.name), (target.name, "reference")} <= exact


@docker_only
def test_the_runtime_is_probed(target, cli):
    status, out, err = cli("probe", "--target", target.name, "--json")
    assert status == 0, out + err
    assert "int64" in json.loads(out)[0]["safe_profiles"]


@docker_only
def test_a_fault_in_a_users_own_image_is_diagnosed(container, cli, tmp_path):
    site = planted.install(tmp_path / "site")
    (site / "support").mkdir()
    shutil.copy(planted.__file__, site / "support")
    recipe = f"FROM {image_tag(container.image)}\nCOPY site /opt/site".encode()
    build(engine(), "localhost/planted:1", {"Dockerfile": recipe}, {}, print, site)
    (tmp_path / "t.toml").write_text(
        '[targets.t]\nruntime = "planted"\nimage = "localhost/planted:1"\n'
        'options = {graph = "blend", node = "crop1"}\n'
    )
    status, out, err = cli("diagnose", "--targets-file", "t.toml", "--vector", "LOOP_A_*")
    assert status == 1, out + err
    found = json.loads((tmp_path / "jomp-diagnosis/diagnosis.json").read_text())
    assert (found["frame"], found["graph"], found["node"]) == (1, "blend", "crop1")


def test_only_plain_files_come_back(container, job):
    code = """import os
os.symlink("/etc/passwd", "out/link"); os.mkdir("out/folder")
for name in ("plain.rgb", "folder/deep", "..\\\\up", "C:drive"): open("out/" + name, "w").write("x")
os.abort()"""
    with start_container(container, ["-c", code], job) as process:
        assert process.wait(300) != 0
    assert [path.name for path in (job / "out").iterdir()] == ["plain.rgb"]


def test_results_come_back_while_the_log_grows(container, job):
    code = """import time
open("out/0.rgb", "w").write("pixels")
with open("out/log.txt", "ab", buffering=0) as log:
    for _ in range(300_000): log.write(b"chatter\\n" * 20); time.sleep(0.0002)"""
    (job / "out" / "log.txt").touch()
    with start_container(container, ["-c", code], job) as process:
        wait_until(lambda: process.volume.size("out/log.txt") > 200_000, 300)
        for _ in range(5):
            process.volume.fetch()
            assert (job / "out" / "0.rgb").read_text() == "pixels"


def test_a_worker_takes_any_name_and_is_replaced_when_it_dies(target, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    suite = load_suite("smoke")
    vector = min((v for v in suite.vectors if v.valid), key=lambda v: v.output_bytes)
    stream = tmp_path / os.fsdecode(b"C:\\clips\\caf\xe9 1.jomp")
    shutil.copy(suite.stream_path(vector), stream)
    (bundle := tmp_path / "a\\link").symlink_to(suite.model_path(vector))
    with Worker(target) as worker:
        for _ in range(2):
            outcome = worker.perform(Decode(source=stream, model=bundle))
            assert hashlib.md5(outcome.frames.read_bytes()).hexdigest() == vector.md5
            [running] = containers_of(tmp_path)
            running.kill()
            wait_until(lambda: worker._process.poll() is not None)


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
