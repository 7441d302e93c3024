"""The gpu profile on a GPU that rounds wherever it may, and the audit's proof for its floats."""

from dataclasses import replace

import numpy as np
import pytest
from onnx import helper, numpy_helper

from jomp_codec.errors import GraphError
from jomp_codec.fixed_point import INT32_MAX, INT32_MIN
from jomp_exporter.lowering import float_products
from jomp_exporter.lowering.audit import audit
from jomp_exporter.lowering.writer import write_graph
from support.careless_gpu import DIVISIONS, careless_session
from support.graphs import ALL_OPERATORS, operator_case
from support.wide_cases import block_case, byte_block_case, draft, extreme_feeds

SLOW = pytest.mark.slow
DIVIDING = ["Conv", "Grid", "GridSample", "LeakyRelu", "Multiply", "Reduce", "Rescale", "Resize"]


def assert_exact(case, *ways):
    model = write_graph(case.graph, "gpu")
    for way in ways:
        for feeds in extreme_feeds(case):
            replace(case, feeds=feeds).check(careless_session(model, way)(feeds))


@pytest.mark.parametrize("name", DIVIDING)
def test_division_through_float_changes_nothing(name):
    case = operator_case(name, 7, count=4)
    model = write_graph(case.graph, "gpu")
    for way in DIVISIONS:
        case.check(careless_session(model, way)(case.feeds))


@SLOW
@pytest.mark.parametrize("name", ALL_OPERATORS)
def test_every_operator_at_the_ends_of_its_types(name):
    for seed, way in enumerate(DIVISIONS):
        assert_exact(operator_case(name, 10 + seed, count=3), way)


@pytest.mark.parametrize("way", DIVISIONS)
def test_each_divisor_on_both_sides_of_its_multiples(way):
    d = draft("divisors")
    for gamma in (3, 7, 10, 100, 255, 256):
        quotients = np.geomspace(1, 2**31 // gamma, 300).astype(np.int64)
        near = -(quotients[:, None] * gamma + gamma // 2 + np.arange(-1, 2))
        x = d.input(near.clip(INT32_MIN).astype(np.int32)[None, None])
        d.add(ALL_OPERATORS["LeakyRelu"](gamma=gamma), x)
    case = d.case()
    case.check(careless_session(write_graph(case.graph, "gpu"), way)(case.feeds))


@pytest.mark.parametrize("widths", [(12, 12), (13, 8), (8, 13), (16, 16)], ids=str)
def test_tf32_and_the_order_of_a_sum_change_nothing(widths):
    assert_exact(block_case(*widths, 3, kernel=1), "rounded")
    assert_exact(block_case(*widths, 64), "too small")


def test_the_byte_block_at_its_largest_sums():
    assert_exact(byte_block_case(112, 17), "reciprocal")


@SLOW
def test_the_longest_sum_of_the_largest_products():
    """2^20 terms of -2^15 times -2^15, which is 2^50."""
    d, shape = draft("longest"), (1, 2**14, 8, 8)
    scales = {"s_in": 1, "n_in": -20, "activation_bits": 16, "s_out": 4095, "n_out": 52}
    x, weight = d.values("int32", shape, INT32_MIN, -32000), np.full(shape, -(2**15), np.int16)
    bias = d.constant(np.array([INT32_MAX // 3], np.int32))
    d.add(ALL_OPERATORS["Conv"](**scales), d.input(x), d.constant(weight), bias)
    case = d.case()
    case.check(careless_session(write_graph(case.graph, "gpu"), "too large")(case.feeds))


@pytest.mark.parametrize(
    ("bound", "case", "problem"),
    [
        ("LARGEST_OPERAND", block_case(8, 14, 3, kernel=1), "beyond 2048, which TF32 would round"),
        ("LARGEST_SUM", block_case(12, 12, 64), r"may pass 2\^24"),
    ],
    ids=["operands", "sums"],
)
def test_wider_digits_would_be_wrong_and_fail_the_audit(bound, case, problem, monkeypatch):
    monkeypatch.setattr(float_products, bound, 2**31 - 1)
    with pytest.raises(GraphError, match=f"layer layer0: its MatMul .*{problem}"):
        audit(write_graph(case.graph, "gpu"))
    with pytest.raises(AssertionError, match="not equal"):
        assert_exact(case, "rounded")


def first(model, op_type):
    return next(node for node in model.functions[0].node if node.op_type == op_type)


def without_bounds(model):
    nodes = model.functions[0].node
    cast = next(n for n in nodes if n.op_type == "Cast" and n.attribute[0].i == 1)
    cast.input[0] = next(n for n in nodes if n.output[0] == cast.input[0]).input[0]


def with_float_arithmetic(model):
    pad = first(model, "Pad")
    pad.op_type, pad.input[1] = "Div", pad.input[0]


def with_a_fraction(model):
    half = numpy_helper.from_array(np.array(0.5, np.float32))
    model.functions[0].node.insert(0, helper.make_node("Constant", [], ["half"], value=half))
    first(model, "Pad").input.append("half")


def with_larger_weights(model):
    weight = model.graph.initializer[0]
    weight.CopyFrom(numpy_helper.from_array(np.full(weight.dims, 2048, np.int16), weight.name))


def in_another_profile(model):
    model.metadata_props[0].value = "int32"


@pytest.mark.parametrize(
    ("edit", "problem"),
    [
        (without_bounds, r"its Cast gives a float that may pass 2\^24"),
        (with_float_arithmetic, "its Div computes in float"),
        (with_a_fraction, "its Constant computes in float"),
        (with_larger_weights, r"its MatMul gives a float that may pass 2\^24"),
        (in_another_profile, "its Cast gives float"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_the_audit_takes_no_float_on_trust(edit, problem):
    model = write_graph(block_case(9, 9, 8).graph, "gpu")
    audit(model)
    edit(model)
    with pytest.raises(GraphError, match=problem):
        audit(model)
