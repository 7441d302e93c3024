import json
import re
from dataclasses import MISSING, fields
from pathlib import Path

import numpy as np
import pytest

from jomp_codec.operators import operator_types
from jomp_codec.operators.rescale import Rescale
from jomp_conformance.coverage.calls import Call
from jomp_conformance.coverage.measure import OPERATOR_CORNERS, all_corners, clause_of, cover
from jomp_conformance.coverage.operator_corners import CLAUSES
from jomp_conformance.formats.suite import load_suite

SPECIFICATION = (Path(__file__).parents[3] / "docs/specification.md").read_text(encoding="utf-8")
SECTIONS = {
    number: (title, text)
    for number, title, text in re.findall(r"^### (\S+) (.*)\n([^#]*)", SPECIFICATION, re.MULTILINE)
}
# These state notation, define conformance, or bind the writer of a bundle: no stream can test them.
UNTESTABLE = {"1.1", "1.2", "2.1", "2.2", "5.4", "7.3", "9.2", "10.1", "10.2"}


def test_every_clause_that_a_stream_can_test_has_corners():
    assert set(map(clause_of, all_corners())) == SECTIONS.keys() - UNTESTABLE


@pytest.mark.parametrize("name", operator_types())
def test_the_specification_names_each_attribute_of_each_operator(name):
    title, text = SECTIONS[CLAUSES[name].number]
    if "those of" in text.partition("\n\n")[0]:
        text += SECTIONS["8.3"][1] + SECTIONS["8.4"][1]

    assert title == name
    for field in fields(operator_types()[name]):
        assert f"`{field.name}`" in text
        assert field.default is MISSING or "efault" in text or "as for Conv" in text


@pytest.mark.parametrize(
    ("values", "corners"),
    [
        ([0, 4, -4], set()),
        ([2], {"8.3/positive-tie"}),
        ([-2], {"8.3/negative-tie"}),
        ([2**30], {"8.3/above"}),
        ([-(2**30)], {"8.3/below"}),
    ],
)
def test_a_corner_counts_only_when_its_values_occur(values, corners):
    call = Call(Rescale(multiplier=9, shift=2), [np.array(values, np.int32).reshape(1, 1, 1, -1)])

    assert {key for key, (_, hit) in OPERATOR_CORNERS["Rescale"].items() if hit(call)} == corners


def test_the_command_links_corners_to_vectors(cli):
    status, out, _ = cli(
        "suite", "coverage", "--vector", "PAPER_A_*", "--vector", "BADEND_C_*", "--json"
    )

    reached = {row["name"]: row["vectors"] for row in json.loads(out)}
    assert status == 0
    assert reached["8.1/paper"] == ["PAPER_A_JOMP_1"]
    assert reached["3.3/trailing"] == ["BADEND_C_JOMP_1"]
    assert reached["8.14/left"] == []


@pytest.mark.slow
def test_core_reaches_every_corner_and_its_file_says_truly_where():
    core = load_suite("core")

    reached = cover(core, core.vectors)

    assert [corner for corner, names in reached.items() if not names] == []
    assert core.corners == all_corners()
    assert reached == {c: [v.name for v in core.vectors if c in v.corners] for c in core.corners}
