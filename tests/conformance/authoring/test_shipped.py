"""The shipped suites are what their recipes say, and hold what the manual promises."""

import re
import zlib
from pathlib import Path

import pytest

import jomp_streams
from jomp_codec import files
from jomp_codec.bitstream import open_stream
from jomp_conformance.authoring.remake import RECIPES, SUITES, Recipes
from jomp_conformance.authoring.stress.bundles import write_stress_bundles
from jomp_conformance.formats.suite import SHIPPED_FILES, SHIPPED_SUITES, load_suite

RECIPES_1 = SUITES / "recipes.toml"
RELEASED = {
    "smoke@1": "642dd9f12c1d3656a948c7664554ff87228d31b9fefc1bcd8b96b8e6259f915b",
    "core@1": "81292266bc7791293a808cae66e830b52b5a35e36c35bc5cde984d53bdf55daa",
    "full@1": "54b1d087fcce703ed8f5fc01b36bfe14f091bd2abffb006d7fb1a9a2c7b78362",
}


@pytest.fixture(scope="module")
def full():
    return load_suite("full")


def units(suite, name):
    with open_stream(suite.stream_path(*suite.select([f"{name}_*"]))) as stream:
        return list(stream)


@pytest.mark.parametrize("name", SHIPPED_SUITES)
def test_version_1_holds_the_vectors_of_its_recipes(name):
    included = SHIPPED_SUITES[: SHIPPED_SUITES.index(name) + 1]
    plans = [plan for plan in files.read_model(RECIPES_1, Recipes).vector if plan.suite in included]

    vectors = load_suite(f"{name}@1").vectors

    assert [v.model_dump(include=set(plans[0].stated)) for v in vectors] == [
        p.stated for p in plans
    ]


@pytest.mark.parametrize(("name", "sha256"), RELEASED.items())
def test_a_released_suite_keeps_its_hash(name, sha256):
    assert load_suite(name).sha256() == sha256


@pytest.mark.parametrize("name", ["core", "full"])
def test_version_2_adds_its_recipes_to_version_1(full, name):
    suite, plans = load_suite(name), files.read_model(RECIPES, Recipes).vector
    named = {vector.name: vector for vector in suite.vectors}

    assert (suite.version, suite.vectors) == ("2", full.vectors[: len(suite.vectors)])
    assert suite == load_suite(f"{name}@2")
    for released in load_suite(f"{name}@1").vectors:
        assert named[released.name].model_copy(update={"level": None}) == released
    for plan in (plan for plan in plans if plan.suite in ("core", name)):
        assert named[plan.name].model_dump(include=set(plan.stated)) == plan.stated
    assert {vector.level for vector in suite.vectors} == {1, 2, 3}


def test_vectors_are_named_described_credited_and_small(full):
    credits = (SUITES.parent / "CREDITS.md").read_text(encoding="utf-8")
    vectors = {vector.name: vector for name in SHIPPED_FILES for vector in load_suite(name).vectors}
    for vector in vectors.values():
        assert re.fullmatch(r"[A-Z0-9_]+_[A-Z]+_JOMP_[12]", vector.name)
        assert vector.description.endswith(".")
        assert vector.recipe.get("source", "") in credits
    assert set(SUITES.glob("vectors/*")) == {full.stream_path(v) for v in vectors.values()}
    # Git and the wheel compress each file by itself.
    stored = (zlib.compress(path.read_bytes(), 1) for path in SUITES.rglob("*") if path.is_file())
    assert sum(map(len, stored)) < 15_000_000


def test_core_has_natural_video_of_every_model():
    vectors = load_suite("core").vectors
    models = {vector.model for vector in vectors if vector.recipe["kind"] == "clip"}

    assert sorted(models) == jomp_streams.model_names()
    assert len(models) >= 11


def test_smoke_has_one_padded_size_for_each_of_two_bundles():
    """A compiling runtime pays for each pair of a bundle and a size."""
    suite = load_suite("smoke")
    sizes = set()
    for vector in (vector for vector in suite.vectors if vector.frame_md5s):
        padded = jomp_streams.open_model(vector.model).manifest.padded
        sizes.add((vector.model, padded(vector.width), padded(vector.height)))

    assert len(sizes) == 2
    assert max(width * height for _, width, height in sizes) <= 64 * 64


def test_streams_hold_what_their_descriptions_say(full):
    def intra_frames(name):
        return [number for number, unit in enumerate(units(full, name)) if unit.is_intra]

    assert intra_frames("CUT_A") == [0, 4]
    assert (len(units(full, "LONG_A")), intra_frames("LONG_A")) == (96, [0])
    assert intra_frames("VIDEO_B") == [0, 32, 64]
    assert len({unit.quality for unit in units(full, "QUALITY_C")}) == 8
    assert {(1, 1), (33, 17), (1920, 1080)} < {(v.width, v.height) for v in full.vectors}


def test_the_stress_bundles_are_what_their_code_builds(tmp_path):
    for bundle in write_stress_bundles(tmp_path):
        assert bundle.id == jomp_streams.open_model(bundle.manifest.name).id


def test_a_recipe_without_video_gives_the_shipped_stream_again(full):
    plans = {plan.name: plan for plan in files.read_model(RECIPES_1, Recipes).vector}
    for vector in full.select(["ENTROPY_B_*", "PAPER_A_*", "BADPAYLOAD_I_*"]):
        plan, bundle = plans[vector.name], jomp_streams.open_model(vector.model)

        data = plan.make(bundle, Path())

        assert data == full.stream_path(vector).read_bytes()
        assert plan.vector(bundle, data) == vector
