"""No input within the proved ranges takes a result outside its own, and overflow is refused."""

import numpy as np
import pytest

from jomp_codec.errors import GraphError
from jomp_codec.fixed_point import INT32_MAX
from jomp_codec.graph import Graph, Node, Port, prove, trace
from support.graphs import ALL_OPERATORS, OPERATORS, extreme_inputs, graph_case, operator_case

REACHED = {"Abs", "Add", "Clip", "LeakyRelu", "Load", "Maximum", "Multiply", "Rescale", "Store"}


def assert_within(output, bounds, operator):
    assert (output.dtype.name, output.shape[1]) == (bounds.dtype, bounds.channels), operator
    assert bounds.low <= output.min() and output.max() <= bounds.high, operator


@pytest.mark.parametrize("name", ALL_OPERATORS)
def test_the_worst_inputs_stay_within_the_proved_range(name):
    case = operator_case(name, 1, count=40)
    ranges = prove(case.graph)
    for node, inputs, output in trace(case.graph, case.feeds):
        bounds = ranges[node.output]
        worst = extreme_inputs(node.operator, inputs, [ranges[name] for name in node.inputs])
        outputs = [output, *(node.operator.compute(*each) for each in worst)]
        for each in outputs:
            assert_within(each, bounds, node.operator)
        if node.operator.name in REACHED and not set(node.inputs) & set(case.graph.constants):
            assert max(each.max() for each in outputs) == bounds.high, node.operator


@pytest.mark.parametrize("seed", range(10))
def test_every_tensor_of_a_graph_stays_within_its_range(seed):
    case = graph_case(seed, count=40)
    ranges = prove(case.graph)
    for node, _, output in trace(case.graph, case.feeds):
        assert_within(output, ranges[node.output], node.operator)


def one_layer(operator, dtype, weight, bias=0):
    ports = (Port("x", dtype, weight.shape[1]),), (Port("y", dtype, 1),)
    node = Node("suspect", operator, ("x", "weight", "bias"), "y")
    return Graph("g", *ports, (node,), {"weight": weight, "bias": np.array([bias], np.int32)})


def test_a_product_beyond_64_bits_is_refused_by_name():
    """Four terms of 2^30 times s_out come to just under 2^63, and five do not."""
    block = OPERATORS["Conv"](s_in=1, n_in=-20, activation_bits=16, s_out=INT32_MAX, n_out=52)
    weight = np.full((1, 5, 1, 1), -(2**15), np.int16)
    prove(one_layer(block, "int32", weight[:, :4]))
    with pytest.raises(GraphError, match=r"layer suspect: .* needs 65 bits"):
        prove(one_layer(block, "int32", weight))


def test_a_byte_sum_that_float32_could_round_is_refused_by_name():
    block, weight = OPERATORS["ByteConv"](shift=8), np.zeros((1, 1, 1, 1), np.uint8)
    prove(one_layer(block, "uint8", weight, 2**24 - 2**14 - 1))
    with pytest.raises(GraphError, match=r"layer suspect: a sum could reach 2\^24"):
        prove(one_layer(block, "uint8", weight, 2**24 - 2**14))
