"""Which engine is found. Every socket and every folder of settings here is the test's own."""

import hashlib
import json
import os
import shutil
import socketserver
import ssl
import subprocess
import tempfile
import threading
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler
from pathlib import Path

import certifi
import pytest

from jomp_codec.errors import UnavailableError
from jomp_conformance.targets import containers
from jomp_conformance.targets.containers import addresses, availability, podman
from jomp_conformance.targets.containers.engine import engine, listening_engine
from support.needs import need

pytestmark = pytest.mark.skipif(os.name == "nt", reason="these engines listen on Unix sockets")


class Engine(BaseHTTPRequestHandler):
    """Gives its name as its version."""

    def do_GET(self):
        body = json.dumps({"ApiVersion": "1.41", **self.server.facts}).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def home(monkeypatch):
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # A socket's path has to be short.
        for name in list(os.environ):
            if name.startswith("DOCKER_") or name == "JOMP_PRIVATE_ENGINE":
                monkeypatch.delenv(name)
        monkeypatch.setenv("HOME", folder)
        monkeypatch.setenv("XDG_RUNTIME_DIR", f"{folder}/run")
        monkeypatch.setattr(addresses, "SYSTEM_SOCKET", Path(folder, "system.sock"))
        monkeypatch.setattr(podman, "is_installed", lambda: False)
        listening_engine.cache_clear()
        yield Path(folder)
        listening_engine.cache_clear()


@pytest.fixture
def listen(home):
    with ExitStack() as held:

        def start(name, **facts):
            (home / name).parent.mkdir(parents=True, exist_ok=True)
            server = held.enter_context(socketserver.UnixStreamServer(str(home / name), Engine))
            server.facts = {"Version": name, **facts}
            threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
            held.callback(server.shutdown)
            return f"unix://{home / name}"

        yield start


def found():
    return engine().version()["Version"]


def add_context(config, name, endpoint, *, current=False):
    folder = config / "contexts/meta" / hashlib.sha256(name.encode()).hexdigest()
    folder.mkdir(parents=True)
    meta = {"Name": name, "Metadata": {}, "Endpoints": {"docker": endpoint}}
    (folder / "meta.json").write_text(json.dumps(meta))
    if current:
        (config / "config.json").write_text(json.dumps({"currentContext": name}))
    return folder


@pytest.mark.parametrize(
    "socket",
    ["system.sock", "run/docker.sock", ".docker/run/docker.sock", "run/podman/podman.sock"],
)
def test_an_engine_at_a_usual_socket_is_found(listen, socket):
    listen(socket)
    assert found() == socket


def test_a_dead_socket_does_not_hide_rootless_docker(home, listen):
    (home / "system.sock").touch()
    listen("run/docker.sock")
    assert found() == "run/docker.sock"


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, "current"),
        ({"DOCKER_CONTEXT": "", "DOCKER_HOST": ""}, "current"),
        ({"DOCKER_CONTEXT": "other"}, "other"),
        ({"DOCKER_CONTEXT": "default"}, "system.sock"),
        ({"DOCKER_CONTEXT": "other", "DOCKER_HOST": "unix://{home}/host"}, "host"),
        ({"DOCKER_CONTEXT": "other", "DOCKER_CONFIG": "{home}/elsewhere"}, "moved"),
    ],
)
def test_settings_rank_as_for_the_docker_command(home, listen, monkeypatch, variables, expected):
    listen("system.sock"), listen("host")
    add_context(home / ".docker", "current", {"Host": listen("current")}, current=True)
    add_context(home / ".docker", "other", {"Host": listen("other")})
    add_context(home / "elsewhere", "other", {"Host": listen("moved")})
    for name, value in variables.items():
        monkeypatch.setenv(name, value.format(home=home))
    assert found() == expected


@pytest.mark.slow
def test_a_context_that_the_docker_command_wrote(home, listen):
    need(shutil.which("docker"), "docker is not installed")
    docker = ["docker", "--config", home / ".docker", "context"]
    subprocess.run([*docker, "create", "lab", "--docker", f"host={listen('lab')}"], check=True)
    subprocess.run([*docker, "use", "lab"], check=True)
    assert found() == "lab"


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("DOCKER_HOST", "unix://{home}/none", r"answers at .*none \(DOCKER_HOST\): No such file"),
        ("DOCKER_HOST", "ftp://nonsense", "answers at ftp://nonsense .*Invalid bind address"),
        ("DOCKER_CONTEXT", "dead", r"answers at .*none \(Docker context dead\)"),
        ("DOCKER_CONTEXT", "absent", "no Docker context named 'absent'"),
        ("DOCKER_CONTEXT", "empty", "meta.json: the Docker context 'empty' names no engine"),
        ("DOCKER_CONTEXT", "damaged", "meta.json cannot be read"),
    ],
)
def test_an_engine_that_is_named_is_not_replaced(home, listen, monkeypatch, name, value, message):
    listen("system.sock")
    add_context(home / ".docker", "dead", {"Host": f"unix://{home}/none"})
    add_context(home / ".docker", "empty", None)
    (add_context(home / ".docker", "damaged", None) / "meta.json").write_bytes(b"\xff{")
    monkeypatch.setenv(name, value.format(home=home))
    with pytest.raises(UnavailableError, match=message):
        engine()


def test_a_current_context_that_is_down_is_passed_over_aloud(home, listen, caplog):
    listen("system.sock")
    add_context(home / ".docker", "desktop", {"Host": f"unix://{home}/none"}, current=True)
    assert found() == "system.sock"
    assert "Docker context desktop" in caplog.text


@pytest.mark.parametrize("has_key", [True, False])
def test_a_context_brings_its_certificates(home, has_key):
    meta = add_context(home / ".docker", "lab", {"Host": "tcp://127.0.0.1:2376"})
    (folder := home / ".docker/contexts/tls" / meta.name / "docker").mkdir(parents=True)
    for name in ("ca", "cert", "key") if has_key else ("ca",):
        (folder / f"{name}.pem").touch()
    tls = addresses.context_address("lab").tls()
    assert (tls.verify, bool(tls.cert)) == (str(folder / "ca.pem"), has_key)


def test_tls_as_in_docker_in_docker_beside_a_companys_own_authority(home, monkeypatch):
    need(shutil.which("openssl"), "openssl is not installed")
    request = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=engine"
    )
    files = "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem"
    subprocess.run(f"{request} {files}".split(), cwd=home, check=True, capture_output=True)
    shutil.copy(home / "cert.pem", home / "ca.pem")
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=home / "ca.pem")
    tls.load_cert_chain(home / "cert.pem", home / "key.pem")
    tls.verify_mode = ssl.CERT_REQUIRED
    with socketserver.TCPServer(("127.0.0.1", 0), Engine) as server:
        server.facts = {"Version": "secured"}
        server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("DOCKER_HOST", f"tcp://127.0.0.1:{server.server_address[1]}")
        monkeypatch.setenv("DOCKER_TLS_VERIFY", "1")
        monkeypatch.setenv("DOCKER_CERT_PATH", str(home))
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", certifi.where())
        try:
            assert found() == "secured"
            (home / "ca.pem").unlink()
            listening_engine.cache_clear()
            with pytest.raises(UnavailableError, match="CERTIFICATE_VERIFY_FAILED"):
                engine()
        finally:
            server.shutdown()


@pytest.mark.parametrize("runtime", ["nvidia", "runc"])
def test_a_remote_engines_gpu_counts(listen, monkeypatch, runtime):
    monkeypatch.setattr(availability, "has_nvidia_gpu", lambda: False)
    monkeypatch.setenv("DOCKER_HOST", listen("remote", Runtimes={runtime: {}}, Id="sha256:1"))
    reason = containers.unavailable_reason(containers.Container("theirs", gpus=True))
    assert reason is None if runtime == "nvidia" else "no NVIDIA GPU" in reason
