"""A GPU that takes every liberty that the gpu profile allows for.

It rounds MatMul's operands to TF32 and adds its terms in a random order in float32. It divides
integers through float32, in one of several ways. Sums and products of integers must not wrap.
"""

import numpy as np
from onnx import helper, numpy_helper
from onnx.inliner import inline_local_functions
from onnx.reference import ReferenceEvaluator

DIVISIONS = ("rounded", "floored", "reciprocal", "too large", "too small")
WORDS = {
    "Add": np.add,
    "Sub": np.subtract,
    "Mul": np.multiply,
    "Min": np.minimum,
    "Max": np.maximum,
}


def tf32(x):
    return (np.ascontiguousarray(x, np.float32).view(np.uint32) & 0xFFFFE000).view(np.float32)


def shuffled_product(a, b, rng):
    a, b = tf32(a), tf32(b)
    total = np.float32(0)
    for terms in np.array_split(rng.permutation(a.shape[-1]), min(a.shape[-1], 16)):
        total = total + a[..., terms] @ b[..., terms, :]
    return total


def float_quotient(a, b, way):
    x, y = a.astype(np.float32), b.astype(np.float32)
    quotient = x * (np.float32(1) / y) if way == "reciprocal" else x / y
    if way.startswith("too"):  # by two units in the last place, but for a power of two
        off = quotient
        for _ in range(2):
            off = np.nextafter(off, off * np.float32(2 if way == "too large" else 0))
        quotient = np.where(b & (b - 1), off, quotient)
    whole = np.floor(quotient) if way == "floored" else np.trunc(quotient)
    return whole.astype(np.int64)


def careless_session(model, way, seed=0):
    graph, rng = inline_local_functions(model).graph, np.random.default_rng(seed)

    def compute(node, operands):
        if node.op_type == "Constant":
            return numpy_helper.to_array(helper.get_attribute_value(node.attribute[0]))
        if node.op_type == "MatMul":
            return shuffled_product(*operands, rng)
        if node.op_type == "Div" and operands[0].dtype == np.int32:
            exact = float_quotient(*operands, way)
        elif node.op_type in WORDS:
            exact = WORDS[node.op_type](*(x.astype(np.int64) for x in operands))
        else:
            feeds = dict(zip(node.input, operands, strict=True))
            return ReferenceEvaluator(node, opsets={"": 18}).run(None, feeds)[0]
        result = exact.astype(operands[0].dtype)
        assert np.array_equal(result, exact), f"{node.op_type} {node.output[0]} wraps around"
        return result

    def run(feeds):
        tensors = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
        tensors |= feeds
        for node in graph.node:
            tensors[node.output[0]] = np.asarray(compute(node, [tensors[n] for n in node.input]))
        return tensors

    return run
