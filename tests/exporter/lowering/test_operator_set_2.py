"""The functions of operator set 2 against their definitions, in every profile and runtime."""

from dataclasses import replace

import numpy as np
import pytest

from jomp_codec.fixed_point import INT32_MAX, INT32_MIN
from jomp_exporter.lowering.audit import audit
from jomp_exporter.lowering.profiles import PROFILE_NAMES
from jomp_exporter.lowering.writer import write_graph
from support.exactness import bare_session, strict_session
from support.graphs import ALL_OPERATORS, SET_2, Draft, graph_case, operator_case
from support.platforms import opened
from support.wide_cases import extreme_feeds

each_profile = pytest.mark.parametrize("profile", PROFILE_NAMES)


def assert_exact(case, profile):
    model = write_graph(case.graph, profile)
    audit(model)
    session = strict_session(model, profile)
    for feeds in extreme_feeds(case):
        replace(case, feeds=feeds).check(session(feeds))
    case.check(bare_session(model)(case.feeds))


@each_profile
@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2))])
@pytest.mark.parametrize("name", SET_2)
def test_function_equals_definition(name, seed, profile):
    assert_exact(operator_case(name, seed, count=10), profile)


def longest_sides():
    d, make = Draft("longest", 0, 0, 1, 1), ALL_OPERATORS
    for side in (32768, 32767):
        line = d.input(d.values("int32", (1, 1, 1, side)))
        high = d.input(d.values("int32", (1, 1, side, 1), INT32_MAX - 1, INT32_MAX))
        low = d.input(np.full((1, 1, 1, side - 2), INT32_MIN, np.int32))
        for x, axis in ((line, 1), (high, 0), (low, 1)):
            d.add(make["Reduce"](axis=axis), x)
        d.add(make["Reduce"](axis=1, maximum=1), line)
        d.add(make["Fit"](mode=3), line, low, limit=None)
    return d.case()


@each_profile
def test_the_longest_sides(profile):
    assert_exact(longest_sides(), profile)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["onnx-reference", "onnxruntime-web", "openvino", "tract", "torch", "iree"]
)
def test_other_runtimes_are_exact(name):
    runtime = opened(name)
    for case in (graph_case(1, count=12, names=SET_2), longest_sides()):
        case.check(runtime.load(write_graph(case.graph, runtime.profile))(case.feeds))
