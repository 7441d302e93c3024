"""The manylinux wheel, installed and run in a container that has no compiler."""

import json
import os
import platform
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from jomp_conformance.execution.container_process import start_container
from jomp_conformance.targets.containers import Container
from jomp_conformance.targets.containers.contents import libraries_tag
from jomp_conformance.targets.containers.images import MANYLINUX
from support.needs import need
from support.platforms import prepared, private_engine  # noqa: F401

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
INSTALL_AND_RUN = """
import glob, os, shutil, subprocess, sys

assert not any(map(shutil.which, ("cc", "gcc", "clang")))
os.mkdir(site := "/job/out/site")
os.environ.update(TMPDIR=site, PYTHONPATH=site)  # The image's own packages are out of sight.
[pip] = glob.glob("in/pip-*.whl")
for words in (
    f"{pip}/pip install --no-index --no-compile --find-links in --target {site} jomp",
    "-m jomp run --suite smoke --target native --jobs 1 --out /tmp/report",
):
    subprocess.run([sys.executable, *words.split()], check=True)
shutil.copy("/tmp/report/report.json", "out")
shutil.rmtree(site)
"""


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    need(sys.platform == "linux" and platform.machine() == "x86_64", "needs Linux on x86-64")
    need(shutil.which("cc") and (ROOT / ".git").exists(), "needs a C compiler and a checkout")
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run(["git", "clone", "--quiet", ROOT, folder / "jomp"], check=True)
    script = folder / "jomp/.ci/build-wheel"
    subprocess.run([script], cwd=folder, env=os.environ | {"PYTHON": sys.executable}, check=True)
    [built] = (folder / "dist").iterdir()
    return built


def test_one_wheel_serves_every_python_and_names_no_folder_of_ours(wheel):
    assert "-py3-none-" in wheel.name and "manylinux_2_17_x86_64" in wheel.name
    with zipfile.ZipFile(wheel) as archive:
        assert sys.base_prefix.encode() + b"/lib" not in archive.read(
            "jomp_runtimes/native/_kernels.so"
        )


def test_the_c_kernels_pass_where_there_is_no_compiler(wheel, tmp_path):
    prepared("container-amd64")
    (tmp_path / "out").mkdir()
    download = [sys.executable, "-m", "pip", "download", "--quiet", "--dest", tmp_path / "in"]
    for_the_image = ["--only-binary=:all:", "--python-version=3.11"]
    for_the_image += [f"--platform={tag}_x86_64" for tag in MANYLINUX]
    subprocess.run([*download, *for_the_image, wheel, "pip"], check=True)

    without_jomp = Container(libraries_tag("jomp-amd64"))
    with start_container(without_jomp, ["-c", INSTALL_AND_RUN], tmp_path) as process:
        assert process.wait(1200) == 0, process.logs()
    report = json.loads((tmp_path / "out/report.json").read_text())
    assert report["verdict"] == "pass"
    assert {(r["target"], r["status"]) for r in report["results"]} == {("native", "pass")}
