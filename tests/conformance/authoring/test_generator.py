"""Generated suites: the same on every machine, sound, and able to show what they are there for."""

import hashlib
import re
from collections import Counter
from dataclasses import fields, replace

import numpy as np
import pytest

import jomp
from jomp_codec.bitstream import StreamReader, open_stream
from jomp_codec.bundle import Bundle
from jomp_codec.decoder import Decoder
from jomp_codec.errors import GraphError, JompError
from jomp_codec.operators import NEWEST_SET, operator_types
from jomp_codec.operators.rescale import Rescale
from jomp_conformance.authoring.generator.assembly import assemble
from jomp_conformance.authoring.generator.bench import Bench
from jomp_conformance.authoring.generator.chains import Chain, Link, draw_chain
from jomp_conformance.authoring.generator.coder import by_definitions
from jomp_conformance.authoring.generator.file_forms import ODDITIES, write_draft
from jomp_conformance.authoring.generator.randomness import Random
from jomp_conformance.authoring.generator.rules import all_rules
from jomp_conformance.authoring.generator.suites import generate_suite, make_case, plan
from jomp_conformance.coverage.derived_corners import cover_derived
from jomp_conformance.coverage.hooks import tapped_loader
from jomp_conformance.coverage.ranges import RANGES
from jomp_conformance.formats.suite import Suite, load_suite
from support.platforms import prepared

SEED = "version 2"  # of the shipped vectors


def first_of(feature, seed=SEED):
    return next((n, case) for n, case in enumerate(plan(seed)) if case.feature == feature)


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_random_numbers_are_those_of_shake_256():
    data = hashlib.shake_256(b'[7, "a"]1').digest(24)
    words = [int.from_bytes(data[n : n + 8], "little") for n in (0, 8, 16)]

    assert Random(7, "a").integers(-5, 994, 3).tolist() == [word % 1000 - 5 for word in words]


@pytest.mark.parametrize("feature", ["RANGES", "FUSION", "TABLES", "FILES"])
def test_the_shipped_seed_gives_the_shipped_streams_here_too(tmp_path, feature):
    """A stream holds its bundle's id and its pictures' hashes, so those are the same as well."""
    (number, case), core = first_of(feature), load_suite("core@2")

    for vector in make_case(case, Random(SEED, 1, number), tmp_path, f"{number:03}", "_JOMP_2"):
        assert (tmp_path / vector.stream).read_bytes() == core.stream_path(vector).read_bytes()


def test_the_command_repeats_itself_and_replaces_only_its_own(cli, tmp_path):
    def generate(folder, seed):
        return cli("suite", "generate", "--seed", seed, "--count", "1", "-o", folder)

    assert [generate(*pair)[0] for pair in (("a", "5"), ("b", "6"))] == [0, 0]
    assert contents(tmp_path / "a") != contents(tmp_path / "b")
    assert generate("b", "5")[0] == 0
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    (tmp_path / "b/vectors/mine.jomp").touch()
    status, _, error = generate("b", "5")
    assert status == 2 and "mine.jomp: the new suite would replace it" in error


def test_an_unknown_operator_set_is_refused(tmp_path):
    with pytest.raises(JompError, match="there is no operator set 9"):
        generate_suite(0, tmp_path / "suite", operator_set=9)


def test_every_operator_has_a_rule():
    assert set(all_rules()) == set(operator_types(NEWEST_SET))


@pytest.mark.parametrize("name", RANGES)
def test_the_table_of_ranges_is_what_the_operators_allow(name):
    """One past either end is refused. The test of the corners shows that the ends are allowed."""
    bench = Bench(Random(name))
    draw_chain(bench, Chain([Link(all_rules()[name])], plain=True), 1, [(4, 4, 4)])
    node = next(n for _, n in bench.nodes if n.output == bench.observed[0][0].name)
    inputs = [bench.tensors[source] for source in node.inputs]
    unbounded = {"group", "starts", "ends"}

    assert {field.name for field in fields(node.operator)} - unbounded == set(RANGES[name])
    for attribute, span in RANGES[name].items():
        for value in (span.low - 1, span.high + 1):
            past = replace(node.operator, **{attribute: (value,) * span.items or value})
            with pytest.raises(GraphError):
                bench.add(past, *inputs)


def test_core_has_each_end_of_each_range_and_full_each_pair():
    suite = load_suite("full")
    generated = [vector for vector in suite.vectors if vector.recipe["kind"] == "generated"]
    core = {vector.name for vector in load_suite("core").vectors}

    reached = cover_derived(suite, generated)

    assert [c for c, names in reached.items() if "=" in c and not core & set(names)] == []
    assert [corner for corner, names in reached.items() if not names] == []


def test_each_bit_of_a_result_reaches_the_picture(tmp_path):
    bench = Bench(Random("bits"))
    for shape in ((3, 2, 5), (1, 4, 3)):
        x = bench.supplied(Random(*shape).integers(-(2**31), 2**31 - 5, 1, *shape).astype(np.int32))
        bench.observe(bench.add(Rescale(multiplier=-1), x))
    draft = assemble(bench, "", frames=1)
    bundle = write_draft(draft, tmp_path / "bundle", Random(0))
    (stream,) = draft.streams(bundle)

    def decoded(bit, element):
        def tap(node, inputs):
            output = node.operator.compute(*inputs)
            if node.operator == Rescale(multiplier=-1) and output.shape[1] == 1 + 2 * (bit % 2):
                output.view(np.uint32).flat[element % output.size] ^= np.uint32(1 << bit)
            return output

        decoder = Decoder(bundle, tapped_loader(bundle, tap))
        return next(decoder.decode(StreamReader(stream.data), verify=False)).md5

    digests = {decoded(bit, element) for bit in range(32) for element in (0, 7 * bit + 1, -1)}
    assert len(digests) > 90 and stream.md5 not in digests


def test_odd_files_mean_the_same():
    core = load_suite("core")
    vectors = core.select(["FILES_*"])

    assert sorted(vector.description for vector in vectors) == sorted(ODDITIES.values())
    for vector in vectors:
        bundle = Bundle.open(core.model_path(vector))
        with open_stream(core.stream_path(vector)) as stream:
            frames = Decoder(bundle, by_definitions(bundle)).decode(stream)
            assert tuple(frame.md5 for frame in frames) == vector.frame_md5s


REASONS = {
    "starts b": "starts below the lowest state",
    "wrong state|ends in the state": "ends in the wrong state",
    "left over": "words of the payload are left over",
    "last word": "runs out of words",
    "for the states": "shorter than its lane states",
    "count of|count that|too many": "more nonzeros than elements",
    "position at|greatest position": "past the end of its run",
    "twice, in|second position|third position": "do not rise",
    "bundle id": "the stream is for the bundle",
    "CRC": "CRC fails",
    "drawn out": "shortest form|more than the limit",
    "end mark counts": "the end mark has another count",
    "^Kind": "which its bundle lacks",
    "^The first frame": "not an intra frame",
    "^A picture of": "is empty|past the limit",
}


def test_invalid_streams_are_rejected_for_the_fault_that_they_describe():
    core, checked, bundles = load_suite("core"), Counter(), {}
    for vector in core.select(["BAD_*"]):
        path = core.model_path(vector)
        bundle = bundles[path] = bundles.get(path) or Bundle.open(path)
        with pytest.raises(JompError) as error, open_stream(core.stream_path(vector)) as stream:
            list(Decoder(bundle, by_definitions(bundle)).decode(stream))
        assert "the picture hashes to" not in str(error.value)
        for words, reason in REASONS.items():
            if re.search(words, vector.description):
                assert re.search(reason, str(error.value)), vector.description
                checked[words] += 1
    assert set(checked) == set(REASONS)


def test_with_two_frames_no_stream_holds_its_own_answer(tmp_path):
    number, case = [(n, c) for n, c in enumerate(plan(1)) if c.feature == "PICTURE"][-2]

    for two_frames in (False, True):
        folder = tmp_path / str(two_frames)
        (vector,) = make_case(case, Random(number), folder, "0", two_frames=two_frames)
        assert (bytes.fromhex(vector.md5) in (folder / vector.stream).read_bytes()) != two_frames
    bundle = Bundle.open(folder / vector.model)
    with open_stream(folder / vector.stream) as stream:
        frames = list(Decoder(bundle, by_definitions(bundle)).decode(stream))
    assert hashlib.md5(b"".join(f.pixels.tobytes() for f in frames)).hexdigest() == vector.md5


@pytest.fixture(scope="module")
def round_of_a_new_seed(tmp_path_factory):
    return generate_suite(11, tmp_path_factory.mktemp("round") / "suite")


@pytest.fixture(scope="module")
def random_graphs(tmp_path_factory):
    """A bench of random graphs for each of three seeds, and so for each of the levels."""
    folder, vectors = tmp_path_factory.mktemp("random"), []
    for level in (1, 2, 3):
        case = [case for case in plan(level) if case.feature == "RANDOM"][level - 1]
        vectors += make_case(case, Random(20 + level), folder, str(level))
    (folder / "suite.json").write_text(Suite(name="random", vectors=vectors).to_json())
    return load_suite(folder)


def failures(suite, target, vectors=()):
    prepared(target)
    report = jomp.run(
        suite.file, targets=target, vectors=vectors, drift=False, jobs=1, timeout=1200
    )
    return [(r.vector, r.status, r.message) for r in report.results if r.status != "pass"]


@pytest.mark.slow
@pytest.mark.parametrize("target", ["native", "c"])
def test_a_whole_round_passes_on_decoders_that_share_no_kernel(round_of_a_new_seed, target):
    assert failures(round_of_a_new_seed, target) == []


@pytest.mark.slow
@pytest.mark.parametrize("target", ["native", "onnxruntime", "c"])
def test_the_suite_of_operator_set_2_passes(target):
    assert failures(load_suite("set2"), target) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "target", ["reference", "onnxruntime", "onnx-reference", "openvino", "torch", "tract"]
)
def test_random_graphs_pass_on_each_runtime(random_graphs, target):
    assert failures(random_graphs, target) == []
