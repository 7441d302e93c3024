"""Levels are those of the specification's table, and the lowest holds the trained models."""

import re
from pathlib import Path

import pytest

import jomp_streams
from jomp_codec.errors import JompError
from jomp_codec.levels import LEVEL_LIMITS, demands, level_of
from jomp_conformance.formats.suite import load_suite

SPECIFICATION = Path(__file__).parents[2] / "docs" / "specification.md"


def test_the_limits_are_those_of_the_specification():
    clause = SPECIFICATION.read_text(encoding="utf-8").partition("### 10.1")[2].partition("###")[0]
    rows = re.findall(r"^\|.*?\| (\d.*?) \| (.*?) \| (.*?) \|$", clause, re.MULTILINE)

    for row, limits in zip(rows, LEVEL_LIMITS.values(), strict=True):
        for text, limit in zip(row, limits, strict=True):
            assert text == "any" or eval(text.replace("^", "**")) == limit


@pytest.mark.parametrize("name", jomp_streams.model_names())
def test_level_1_holds_every_trained_model(name):
    assert level_of(jomp_streams.open_model(name), 4096, 2304) == 1


def test_the_picture_size_raises_the_level():
    bundle = jomp_streams.open_model("stress-paper")
    sizes = (4096, 4), (4, 4097), (4096, 2305), (8193, 4)

    assert [level_of(bundle, *size) for size in sizes] == [1, 2, 2, 3]


def test_an_accumulator_is_measured_by_its_weights():
    """576 weights of -2^15, times a limit of 2^15, lie between 2^39 and 2^40."""
    assert demands(jomp_streams.open_model("stress-convolutions"))["accumulator bits"] == 41


def test_a_suite_that_states_no_levels_is_selected_by_its_bundles():
    suite = load_suite("core@1")

    chosen = suite.select(["CONV_A*", "PAPER_A*"], level=1)

    assert [vector.name for vector in chosen] == ["PAPER_A_JOMP_1"]
    with pytest.raises(JompError, match="past level 1"):
        suite.select(["CONV_A*"], level=1)
