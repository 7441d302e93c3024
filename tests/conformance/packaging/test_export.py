import hashlib
import shlex
import shutil
import subprocess
import sys
import zipfile
from importlib.util import find_spec

import pytest

import jomp
from jomp_conformance.formats.suite import load_suite
from jomp_conformance.packaging.archive import export_suite
from support import port
from support.needs import need
from support.toy_suite import NAMES, SIZES, edit_json, write_toy_suite


def unpack(suite, folder):
    export_suite(load_suite(suite), folder / "suite.zip")
    with zipfile.ZipFile(folder / "suite.zip") as archive:
        archive.extractall(folder / "my süite")
    (root,) = (folder / "my süite").iterdir()
    return root


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    suite = write_toy_suite(tmp_path_factory.mktemp("source"))
    (suite.parent / "toy/private.txt").write_text("no part of the bundle")
    return suite


@pytest.fixture(scope="module")
def package(source, tmp_path_factory):
    """With the right pixels beside each valid stream, for `support.port` to copy."""
    root = unpack(source, tmp_path_factory.mktemp("package"))
    for name in SIZES:
        shutil.copy(source.parent / f"{name}.rgb", root / "vectors/jomp-toy" / name)
    return root


def fluster(package, command):
    need(find_spec("fluster"), "fluster-conformance is not installed")
    words = [sys.executable, package / "fluster/run.py", command, "-j", "1", "-t", "300"]
    return subprocess.run(words, capture_output=True, text=True)


def port_command(fault):
    return shlex.join([sys.executable, "-I", "-S", port.__file__, fault, "{input}", "{output}"])


def test_md5sum_checks_the_package_and_the_outputs(package, source):
    need(shutil.which("md5sum"), "md5sum is not installed")

    def checked(listing, folder):
        words = ["md5sum", "-c", "--strict", listing]
        return subprocess.run(words, cwd=folder, capture_output=True, check=True).stdout.count(
            b"OK\n"
        )

    with zipfile.ZipFile(package.parents[1] / "suite.zip") as archive:
        assert checked("package.md5", package) == len(archive.namelist()) - 1
    assert checked(package / "outputs.md5", source.parent) == len(SIZES)
    assert checked("INTER_A.md5", package / "vectors/jomp-toy/INTER_A") == 1


def test_the_package_is_the_same_suite_and_needs_nothing_else(package, source):
    report = jomp.run(package, targets="reference", drift=False, jobs=1)

    assert (report.verdict, len(report.results)) == ("pass", len(NAMES))
    assert report.suite.sha256 == load_suite(source).sha256()
    assert load_suite(package).model_path(load_suite(package).vectors[0]).is_relative_to(package)
    assert not list(package.rglob("private.txt"))


def test_the_frame_log_is_what_decode_writes(cli, package, tmp_path):
    stem = package / "vectors/jomp-toy/INTER_A/INTER_A"
    model = "--model", package / "bundles/toy"

    cli("decode", stem.with_suffix(".jomp"), *model, "--runtime", "reference", "--framemd5", "log")

    assert (tmp_path / "log").read_text() == stem.with_suffix(".framemd5").read_text()


@pytest.mark.parametrize(
    ("fault", "passed"),
    [("none", 5), ("last-bit", 1), ("complain", 1), ("accept-invalid", 4), ("abort-on-invalid", 4)],
)
def test_fluster_passes_an_honest_port_and_no_other(package, fault, passed):
    ended = fluster(package, port_command(fault))

    assert f"Ran {passed}/5 tests successfully" in ended.stdout, ended.stdout + ended.stderr
    assert ended.returncode == (fault != "none")


@pytest.mark.slow
def test_fluster_passes_the_exported_smoke_suite_with_a_real_decoder(tmp_path):
    package, count = unpack("smoke", tmp_path), len(load_suite("smoke").vectors)
    words = [
        sys.executable,
        "-m",
        "jomp",
        "decode",
        "{input}",
        "-o",
        "{output}",
        "--model",
        "{model}",
    ]

    ended = fluster(package, shlex.join(words))

    assert f"Ran {count}/{count} tests successfully" in ended.stdout, ended.stdout + ended.stderr
    assert ended.returncode == 0
    assert "Blender Foundation" in (package / "CREDITS.md").read_text()


def test_names_cannot_leave_the_package_or_collide(source, tmp_path):
    suite = shutil.copytree(source.parent, tmp_path / "source") / "suite.json"

    def rename(data):
        data["name"] = "../up"
        for vector, name in zip(data["vectors"], ["../a", "a", "A", "b\nc", "/"], strict=True):
            vector["name"] = name

    edit_json(suite, rename)
    package = unpack(suite, tmp_path)

    folders = {path.name for path in (package / "vectors/jomp-up").iterdir()}
    assert folders == {"a", "a-2", "A-3", "b_c", "unnamed"}
    assert load_suite(package).sha256() == load_suite(suite).sha256()


def test_a_failed_export_leaves_the_earlier_zip(cli, source, tmp_path):
    suite = shutil.copytree(source.parent, tmp_path / "source")
    (suite / "toy/tables.json").write_text("{")
    (tmp_path / "old.zip").write_text("earlier")

    status, _, err = cli("suite", "export", "--suite", suite, "-o", "old.zip")

    assert (status, (tmp_path / "old.zip").read_text()) == (2, "earlier")
    assert "tables.json" in err


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        (lambda lines: lines, 0, "4 of the 4 valid"),
        (lambda lines: lines[1:], 3, "missing   SIZE_A"),
        (lambda lines: ["0" * 32 + lines[0][32:], *lines[2:]], 1, "mismatch  SIZE_A"),
        (lambda lines: [*lines, "0" * 32 + "  other/LONG_A.rgb"], 1, "mismatch  LONG_A"),
        (lambda lines: [line + ".jomp" for line in lines], 2, "lists no output"),
    ],
)
def test_digests_from_elsewhere_are_checked(cli, source, tmp_path, change, status, words):
    outputs = {name: (source.parent / f"{name}.rgb").read_bytes() for name in SIZES}
    lines = [f"{hashlib.md5(data).hexdigest()}  out/{name}.rgb" for name, data in outputs.items()]
    (tmp_path / "board.md5").write_text("\n".join(change(lines)))

    got, out, err = cli("suite", "check", "board.md5", "--suite", source)

    assert got == status
    assert words in out + err
    assert status == 2 or "Not checked: that its 1 invalid" in out
