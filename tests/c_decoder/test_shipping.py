"""The decoder as a vendor gets it: in an exported suite, under CMake, and as a library."""

import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from jomp_conformance.formats.suite import load_suite
from jomp_conformance.packaging.archive import export_suite
from jomp_conformance.targets.c_builds import SOURCES
from support.needs import need

pytestmark = pytest.mark.slow
SMOKE = load_suite("smoke")
VALID = sum(vector.valid for vector in SMOKE.vectors)
INVALID = len(SMOKE.vectors) - VALID
TOOLS = ("make", "sh", "cc", "as", "ld", "md5sum", "mktemp", "rm", "dirname", "tail", "sed")


def run(*words, **settings):
    return subprocess.run(words, capture_output=True, text=True, **settings)


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    """The package, and how `make check` ended there with nothing but `TOOLS` at hand."""
    folder = tmp_path_factory.mktemp("package")
    export_suite(SMOKE, folder / "suite.zip")
    with zipfile.ZipFile(folder / "suite.zip") as archive:
        archive.extractall(folder / "my süite")
    (folder / "bin").mkdir()
    for tool in TOOLS:
        need(shutil.which(tool), f"{tool} is not installed")
        (folder / "bin" / tool).symlink_to(shutil.which(tool))
    [package] = (folder / "my süite").iterdir()
    (package / "decoder/jomp-decode").write_text("a stale program")
    return package, run("make", "check", cwd=package, env={"PATH": str(folder / "bin")})


def test_make_check_passes_without_python(checked):
    _, done = checked
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"{VALID + INVALID} of {VALID + INVALID} vectors passed" in done.stdout


@pytest.mark.parametrize(
    ("script", "failures"),
    [
        ("$real", 0),
        ("exit 0", VALID + INVALID),
        ("exit 1", VALID),
        ("$real; exit 0", INVALID),
        ("$real || kill -ABRT $$", INVALID),
        ("$real || exit 126", INVALID),
        ('$real && printf x >> "$2"', VALID),
        ('$real && rm "$2"', VALID),
        ("cat > /dev/null; $real && exit 1", VALID),
    ],
)
def test_check_sh_passes_an_honest_decoder_and_no_other(checked, script, failures):
    package, _ = checked
    script = script.replace("$real", '"$0" "$@"')

    done = run("sh", package / "check.sh", "sh", "-c", script, package / "decoder/jomp-decode")

    assert (done.returncode, done.stdout.count("FAIL")) == (bool(failures), failures)
    assert done.stdout.count("pass  ") == VALID + INVALID - failures


def test_a_hang_is_no_rejection(checked):
    need(shutil.which("timeout"), "timeout is not installed")
    script = 'case "$1" in *BADEND*) exec sleep 60; esac; exit 1'
    assert any(vector.name.startswith("BADEND") for vector in SMOKE.vectors)

    done = run("sh", checked[0] / "check.sh", "--timeout", "1", "sh", "-c", script, "sh")

    assert re.search("FAIL  BADEND.*137 is not a rejection", done.stdout)


@pytest.mark.parametrize(
    "pattern", ["vectors.txt", "package.md5", "vectors/*/BAD*/*.jomp", "bundles/*/model.json"]
)
def test_a_damaged_package_does_not_pass(checked, tmp_path, pattern):
    ignored = shutil.ignore_patterns("operators")
    package = shutil.copytree(checked[0], tmp_path / "copy", ignore=ignored)
    path = min(package.glob(pattern))
    path.write_bytes(path.read_bytes()[:40].rpartition(b"\n")[0])

    done = run("sh", "check.sh", "decoder/jomp-decode", cwd=package)

    assert (done.returncode, done.stdout) == (2, "")
    assert "unpack the package again" in done.stderr


def test_cmake_builds_the_library_for_the_example_of_the_readme(tmp_path):
    need(shutil.which("cmake") and shutil.which("nm"), "cmake or nm is not installed")
    [example] = re.findall("```c\n(.*?)```", (SOURCES / "README.md").read_text(), re.DOTALL)
    (tmp_path / "example.c").write_text(example)
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.15)\nproject(example C)\n"
        f'add_subdirectory("{SOURCES}" jomp)\n'
        "add_executable(example example.c)\ntarget_link_libraries(example jomp)\n"
    )
    for words in (["-B", "build"], ["--build", "build"]):
        subprocess.run(["cmake", *words], cwd=tmp_path, check=True)
    vector = next(vector for vector in SMOKE.vectors if vector.valid)

    with SMOKE.stream_path(vector).open("rb") as stream:
        done = run(tmp_path / "build/example", SMOKE.model_path(vector), stdin=stream)

    assert (done.returncode, done.stdout) == (0, f"{vector.frame_bytes}\n" * len(vector.frame_md5s))
    exported = run("nm", "-g", "--defined-only", tmp_path / "build/jomp/libjomp.a").stdout
    names = re.findall(r" [A-Z] _?(\w+)", exported)
    assert names and all(name.startswith("jomp_") for name in names)


def test_a_short_seeded_run_of_each_fuzzer_finds_nothing(tmp_path):
    need(shutil.which("clang"), "clang is not installed")
    script = Path(__file__).with_name("fuzz.py")

    done = run(sys.executable, script, tmp_path, "-seed=1", "-runs=1500")

    assert done.returncode == 0, done.stderr[-5000:]
    coverage = [int(edges) for edges in re.findall(r"DONE +cov: (\d+)", done.stderr)]
    assert len(coverage) == 3 and min(coverage) > 500
