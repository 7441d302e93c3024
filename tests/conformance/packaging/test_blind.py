"""A blind test holds no answers, and only a decoder that really decodes can pass it."""

import hashlib
import json
import re
import subprocess
import sys

import pytest

import jomp
from jomp_conformance.packaging.blind import BlindSettings, blind_suite
from jomp_conformance.targets.c_builds import find_build
from jomp_conformance.targets.command import split_command
from support.platforms import prepared

pytestmark = pytest.mark.slow

KEY, SETTINGS = "a key that nobody guesses", BlindSettings(count=12)


def silent(done, total):
    pass


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    folder = tmp_path_factory.mktemp("blind") / "my package"
    words = "suite", "generate", "--blind", KEY, "--count", str(SETTINGS.count), "-o", folder
    subprocess.run([sys.executable, "-m", "jomp", *words], check=True)
    return folder


@pytest.fixture(scope="module")
def answers():
    """Each vector by its name in the package."""
    with blind_suite(KEY, SETTINGS, silent) as blind:
        return {blind.names[vector.name]: vector for vector in blind.suite.vectors}


def run_package(package, *decoder):
    done = subprocess.run(
        ["sh", package / "run.sh", *decoder], capture_output=True, text=True, check=True
    )
    return done.stdout


@pytest.fixture
def check(cli, package, tmp_path):
    def run(results, *more, key=KEY):
        (tmp_path / "results.md5").write_text(results)
        return cli("suite", "check", "results.md5", "--suite", package, "--blind", key, *more)

    return run


def test_it_holds_no_answer_and_no_telling_name(package, answers):
    assert {vector.valid for vector in answers.values()} == {True, False}
    everything = b"".join(path.read_bytes() for path in package.rglob("*") if path.is_file())
    for vector in answers.values():
        assert vector.name.encode() not in everything and KEY.encode() not in everything
        if vector.valid:
            assert len(vector.frame_md5s) > 1
            assert (
                vector.md5.encode() not in everything
                and bytes.fromhex(vector.md5) not in everything
            )
    assert all(re.fullmatch("[0-9a-f]{12}", path.stem) for path in (package / "streams").iterdir())


def test_an_honest_decoder_gets_a_full_report(package, check, tmp_path):
    build = find_build(prepared("c").c_build)
    results = run_package(package, *build.launcher, *split_command(prepared("c").command)[1:])
    status, out, _ = check(results, "--vendor", "Acme")
    assert status == 0 and "blind suite" in out
    text = (tmp_path / "jomp-report/report.json").read_text()
    report = json.loads(text)
    assert report["suite"]["blind"] and report["targets"][0]["vendor"] == "Acme"
    assert KEY not in text and "a blind test" in (tmp_path / "jomp-report/report.html").read_text()


def test_a_cache_of_another_tests_outputs_fails(package, check, tmp_path):
    """It knows every stream of a test with another key, and rejects all that it has not seen."""
    with blind_suite("an earlier key", SETTINGS, silent) as earlier:
        for vector in (vector for vector in earlier.suite.vectors if vector.valid):
            path, model = earlier.suite.stream_path(vector), earlier.suite.model_path(vector)
            pixels = b"".join(
                f.tobytes() for f in jomp.decode(path, model=model, runtime="reference")
            )
            (tmp_path / hashlib.md5(path.read_bytes()).hexdigest()).write_bytes(pixels)
    cache = 'cp "$0/$(md5sum < "$1" | cut -c 1-32)" "$2"'
    status, out, _ = check(run_package(package, "sh", "-c", cache, tmp_path, "{input}", "{output}"))
    assert status == 1 and "rejected a valid stream" in out


def test_copied_picture_hashes_and_an_accepted_invalid_stream_fail(answers, check):
    def listing(answer):
        return "".join(f"{answer(vector)}  {name}.rgb\n" for name, vector in answers.items())

    assert check(listing(lambda v: v.frame_md5s[0] if v.valid else "rejected"))[0] == 1
    assert check(listing(lambda v: v.md5 or "0" * 32))[0] == 1
    assert check(listing(lambda v: v.md5 or "rejected").partition("\n")[2])[0] == 3


def test_a_wrong_key_is_no_verdict(check):
    status, _, err = check(f"{'0' * 32}  x.rgb", key="another key")
    assert status == 2 and "does not give the package's streams" in err
