"""A cluster of this test's own making, on the loopback interface."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import psutil
import pytest

import jomp
from jomp_codec.errors import UnavailableError
from jomp_conformance.execution.job_files import pack
from jomp_conformance.formats.suite import load_suite
from jomp_conformance.harness.cases import find_cases
from jomp_conformance.harness.jobs import VectorJob
from jomp_conformance.targets.target import Target
from support.needs import need
from support.waiting import is_gone, wait_until

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


def essence(report):
    return [row.model_dump(exclude={"seconds"}) for row in report.results], report.drift


def test_a_job_travels_with_its_files(suite, tmp_path):
    loaded = load_suite(suite)
    job = VectorJob(
        Target(name="r", runtime="reference"), tuple(find_cases(loaded, loaded.vectors))
    )
    files = pack(job)
    shutil.rmtree(suite.parent)
    results = [judged.result for judged in files.unpack(tmp_path / "far").run(lambda: False)]
    assert [result.status for result in results] == ["pass"] * 5


@pytest.fixture
def cluster(spawn, tmp_path):
    """The scheduler's address, and a function that adds a worker."""
    need(find_spec("distributed"), "needs the dask extra")
    import distributed

    file, quiet = tmp_path / "scheduler.json", {"stderr": subprocess.DEVNULL}
    listening = *LOOPBACK, "--port", 0, "--scheduler-file", file
    spawn("-m", "distributed.cli.dask_scheduler", *listening, **quiet)
    wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    address = json.loads(file.read_text())["address"]

    def add_worker():
        with distributed.Client(address, set_as_default=False) as client:
            count = len(client.nthreads()) + 1
            settings = *LOOPBACK, "--no-nanny", "--nthreads", 1
            worker = spawn("-m", "distributed.cli.dask_worker", address, *settings, **quiet)
            client.wait_for_workers(count, timeout=60)
        return worker

    return address, add_worker


def decoding_children(worker):
    def decodes(child):
        try:
            return "jomp_conformance.execution.worker" in child.cmdline()
        except psutil.Error:
            return False

    return [child.pid for child in psutil.Process(worker.pid).children() if decodes(child)]


@pytest.mark.slow
def test_two_workers_with_one_killed_midway_equal_one_run(cluster, shared_suite, passed):
    address, add_worker = cluster
    doomed, _ = add_worker(), add_worker()
    with ThreadPoolExecutor(1) as threads:
        targets = ["reference", "onnxruntime"]
        running = threads.submit(jomp.run, shared_suite, targets=targets, scheduler=address)
        orphans = wait_until(lambda: decoding_children(doomed))
        doomed.kill()
        report = running.result(timeout=600)
    assert report.verdict == "pass"
    assert essence(report)[0] == essence(passed[0])[0]
    assert [pair.exact for pair in report.drift] == [pair.exact for pair in passed[0].drift]
    assert all(map(is_gone, orphans))


@pytest.mark.slow
def test_a_target_goes_to_the_worker_that_has_it_and_is_incomplete_without(
    cluster, shared_suite, targets_file, tmp_path, monkeypatch
):
    address, add_worker = cluster
    monkeypatch.setattr("jomp_conformance.execution.dask_pool.PATIENCE_SECONDS", 1)
    add_worker()
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/board").symlink_to(shutil.which("env"))
    stuck = {"runtime": "faulty", "emulator": ["board"], "options": {"fault": "hang"}}
    file = targets_file(good={"runtime": "reference", "emulator": ["board"]}, stuck=stuck)
    with monkeypatch.context() as patch:
        patch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")
        settings = {"targets_file": file, "scheduler": address, "vectors": "INTER_*"}
        absent = jomp.run(shared_suite, targets="good", **settings)
        equipped = add_worker()
    assert absent.verdict == "incomplete"
    assert "board: no such program" in absent.results[0].message
    assert jomp.run(shared_suite, targets="good", **settings).verdict == "pass"

    with ThreadPoolExecutor(1) as threads:
        running = threads.submit(jomp.run, shared_suite, targets="stuck", jobs=1, **settings)
        wait_until(lambda: decoding_children(equipped))
        equipped.kill()
        report = running.result(timeout=120)
    assert report.verdict == "incomplete"
    assert "is gone" in report.results[-1].message


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_an_interrupted_run_leaves_nothing_running_on_the_cluster(
    cluster, spawn, shared_suite, targets_file
):
    address, add_worker = cluster
    file = targets_file(stuck={"runtime": "faulty", "options": {"fault": "hang"}})
    worker = add_worker()
    flags = "--suite", shared_suite, "--targets-file", file, "--vector", "INTER_B"
    client = spawn("-m", "jomp", "run", *flags, "--scheduler", address)
    (child,) = wait_until(lambda: decoding_children(worker))
    client.send_signal(signal.SIGTERM)
    assert client.wait(timeout=60) == 3
    wait_until(lambda: is_gone(child), 20)


@pytest.mark.slow
def test_an_address_without_a_scheduler_gets_one_line(shared_suite, monkeypatch):
    need(find_spec("distributed"), "needs the dask extra")
    monkeypatch.setattr("jomp_conformance.execution.dask_pool.CONNECT_SECONDS", 1)
    with socket.socket() as ours, pytest.raises(UnavailableError, match="no Dask scheduler"):
        ours.bind(("127.0.0.1", 0))
        jomp.run(shared_suite, scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
