import shutil
import subprocess

import pytest

from jomp_conformance.targets.c_builds import SOURCES
from support.c_decoder import SANITIZED
from support.needs import need


@pytest.fixture(scope="session")
def decoder(tmp_path_factory):
    """The command, built so that any undefined behaviour or leak ends it with a report."""
    need(shutil.which("gcc"), "gcc is not installed")
    program = tmp_path_factory.mktemp("c") / "jomp-decode"
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror"]
    files = SOURCES / "main.c", SOURCES / "jomp.c"
    subprocess.run(["gcc", *strict, *SANITIZED, "-o", program, *files], check=True)
    return [program]
