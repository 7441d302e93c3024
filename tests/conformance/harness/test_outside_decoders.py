import shlex
import shutil
import subprocess
import sys

import pytest

import jomp
from jomp_conformance.execution.external import run_decoder
from jomp_conformance.targets.command import fill_command
from jomp_conformance.targets.target import decoder_target
from support.needs import need
from support.waiting import is_gone, wait_until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in uses signals")


@pytest.mark.parametrize("manner", ["honest", "chatty"])
def test_an_honest_port_passes_alone(suite, port_command, manner):
    report = jomp.run(suite, decoder=port_command(manner))
    assert (report.exit_status, report.drift) == (0, ())
    assert [target.name for target in report.targets] == ["decoder"]


@pytest.mark.parametrize(
    ("fault", "status", "frame"),
    [
        ("last-bit", "mismatch", 3),
        ("short", "mismatch", 3),
        ("long", "mismatch", 4),
        ("twice", "mismatch", 4),
        ("empty", "mismatch", 0),
        ("nothing", "mismatch", 0),
        ("pipe", "mismatch", 0),
        ("abort", "error", None),
        ("complain", "error", None),
    ],
)
def test_a_faulty_port_fails(shared_suite, port_command, fault, status, frame):
    report = jomp.run(shared_suite, decoder=port_command(fault), vectors="INTER_A")
    (result,) = report.results
    assert (report.exit_status, result.status, result.first_bad_frame) == (1, status, frame)


@pytest.mark.parametrize(
    ("fault", "status"),
    [
        ("honest", "pass"),
        ("accept-invalid", "mismatch"),
        ("abort-on-invalid", "error"),
        ("status-126", "error"),
        ("status-139", "error"),
    ],
)
def test_a_crash_is_not_a_rejection(shared_suite, port_command, fault, status):
    report = jomp.run(shared_suite, decoder=port_command(fault), vectors="CUT_A")
    assert [row.status for row in report.results] == [status]
    assert "on part of the suite (1 of 5 vectors)" in report.summary


def test_an_earlier_output_is_never_taken_for_a_later_one(suite, port_command, tmp_path):
    output = tmp_path / "out.rgb"
    output.write_bytes(suite.with_name("INTER_A.rgb").read_bytes())
    target = decoder_target(port_command("nothing"))
    outcome = run_decoder(
        target, stream=suite.with_name("INTER_A.jomp"), model=suite, output=output
    )
    assert (outcome.end, outcome.frames) == ("decoded", None)


def test_a_time_out_ends_the_whole_group_and_the_run_goes_on(shared_suite, port_command, tmp_path):
    report = jomp.run(shared_suite, decoder=port_command("hang", tmp_path / "pids"), timeout=3)
    assert [row.status for row in report.results] == ["pass", "pass", "timeout", "pass", "pass"]
    assert report.exit_status == 1
    wait_until(lambda: all(is_gone(int(pid)) for pid in (tmp_path / "pids").read_text().split()), 5)


@pytest.mark.parametrize("act", ["open(sys.argv[1], 'w')", "os.remove(sys.argv[1])"])
def test_a_decoder_that_harms_its_input_fails_and_the_stream_is_put_back(suite, act):
    before = suite.with_name("CUT_A.jomp").read_bytes()
    script = f"import os, sys; {act}; sys.exit(1)"
    command = shlex.join([sys.executable, "-S", "-c", script, "{input}", "{output}"])
    (result,) = jomp.run(suite, decoder=command, vectors="CUT_A").results
    assert (result.status, "changed its input" in result.message) == ("error", True)
    assert suite.with_name("CUT_A.jomp").read_bytes() == before


def test_endless_output_is_stopped(tmp_path):
    script = "import sys, time; open(sys.argv[2], 'wb', 0).write(bytes(5000)); time.sleep(100)"
    target = decoder_target(shlex.join([sys.executable, "-c", script, "{input}", "{output}"]))
    paths = {"stream": tmp_path, "model": tmp_path, "output": tmp_path / "out"}
    assert "more than 1,000 bytes" in run_decoder(target, most_bytes=1000, **paths).message


def test_a_sanitizers_finding_is_a_crash(tmp_path):
    need(shutil.which("gcc"), "needs gcc")
    source = "#include <stdlib.h>\nint main(int n) { char *p = malloc(1); return p[n]; }"
    build = ["gcc", "-fsanitize=address", "-xc", "-", "-o", tmp_path / "port"]
    subprocess.run(build, input=source.encode(), check=True)
    target = decoder_target(shlex.join([str(tmp_path / "port"), "{input}", "{output}"]))
    outcome = run_decoder(target, stream=tmp_path, model=tmp_path, output=tmp_path / "out")
    assert outcome.end == "error"


def test_paths_go_in_whole_and_only_once(tmp_path):
    stream, output, model = tmp_path / "a b'{output}", tmp_path / '"$x"', tmp_path / "é"
    words = fill_command(
        "'my port' -i={input} {output} {model}/m {other} #1",
        stream=stream,
        output=output,
        model=model,
    )
    assert words == ["my port", f"-i={stream}", str(output), f"{model}/m", "{other}", "#1"]


@pytest.mark.slow
def test_jomps_own_decoder_passes_as_an_outside_one(suite):
    command = shlex.quote(sys.executable) + " -m jomp decode {input} -o {output} --model {model}"
    assert jomp.run(suite, decoder=command).verdict == "pass"
