"""`--verbose` and `--keep`."""

import hashlib

import pytest

import jomp


@pytest.fixture
def run_raising(cli, shared_suite, targets_file):
    file = targets_file(it={"runtime": "faulty", "options": {"fault": "raise-in-load"}})
    words = "run", "--suite", shared_suite, "--targets-file", file, "--target", "it"
    return lambda *before: cli(*before, *words)


def test_verbose_shows_the_line_of_a_runtime_and_what_it_printed(run_raising):
    status, _, err = run_raising("--verbose")
    assert status == 1
    assert "faulty_runtimes.py" in err and "# the planted line" in err
    assert "the driver says hello" in err
    status, out, err = run_raising()
    assert status == 1 and "no such kernel" in out and "Traceback" not in out + err


def test_keep_holds_the_log_of_a_failure(run_raising, tmp_path):
    run_raising("--keep")
    log = min((tmp_path / "jomp-report/kept/it").glob("INTER*.log")).read_text()
    assert "the driver says hello" in log and "# the planted line" in log


def test_keep_holds_the_outputs_of_this_run_alone(shared_suite, port_command, tmp_path):
    jomp.run(shared_suite, targets="reference", out=tmp_path, keep=True, drift=False)
    report = jomp.run(shared_suite, decoder=port_command("none"), out=tmp_path, keep=True)
    assert not (tmp_path / "kept/reference").exists()
    valid = [result for result in report.results if result.expected_md5]
    kept = [(tmp_path / f"kept/decoder/{result.vector}.rgb").read_bytes() for result in valid]
    assert kept and [hashlib.md5(x).hexdigest() for x in kept] == [r.expected_md5 for r in valid]


def test_keep_spares_a_folder_that_is_not_its_own(shared_suite, tmp_path):
    (tmp_path / "kept").mkdir()
    (tmp_path / "kept/README.txt").write_text("mine")
    with pytest.raises(jomp.JompError, match="holds other files"):
        jomp.run(shared_suite, targets="reference", out=tmp_path, keep=True)
    assert (tmp_path / "kept/README.txt").read_text() == "mine"


def test_bad_input_has_a_traceback_only_if_asked(cli):
    assert "Traceback" not in cli("run", "--suite", "absent")[2]
    status, _, err = cli("--verbose", "run", "--suite", "absent")
    assert status == 2 and "Traceback" in err


def test_a_fault_of_our_own_says_so(cli, monkeypatch):
    monkeypatch.setattr("jomp_conformance.harness.runner.load_suite", lambda _: None)
    status, _, err = cli("run")
    assert status == 70 and err.count("\n") == 1
    assert "internal error in runner.py" in err and "fault in jomp" in err
