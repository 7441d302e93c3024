from dataclasses import dataclass, replace

import numpy as np
import pytest
from onnx.inliner import inline_local_functions

from jomp_codec.errors import GraphError, JompError
from jomp_codec.graph import Graph, Node, Port
from jomp_codec.operators import Operator
from jomp_codec.operators.activations import Abs, Clip
from jomp_codec.operators.arithmetic import Add, Multiply
from jomp_exporter.lowering.profiles import PROFILE_NAMES, lower, profile_of
from jomp_exporter.lowering.writer import write_graph
from support.graphs import graph_case
from support.wide_cases import block_case, byte_ties_case


def standard_nodes(graph, profile):
    flat = inline_local_functions(write_graph(graph, profile))
    return [node.op_type for node in flat.graph.node if node.op_type != "Constant"]


def after_clip(operator, bound):
    nodes = (
        Node("clip", Clip(low=-bound, high=bound), ("x",), "a"),
        Node("last", operator, ("a", "a"), "y"),
    )
    return Graph("g", (Port("x", "int32", 2),), (Port("y", "int32", 2),), nodes)


def test_each_profile_is_derived_from_the_other_byte_for_byte():
    graph = graph_case(0, count=30).graph
    wide, narrow = (write_graph(graph, profile) for profile in ("int64", "int32"))
    assert (profile_of(wide), profile_of(narrow)) == ("int64", "int32")
    assert lower(wide, "int32").SerializeToString() == narrow.SerializeToString()
    assert lower(narrow, "int64").SerializeToString() == wide.SerializeToString()
    assert lower(wide, "int64") is wide


def test_an_unknown_profile_is_refused():
    with pytest.raises(JompError, match="unknown profile 'int16': choose int64 or int32"):
        write_graph(after_clip(Add(), 1), "int16")


def test_an_operator_without_a_lowering_is_refused_by_layer():
    @dataclass(frozen=True)
    class Novel(Operator):
        compute, prove = Abs.compute, Abs.prove

    graph = replace(after_clip(Add(), 1), nodes=(Node("odd", Novel(), ("x",), "y"),))
    with pytest.raises(GraphError, match="layer odd: Novel has no ONNX lowering"):
        write_graph(graph)


@pytest.mark.parametrize("profile", PROFILE_NAMES)
def test_proved_ranges_leave_out_needless_work(profile):
    for operator, op_type in ((Add(), "Add"), (Multiply(shift=0), "Mul")):
        *clip, last = standard_nodes(after_clip(operator, 2**10), profile)
        assert (clip[-1], last) == ("Min" if profile == "gpu" else "Clip", op_type)
        assert len(standard_nodes(after_clip(operator, 2**31 - 1), profile)) > len(clip) + 4


@pytest.mark.parametrize(
    ("widths", "products"), [((8, 8), 1), ((8, 16), 2), ((14, 14), 3), ((16, 16), 4)]
)
def test_narrow_operands_take_fewer_products(widths, products):
    assert standard_nodes(block_case(*widths, 16).graph, "int64").count("ConvInteger") == products


def test_a_block_of_typical_widths_needs_no_int64():
    assert "CastLike" not in standard_nodes(block_case(10, 11, 64).graph, "int64")


def test_the_byte_block_is_one_standard_operator_or_has_no_float():
    graph = byte_ties_case(4).graph
    assert standard_nodes(graph, "int64") == ["QLinearConv"]
    assert "QLinearConv" not in standard_nodes(graph, "int32")


def test_weights_are_stored_once_in_either_profile():
    graph = block_case(12, 12, 512).graph
    weights = sum(np.asarray(values).nbytes for values in graph.constants.values())
    for profile in PROFILE_NAMES:
        assert write_graph(graph, profile).ByteSize() < 1.5 * weights
