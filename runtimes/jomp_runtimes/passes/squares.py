"""Hides `x * x` from a runtime that turns it into a Square, which it has only for floats."""

from onnx import ModelProto, NodeProto, TensorProto, helper


def without_integer_squares(model: ModelProto) -> ModelProto:
    """`x * x` becomes `-(x * -x)`, in a graph that states the type of every tensor.

    An optimiser merges equal nodes first, so two tensors that are computed alike count as one.
    """
    graph = model.graph
    types = {info.name: info for info in (*graph.input, *graph.value_info, *graph.output)}
    first_of: dict[object, str] = {}
    same: dict[str, str] = {}
    nodes: list[NodeProto] = []
    for node in graph.node:
        inputs = tuple(same.get(name, name) for name in node.input)
        result = node.output[0]
        recipe = node.op_type, inputs, tuple(a.SerializeToString() for a in node.attribute)
        same[result] = (
            inputs[0] if node.op_type == "Identity" else first_of.setdefault(recipe, result)
        )
        is_square = node.op_type == "Mul" and inputs[0] == inputs[1]
        if not is_square or types[result].type.tensor_type.elem_type == TensorProto.FLOAT:
            nodes.append(node)
            continue
        negated, product = f"{result}/negated", f"{result}/product"
        graph.value_info.extend(
            helper.make_value_info(n, types[result].type) for n in (negated, product)
        )
        nodes += [
            helper.make_node("Neg", [node.input[0]], [negated]),
            helper.make_node("Mul", [node.input[0], negated], [product]),
            helper.make_node("Neg", [product], [result]),
        ]
    del graph.node[:]
    graph.node.extend(nodes)
    return model
