"""What is asked of the engine, and what is said to the worker."""

import json
import os
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest

from jomp_conformance.execution import container_settings, worker_files
from jomp_conformance.execution.container_settings import hardware_choices
from jomp_conformance.execution.container_volume import JobVolume
from jomp_conformance.execution.worker.protocol import Decode, RunGraph, read_task, task_bytes
from jomp_conformance.targets.containers import BUILT_IN, Container


def test_gpus_are_requested_in_each_engines_way():
    cuda = BUILT_IN["container-cuda"].container
    [docker], [podman] = (hardware_choices(cuda, name) for name in ("Docker 2", "Podman 5"))
    [docker], [cdi] = docker["device_requests"], podman["device_requests"]
    assert (docker["Count"], docker["Capabilities"]) == (-1, [["gpu"]])
    assert (cdi["Driver"], cdi["DeviceIDs"]) == ("cdi", ["nvidia.com/gpu=all"])
    [plain] = hardware_choices(Container("jomp-amd64"), "Docker 2")
    assert not any(plain.values())


def test_webgpu_asks_for_each_real_gpu_and_then_for_none(tmp_path, monkeypatch):
    for name in ("card0", "renderD128"):
        (tmp_path / name).touch()
    group = os.getgid() or 109
    os.chown(tmp_path / "renderD128", -1, group)
    monkeypatch.setattr(container_settings, "RENDER_FOLDER", tmp_path)
    monkeypatch.setattr(container_settings, "engine_has_nvidia_gpu", lambda: True)
    nvidia, mesa, software = hardware_choices(Container("jomp-webgpu"), "Docker 2")
    assert "graphics" in nvidia["device_requests"][0]["Capabilities"][0]
    assert mesa == {"devices": [str(tmp_path / "renderD128")], "group_add": [str(group)]}
    assert not any(software.values())


@pytest.mark.filterwarnings("ignore:Pydantic serializer warnings")
@pytest.mark.parametrize("kind", [Decode, RunGraph])
def test_no_windows_path_reaches_the_worker(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(worker_files, "Path", PureWindowsPath)
    (tmp_path / "in").mkdir()
    sent = {}
    files = worker_files.CopiedFiles(tmp_path, SimpleNamespace(send=sent.update, size=sent.get))
    ours = {
        "source": PureWindowsPath(r"C:\Users\Zoë\a clip.jomp"),
        "model": PureWindowsPath(r"\\server\share\model"),
    }
    files.post(0, kind.model_construct(**ours))
    theirs = json.loads(sent["in/0.json"].read_bytes())
    assert {key: sent[theirs[key]] for key in ours} == ours
    assert list(sent)[-1] == "in/0.json"
    assert all(name.startswith("in/") and name.isascii() and "\\" not in name for name in sent)


def test_an_archive_ends_at_its_end_mark(tmp_path):
    """Whether Podman fails on what follows it is a race, so no real engine shows this reliably."""
    sent = []

    def request(*_, data, **__):
        sent.append(data.read())
        return SimpleNamespace(raise_for_status=lambda: None)

    api = SimpleNamespace(request=request, base_url="", api_version="1.41", timeout=1)
    (tmp_path / "file").write_bytes(b"x" * 1024)
    volume = JobVolume(SimpleNamespace(id="1", client=SimpleNamespace(api=api)), tmp_path)
    volume.send({"in/source": tmp_path / "file"})
    assert sent[0].endswith(b"x" * 1024 + bytes(1024))


def test_a_task_is_not_read_until_all_of_it_has_arrived(tmp_path):
    task, path = Decode(source=Path("a\nb"), model=Path("c")), tmp_path / "0.json"
    assert read_task(path) is None
    for length in range(len(whole := task_bytes(task)) + 1):
        path.write_bytes(whole[:length])
        assert read_task(path) == (task if length == len(whole) else None)
