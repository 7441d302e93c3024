import hashlib
import json
import shlex
import sys

import numpy as np
import pytest
from PIL import Image

import jomp
from jomp_conformance.formats.suite import load_suite
from jomp_conformance.harness.cases import find_cases
from support import planted, port
from support.toy_suite import write_toy_suite


def case_of(name):
    suite = load_suite("core")
    return find_cases(suite, suite.select([f"{name}_*"]))[0]


def diagnosis(folder):
    return json.loads((folder / "jomp-diagnosis/diagnosis.json").read_text())


@pytest.fixture(scope="module")
def loop():
    return np.stack(list(jomp.decode(case_of("LOOP_A").stream, runtime="reference")))


@pytest.fixture(scope="module")
def toy_suite(tmp_path_factory):
    return write_toy_suite(tmp_path_factory.mktemp("suite"))


def port_command(fault):
    return shlex.join([sys.executable, "-I", "-S", port.__file__, fault, "{input}", "{output}"])


def test_the_first_wrong_pixel_is_named_and_marked(cli, tmp_path, loop):
    wrong = loop.copy()
    wrong[2, 5, 7, 1] ^= 4
    wrong[3] = 0
    wrong.tofile(tmp_path / "out.rgb")

    status, out, _ = cli("diagnose", "--pictures", "out.rgb", "--vector", "LOOP_A_*")

    assert status == 1
    assert f"x 7, y 5, G: expected {loop[2, 5, 7, 1]}, got {wrong[2, 5, 7, 1]}" in out
    assert (diagnosis(tmp_path)["frame"], diagnosis(tmp_path)["likely_mistakes"]) == (2, {})
    marks = np.asarray(Image.open(tmp_path / "jomp-diagnosis/difference.png"))
    zoom, third = 256 // 29, marks[:, -marks.shape[1] // 3 :]
    assert (third == (255, 0, 0)).all(axis=2).sum() == zoom**2


def test_dumps_agree_with_their_digests_and_with_the_output(cli, tmp_path, loop):
    loop[:1].tofile(tmp_path / "out.rgb")

    status, *_ = cli("diagnose", case_of("LOOP_A").stream, "--pictures", "out.rgb")

    assert (status, diagnosis(tmp_path)["frame"]) == (1, 1)
    tensors = tmp_path / "jomp-diagnosis/tensors"
    listed = (line.split() for line in (tensors.parent / "stages.md5").read_text().splitlines())
    digests = {name: digest for digest, name in listed}
    index = json.loads((tensors / "index.json").read_text())["tensors"]
    assert {"0/picture.bin", "1/newer.bin", "1/detail.bin", "1/fresh.0.bin"} < digests.keys()
    for name in index:
        assert hashlib.md5((tensors / name).read_bytes()).hexdigest() == digests[name]
    picture = np.fromfile(tensors / "1/picture.bin", np.uint8).reshape(3, 24, 32)
    assert np.array_equal(picture[:, :19, :29].transpose(1, 2, 0), loop[1])


@pytest.mark.parametrize(
    ("vector", "mistake"),
    [
        ("CONV_A", "Conv/accumulator-32"),
        ("ELEMENTS_A", "LeakyRelu/truncates"),
        ("LOOP_B", "Decoder/kept-in-turn"),
    ],
)
def test_the_mistake_is_recognised_from_pixels_alone(cli, tmp_path, vector, mistake):
    case = case_of(vector)
    (tmp_path / "out.rgb").write_bytes(planted.mistaken_pixels(mistake, case.stream, case.model))

    cli("diagnose", "--pictures", "out.rgb", "--vector", case.vector.name)

    assert list(diagnosis(tmp_path)["likely_mistakes"]) == [mistake]


def test_a_ports_own_digests_name_the_first_wrong_stage(cli, tmp_path, loop):
    loop[:3].tofile(tmp_path / "out.rgb")
    cli("diagnose", "--pictures", "out.rgb", "--vector", "LOOP_A_*")
    lines = (tmp_path / "jomp-diagnosis/stages.md5").read_text().splitlines()
    words = "diagnose", "--stages", "mine.md5", "--vector", "LOOP_A_*"

    (tmp_path / "mine.md5").write_text("\n".join(lines))
    assert cli(*words)[0] == 0

    (tmp_path / "mine.md5").write_text(
        "\n".join(lines[: lines.index(next(x for x in lines if " 1/newer" in x)) + 1])
    )
    status, out, _ = cli(*words)
    assert status == 3 and "stops in frame 1, at 1/newer" in out
    assert cli(*words, "--partial")[0] == 0
    (tmp_path / "mine.md5").write_text("\n".join(line for line in lines if " 1/" not in line))
    assert cli(*words)[0] == 3

    (tmp_path / "mine.md5").write_text(f"{'0' * 32}  9/picture.bin")
    assert cli(*words)[0] == 2

    first = next(n for n, line in enumerate(lines) if line.endswith(" 2/fresh.1.bin"))
    spoiled = lines[:first] + [f"{'0' * 32}  dump/{line[34:]}" for line in lines[first:]]
    (tmp_path / "mine.md5").write_text("\n".join(reversed(spoiled)))
    assert cli(*words)[0] == 1
    found = diagnosis(tmp_path)
    assert (found["frame"], found["graph"], found["node"]) == (2, "paint", "add1")
    assert [path.name for path in (tmp_path / "jomp-diagnosis/tensors").glob("*/")] == ["2"]


@pytest.mark.parametrize(
    ("fault", "vector", "frame", "words"),
    [
        ("last-bit", "SIZE_A", 1, "x 8, y 6, B"),
        ("short", "SIZE_A", 1, "bytes are due"),
        ("nothing", "SIZE_A", 0, "no output file"),
        ("abort", "SIZE_A", None, "SIGABRT"),
        ("first-only", "INTER_A", 0, "no output file"),
        ("accept-invalid", "CUT_A", None, "must be rejected"),
    ],
)
def test_a_decoder_runs_until_its_first_failure(
    cli, tmp_path, toy_suite, fault, vector, frame, words
):
    status, out, _ = cli("diagnose", "--suite", toy_suite, "--decoder", port_command(fault))

    found = diagnosis(tmp_path)
    assert (status, found["vector"], found["frame"]) == (1, vector, frame)
    assert words in out


def test_an_honest_decoder_has_nothing_to_diagnose(cli, toy_suite):
    status, out, _ = cli("diagnose", "--suite", toy_suite, "--decoder", port_command("none"))

    assert status == 0
    assert "all 5 vectors" in out


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("", 2, "give one of"),
        ("--target reference --pictures a.rgb", 2, "give one of"),
        ("--target referense", 2, "did you mean"),
        ("--target reference --vector NONE", 2, "no vector"),
        ("--target reference --timeout 0", 2, "positive"),
        ("--pictures a.rgb", 2, "--vector"),
        ("--pictures b.rgb --vector LOOP_A_*", 2, "b.rgb: no such file"),
        ("a.rgb --target reference", 2, "a.rgb: not a jomp stream"),
        ("--pictures a.rgb --vector LOOP_A_* --out .", 2, "not empty"),
        ("--stages x/stages.md5 --vector LOOP_A_* --out x", 2, "would replace the input"),
        ("--decoder './absent {input} {output}'", 3, "no such program"),
    ],
)
def test_bad_input_gets_one_line(cli, tmp_path, words, status, message):
    (tmp_path / "a.rgb").write_bytes(b"pixels")

    got, _, err = cli("diagnose", *shlex.split(words))

    assert (got, err.count("\n")) == (status, 1)
    assert message in err
    assert [path.name for path in tmp_path.iterdir()] == ["a.rgb"]
