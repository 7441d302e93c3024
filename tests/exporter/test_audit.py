"""The audit refuses a float wherever it hides."""

import numpy as np
import pytest
from onnx import TensorProto, helper, numpy_helper

from jomp_codec.errors import GraphError
from jomp_exporter.lowering.audit import audit
from jomp_exporter.lowering.writer import write_graph
from support.wide_cases import block_case, byte_ties_case


@pytest.fixture
def block():
    model = write_graph(block_case(10, 11, 4).graph)
    audit(model)
    return model


@pytest.fixture
def byte_block():
    model = write_graph(byte_ties_case(4).graph)
    audit(model)
    return model


def append_to_function(model, *nodes):
    """The nodes take the old result, `before`, to the new one, `y`."""
    model.functions[0].node[-1].output[0] = "before"
    model.functions[0].node.extend(nodes)


def through(kind):
    return (
        helper.make_node("Cast", ["before"], ["real"], to=kind),
        helper.make_node("Cast", ["real"], ["y"], to=TensorProto.INT32),
    )


def scale_of(model):
    nodes = model.functions[0].node
    return next(node for node in nodes if node.output[0] == nodes[-1].input[4])


@pytest.mark.parametrize("kind", ["FLOAT", "DOUBLE", "FLOAT16", "BFLOAT16", "STRING"])
def test_a_float_inside_a_function_is_found_and_its_layer_named(block, kind):
    append_to_function(block, *through(getattr(TensorProto, kind)))
    with pytest.raises(GraphError, match=f"layer layer0: its Cast gives {kind.lower()}"):
        audit(block)


def test_a_float_in_a_nested_function_is_found(block):
    opsets = list(block.opset_import)
    inner = helper.make_function("jomp", "Inner", ["before"], ["y"], through(1), opsets[:1])
    append_to_function(block, helper.make_node("Inner", ["before"], ["y"], domain="jomp"))
    block.functions[0].opset_import.append(opsets[1])
    block.functions.append(inner)
    with pytest.raises(GraphError, match="its Cast gives float"):
        audit(block)


def test_a_float_in_a_subgraph_is_refused(block):
    result = helper.make_tensor_value_info("inner", TensorProto.INT32, None)
    first, last = through(TensorProto.FLOAT)
    last.output[0] = "inner"
    branch = helper.make_graph([first, last], "branch", [], [result])
    append_to_function(
        block,
        helper.make_node("Constant", [], ["yes"], value=numpy_helper.from_array(np.array(True))),
        helper.make_node("If", ["yes"], ["y"], then_branch=branch, else_branch=branch),
    )
    with pytest.raises(GraphError, match="its If holds a subgraph"):
        audit(block)


@pytest.mark.parametrize(
    ("op_type", "inputs"), [("Resize", ["before", "", "", "sizes"]), ("Pow", ["before", "before"])]
)
def test_an_operator_that_computes_in_float_between_integers_is_refused(block, op_type, inputs):
    sizes = helper.make_node("Shape", ["before"], ["sizes"])
    append_to_function(block, sizes, helper.make_node(op_type, inputs, ["y"]))
    with pytest.raises(GraphError, match=f"its {op_type} is not known to be exact"):
        audit(block)


def test_a_foreign_operator_is_refused_whatever_type_it_declares(block):
    append_to_function(block, helper.make_node("Add", ["before"], ["y"], domain="vendor"))
    for owner in (block, block.functions[0]):
        owner.opset_import.append(helper.make_opsetid("vendor", 1))
    with pytest.raises(GraphError, match="its Add is not known to be exact"):
        audit(block)


def test_a_float_that_is_declared_as_an_integer_is_found(block):
    port = block.graph.output[0].name
    block.graph.node[0].output[0] = "before"
    block.graph.node.extend(through(TensorProto.FLOAT))
    block.graph.node[-1].output[0] = port
    block.graph.value_info.append(helper.make_tensor_value_info("real", TensorProto.INT32, None))
    with pytest.raises(GraphError, match="types are in conflict"):
        audit(block)


def test_an_unused_float_constant_is_found(block):
    block.graph.initializer.append(numpy_helper.from_array(np.ones(1, np.float32), "left_over"))
    with pytest.raises(GraphError, match="tensor left_over: it is float"):
        audit(block)


def test_a_float_input_is_found(block):
    block.graph.input.append(helper.make_tensor_value_info("extra", TensorProto.FLOAT16, [1]))
    with pytest.raises(GraphError, match="tensor extra: it is float16"):
        audit(block)


@pytest.mark.parametrize("scale", [0.3, 0.0, -0.5, np.inf])
def test_a_scale_must_be_a_power_of_two(byte_block, scale):
    scale_of(byte_block).attribute[0].t.CopyFrom(numpy_helper.from_array(np.float32(scale)))
    with pytest.raises(GraphError, match="its Constant gives float"):
        audit(byte_block)


def test_a_scale_may_have_no_other_reader(byte_block):
    scale = scale_of(byte_block).output[0]
    reader = helper.make_node("Cast", [scale], ["spare"], to=TensorProto.INT32)
    byte_block.functions[0].node.insert(len(byte_block.functions[0].node) - 1, reader)
    with pytest.raises(GraphError, match="its Constant gives float"):
        audit(byte_block)
