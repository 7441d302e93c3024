"""Crashes, hangs, signals and full disks lose nothing, and leave nothing behind."""

import errno
import json
import signal
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import jomp
from jomp_codec.errors import JompError
from jomp_conformance.reports.files import FORMATS, write_reports
from support.waiting import is_gone, wait_until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.mark.parametrize(
    ("fault", "status", "words"),
    [
        ("segfault", "error", "SIGSEGV"),
        ("memory", "error", "ran out of memory"),
        ("exit", "error", "exited with status 0"),
        ("raise", "error", "ZeroDivisionError"),
        pytest.param("hang", "timeout", "no result after 5 s", marks=pytest.mark.slow),
    ],
)
def test_a_failing_runtime_is_one_failed_row(shared_suite, targets_file, fault, status, words):
    bad = {"runtime": "faulty", "options": {"fault": fault}, "memory_mb": 400}
    timeout = 5 if fault == "hang" else None
    report = jomp.run(shared_suite, targets_file=targets_file(bad=bad), jobs=1, timeout=timeout)
    assert [row.status for row in report.results] == ["pass", "pass", status, "pass", "pass"]
    assert words in report.results[2].message
    assert report.exit_status == 1


def test_a_crash_at_the_start_fails_every_vector_and_rejects_none(shared_suite, targets_file):
    file = targets_file(bad={"runtime": "faulty", "options": {"fault": "segfault-at-start"}})
    report = jomp.run(shared_suite, targets_file=file, jobs=1)
    assert [row.status for row in report.results] == ["error"] * 5


def test_one_worker_loads_each_graph_once(shared_suite, targets_file, tmp_path):
    file = targets_file(good={"runtime": "faulty", "options": {"note": str(tmp_path / "loads")}})
    assert jomp.run(shared_suite, targets_file=file, jobs=1).verdict == "pass"
    loads = [line.split() for line in (tmp_path / "loads").read_text().splitlines()]
    assert len({pid for pid, _ in loads}) == 1
    assert Counter(graph for _, graph in loads) == Counter(
        ["flat", "predict", "scales", "synthesis"]
    )


def start_hanging_run(spawn, suite, port_command, folder):
    command = ["run", "--suite", suite, "--decoder", port_command("hang", folder / "pids")]
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    process = spawn("-m", "jomp", *command, stderr=subprocess.PIPE, preexec_fn=restore)
    wait_until(lambda: (folder / "pids").exists() and (folder / "pids").read_text().endswith("\n"))
    return process, [int(pid) for pid in (folder / "pids").read_text().split()]


@pytest.mark.parametrize("name", ["SIGINT", pytest.param("SIGTERM", marks=pytest.mark.slow)])
def test_an_interrupted_run_reports_what_it_finished(
    spawn, shared_suite, port_command, tmp_path, name
):
    process, pids = start_hanging_run(spawn, shared_suite, port_command, tmp_path)
    process.send_signal(getattr(signal, name))
    assert b"Traceback" not in process.communicate(timeout=60)[1]
    report = json.loads((tmp_path / "jomp-report/report.json").read_text())
    assert (process.returncode, report["verdict"], report["interrupted"]) == (3, "incomplete", True)
    statuses = [row["status"] for row in report["results"]]
    assert statuses == ["pass", "pass", "not_run", "not_run", "pass"]
    wait_until(lambda: all(map(is_gone, pids)), 5)
    assert not list((tmp_path / "tmp").iterdir())


def test_a_killed_run_leaves_the_earlier_report_and_nothing_else(
    spawn, shared_suite, port_command, tmp_path, passed
):
    write_reports(passed[0], tmp_path / "jomp-report")
    before = {path: path.read_bytes() for path in (tmp_path / "jomp-report").iterdir()}
    process, pids = start_hanging_run(spawn, shared_suite, port_command, tmp_path)
    process.kill()
    wait_until(lambda: all(map(is_gone, pids)) and not list((tmp_path / "tmp").iterdir()), 20)
    assert {path: path.read_bytes() for path in (tmp_path / "jomp-report").iterdir()} == before


def test_a_full_disk_replaces_no_report_file(passed, tmp_path, monkeypatch):
    before = dict.fromkeys([*FORMATS, "notes.txt"], "earlier")
    for name, text in before.items():
        (tmp_path / name).write_text(text)
    real_open = Path.open

    def open_until_full(path, *arguments, **options):
        if path.name.startswith(".junit.xml"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return real_open(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", open_until_full)
    with pytest.raises(JompError, match=r"junit\.xml: cannot write: no space left"):
        write_reports(passed[0], tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == before


def test_a_full_scratch_disk_is_incomplete(shared_suite, monkeypatch):
    def full(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("tempfile.mkdtemp", full)
    report = jomp.run(shared_suite, targets="reference")
    assert report.verdict == "incomplete"
    assert all("No space left" in row.message for row in report.results)


def test_the_worker_needs_only_what_a_container_has(spawn):
    script = "import sys, jomp_conformance.execution.worker.__main__; print(*sys.modules)"
    modules = set(spawn("-c", script, stdout=subprocess.PIPE, text=True).communicate()[0].split())
    assert "jomp_codec.decoder" in modules
    heavy = ["av", "pandas", "psutil", "rich", "typer", "docker", "jomp", "PIL", "torch"]
    assert not modules.intersection(heavy)
