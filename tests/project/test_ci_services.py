"""The GitHub Action and the GitLab example, as far as they can be run without those services."""

import json
import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from support.needs import need
from support.platforms import prepared, private_engine  # noqa: F401

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
BASH = ("bash", "--noprofile", "--norc", "-eo", "pipefail", "-c")
ONE_VECTOR = "--vector\nSIZE_A*\n\n--no-drift"


def read_yaml(name):
    import yaml

    return yaml.safe_load((ROOT / name).read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("schema", "files"),
    [
        ("github-actions", ["action.yml"]),
        ("github-workflows", ["examples/github-actions.yml", ".github/workflows/wheels.yml"]),
        ("gitlab-ci", ["examples/gitlab-ci.yml"]),
    ],
)
def test_the_files_follow_their_services_schemas(schema, files):
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", f"vendor.{schema}"]
    subprocess.run([*check, *files], cwd=ROOT, check=True)


def run_step(name, folder, values, **variables):
    """As GitHub's runner does it. Gives the finished process and the step's outputs."""
    action = read_yaml("action.yml")
    [step] = (step for step in action["runs"]["steps"] if step.get("id") == name)
    values = {f"inputs.{key}": given["default"] for key, given in action["inputs"].items()} | values
    for key, text in step["env"].items():
        variables[key] = re.sub(r"\$\{\{ (\S+) \}\}", lambda match: values[match[1]], text)
    (outputs := folder / "outputs").write_text("")
    variables |= {
        "GITHUB_OUTPUT": outputs,
        "GITHUB_STEP_SUMMARY": folder / "summary",
        # The dependencies are borrowed. test_install.py installs them for real.
        "PYTHONPATH": sysconfig.get_path("purelib"),
    }
    done = subprocess.run(
        [*BASH, step["run"]], cwd=folder, env=os.environ | variables, capture_output=True, text=True
    )
    return done, dict(line.split("=", 1) for line in outputs.read_text().splitlines())


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    need((ROOT / ".git").exists(), "needs a checkout")
    folder = tmp_path_factory.mktemp("a runner")
    subprocess.run(["git", "clone", "--quiet", ROOT, folder / "the action"], check=True)
    done, outputs = run_step(
        "install",
        folder,
        {"steps.python.outputs.python-path": sys.executable, "inputs.extras": "tract,dask"},
        RUNNER_TEMP=folder / "its temp",
        GITHUB_ACTION_PATH=folder / "the action",
        PIP_NO_DEPS="1",
        PIP_IGNORE_INSTALLED="1",
        CC="no-such-compiler",
    )
    assert done.returncode == 0, done.stderr
    return outputs["scripts"]


@pytest.mark.parametrize(
    ("inputs", "status", "verdict"),
    [
        ({"targets": "reference\nours", "targets-file": "our targets.toml"}, 0, "pass"),
        ({"decoder": "cp '{input}' \"{output}\""}, 1, "fail"),
        ({"targets": "absent", "targets-file": "our targets.toml"}, 3, "incomplete"),
        ({"targets": "reference", "suite": "$(touch ran)"}, 2, None),
        ({"targets": " \n"}, 2, None),
    ],
)
def test_the_action_ends_as_jomp_does(scripts, tmp_path, inputs, status, verdict):
    (tmp_path / "our targets.toml").write_text(
        '[targets.ours]\nruntime = "reference"\n'
        '[targets.absent]\ncommand = "./absent {input} {output}"\n'
    )
    (out := tmp_path / "the report").mkdir()
    if not verdict:
        (out / "report.md").write_text("PASS, in an earlier run")
    inputs = {"suite": "smoke", "out": out.name, "arguments": ONE_VECTOR} | inputs
    values = {f"inputs.{key}": value for key, value in inputs.items()}
    done, outputs = run_step("run", tmp_path, values | {"steps.install.outputs.scripts": scripts})
    assert (done.returncode, outputs.get("verdict")) == (status, verdict), done.stdout + done.stderr
    assert (tmp_path / "summary").exists() == bool(verdict)
    assert not (tmp_path / "ran").exists()
    if verdict == "pass":
        results = json.loads((out / "report.json").read_text())["results"]
        assert sorted(result["target"] for result in results) == ["ours", "reference"]
        assert (tmp_path / "summary").read_text() == (out / "report.md").read_text()


def test_the_gitlab_pipeline_passes(tmp_path):
    """With the tests' own engine in place of the service, and a tiny suite."""
    prepared("container-amd64")
    pipeline = read_yaml("examples/gitlab-ci.yml")
    jobs = [job for job in pipeline.values() if "script" in job]
    variables = {
        "JOMP_SUITE": ROOT / "tests/release/stored/1/suite",
        "PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]]),
    }
    for job in sorted(jobs, key=lambda job: pipeline["stages"].index(job["stage"])):
        for index in range(total := job.get("parallel", 1)):
            node = {"CI_NODE_INDEX": str(index + 1), "CI_NODE_TOTAL": str(total)}
            script = "\n".join(job["script"])
            subprocess.run(
                [*BASH, script], cwd=tmp_path, env=os.environ | variables | node, check=True
            )
    report = json.loads((tmp_path / "jomp-report/report.json").read_text())
    assert (report["verdict"], len(report["targets"])) == ("pass", 3)
    assert (tmp_path / pipeline["report"]["artifacts"]["reports"]["junit"]).is_file()
