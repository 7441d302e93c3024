"""The NumPy definitions against Python's unbounded integers."""

import numpy as np
import pytest

from jomp_codec.fixed_point import INT32_MAX, INT32_MIN, ONE
from jomp_codec.graph import trace
from support.big_integers import RULES, exact
from support.graphs import ALL_OPERATORS as OPERATORS
from support.graphs import RECIPES, operator_case

MAX_CHECKED = 1500  # elements of one output: fractions are slow


def row(*values, dtype="int32"):
    return np.array(values, dtype).reshape(1, 1, 1, -1)


def test_every_operator_has_a_recipe_and_a_second_statement():
    assert set(OPERATORS) == set(RECIPES) == set(RULES)


@pytest.mark.parametrize("count", [30, pytest.param(100, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", OPERATORS)
def test_definition_equals_big_integers(name, count):
    case, checked = operator_case(name, count, count=count, max_channels=4, max_side=5), 0
    for node, inputs, output in trace(case.graph, case.feeds):
        if node.operator.name == name and output.size <= MAX_CHECKED:
            assert output.tolist() == exact(node.operator, *inputs).tolist(), node.operator
            checked += 1
    assert checked >= count // 3


HALVING = {"s_in": 1, "n_in": -19, "activation_bits": 4, "s_out": 1, "n_out": 20}
IDENTITY = row(1, dtype="int8"), np.zeros(1, "int32")
ODD = row(-3, -1, 1, 3)
WORKED = [
    ("Rescale", {"shift": 1}, [ODD], [-1, 0, 1, 2]),
    ("Rescale", {"multiplier": -1}, [row(INT32_MIN, INT32_MAX)], [INT32_MAX, -INT32_MAX]),
    ("Multiply", {}, [ODD, row(ONE // 2)], [-1, 0, 1, 2]),
    ("Multiply", {"shift": 62}, [row(INT32_MIN), row(INT32_MIN)], [1]),
    ("Add", {}, [row(INT32_MAX, INT32_MIN), row(1, -1)], [INT32_MAX, INT32_MIN]),
    ("Subtract", {}, [row(0, -1), row(INT32_MIN)], [INT32_MAX, INT32_MAX]),
    ("Abs", {}, [row(INT32_MIN)], [INT32_MAX]),
    ("LeakyRelu", {"gamma": 10}, [row(-16, -15, -6, -5, 5)], [-2, -1, -1, 0, 5]),
    ("Store", {"shift": 1, "zero": 1}, [row(-5, -3, -1, 507, 509)], [0, 0, 1, 255, 255]),
    ("Load", {"shift": 1, "zero": 128}, [row(125, 127, 129, dtype="uint8")], [-1, 0, 1]),
    ("Conv", HALVING, [row(-99, -3, -1, 1, 99), *IDENTITY], [-8, -1, 0, 1, 7]),
    ("Conv", HALVING | {"half_up": 0}, [ODD, *IDENTITY], [-2, -1, 0, 1]),
    (
        "ByteConv",
        {"shift": 1},
        [row(125, 127, 129, 131, dtype="uint8"), row(129, dtype="uint8"), IDENTITY[1]],
        [126, 128, 128, 130],
    ),
    (
        "Lookup",
        {"low": -2, "span_bits": 2},
        [row(-9, -2, -1, 0, 1, 9), np.array([10, 20, 30], "int32")],
        [10, 10, 20, 20, 30, 30],
    ),
    ("Reduce", {"axis": 1}, [row(-1, -2)], [-1]),
    ("Reduce", {"axis": 1}, [row(-1, -2, -2)], [-2]),
    ("Reduce", {"axis": 1}, [row(INT32_MAX, INT32_MAX - 1)], [INT32_MAX]),
    (
        "MatMul",
        {"terms": 1, "shift": 1},
        [row(-3, 2**24, INT32_MIN), row(1)],
        [-1, 2**22, -(2**22)],
    ),
    ("Fit", {"anchors": (0, 1), "value": 9}, [row(1, 2), row(*[0] * 5)], [9, 1, 2, 9, 9]),
    ("Fit", {"anchors": (0, 1)}, [row(1, 2, 3, 4, 5), row(0, 0)], [3, 4]),
    ("Fit", {"mode": 2}, [row(1, 2, 3), row(*[0] * 7)], [1, 2, 3, 2, 1, 1, 1]),
    ("Fit", {"mode": 3}, [row(1, 2, 3), row(*[0] * 5)], [1, 1, 2, 2, 3]),
    ("Resize", {"factors": (1, 2)}, [row(-2, 0)], [-2, -1, 0, 0]),
    (
        "Warp",
        {"precision": 1, "shift": 2},
        [row(-3, 0, 5), np.concatenate([row(ONE // 4, -ONE // 4, ONE), row(0, 0, 0)], 1)],
        [-1, 0, 5],
    ),
]


@pytest.mark.parametrize(("name", "attributes", "inputs", "expected"), WORKED)
def test_ties_and_extremes_in_worked_examples(name, attributes, inputs, expected):
    assert OPERATORS[name](**attributes).compute(*inputs).ravel().tolist() == expected


def test_the_longest_sum_of_the_largest_products_is_exact():
    """2^20 terms near 2^30 each: the limit of the definition's float64 products."""
    x = np.full((1, 2**16, 4, 4), -(2**15), np.int32)
    weight = x.astype(np.int16)
    x[0, 0, 0, 0] = weight[0, 0, 0, 0] = 1
    assert OPERATORS["ByteConv"](shift=0).correlate(x, weight).item() == (2**20 - 1) * 2**30 + 1
