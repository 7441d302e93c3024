"""Standard operators on values that some runtime is known to get wrong."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from onnx import NodeProto, helper, numpy_helper

from jomp_conformance.diagnosis.probing.probe import Probe
from jomp_exporter.lowering.profiles import PROFILE_NAMES
from jomp_exporter.lowering.writer import IR_VERSION, STANDARD_OPSET

COPIES = 259
"""Of each value, so that both a kernel's vector loop and its remainder see it."""
INT64, GPU, WORDS, ALL, NONE = ("int64",), ("gpu",), ("int64", "gpu"), PROFILE_NAMES, ()
WIDE = np.dtype("int64")


def hazard(
    name: str,
    question: str,
    profiles: tuple[str, ...],
    nodes: Sequence[NodeProto],
    operands: Sequence[np.ndarray],
    expected: np.ndarray,
) -> Probe:
    """The first operand, x0, is the input. The others are constants, as in a decoder."""
    ports = [
        helper.make_tensor_value_info(port, helper.np_dtype_to_tensor_dtype(a.dtype), a.shape)
        for port, a in (("x0", operands[0]), ("y", expected))
    ]
    constants = [numpy_helper.from_array(a, f"x{i}") for i, a in enumerate(operands) if i]
    graph = helper.make_graph(nodes, "probe", ports[:1], ports[1:], constants)
    model = helper.make_model(graph, ir_version=IR_VERSION, opset_imports=[STANDARD_OPSET])
    return Probe(name, question, profiles, model, {"x0": operands[0]}, expected)


def node(op_type: str, count: int, **attributes: Any) -> NodeProto:
    return helper.make_node(op_type, [f"x{i}" for i in range(count)], ["y"], **attributes)


def elementwise(
    dtype: str,
    op_type: str,
    values: Sequence[int],
    expected: int,
    profiles: tuple[str, ...],
    name: str = "",
    **attributes: int,
) -> Probe:
    operands = [np.full(COPIES, values[0], dtype), *(np.array(v, dtype) for v in values[1:])]
    return hazard(
        f"{dtype}-{name or op_type.lower()}",
        f"{op_type}({', '.join(map(str, values))})",
        profiles,
        [node(op_type, len(values), **attributes)],
        operands,
        np.full(COPIES, expected, dtype),
    )


def dot(
    name: str, op_type: str, terms: int, a: np.generic, b: np.generic, profiles: tuple[str, ...]
) -> Probe:
    left, right, result = (1, terms), (terms, 1), (1, 1)
    shapes = [(1, terms, 1, 1)] * 2 + [(1,) * 4] if "Conv" in op_type else [left, right, result]
    operands = [np.full(shapes[0], a), np.full(shapes[1], b)]
    if "Conv" in op_type:  # as the int64 profile has it
        operands += [np.zeros((), np.uint8)] * 2
    question = f"{op_type}, {terms} x {a} x {b}"
    dtype = a.dtype if isinstance(a, np.floating) else np.int32
    expected = np.full(shapes[2], terms * int(a) * int(b), dtype)
    return hazard(name, question, profiles, [node(op_type, len(operands))], operands, expected)


def casts() -> Iterator[Probe]:
    narrow = [node("Cast", 1, to=helper.np_dtype_to_tensor_dtype(np.dtype("uint8")))]
    counted = [1 + i % 255 for i in range(COPIES)]
    operand, expected = np.array(counted, np.int32), np.array(counted, np.uint8)
    yield hazard("cast-to-byte", f"Cast of {COPIES} elements", ALL, narrow, [operand], expected)
    widen = helper.make_node("Cast", ["x0"], ["wide"], to=helper.np_dtype_to_tensor_dtype(WIDE))
    nodes = [widen, helper.make_node("Mod", ["wide", "x1"], ["y"])]
    operands: list[np.ndarray] = [np.full(COPIES, -1, np.int32), np.array(256, WIDE)]
    expected = np.full(COPIES, -1 % 256, WIDE)
    yield hazard("cast-then-mod", "Mod(Cast(-1), 256)", NONE, nodes, operands, expected)


def hazards() -> Iterator[Probe]:
    byte = np.uint8(255)
    yield dot("signed-bytes", "MatMulInteger", 2, byte, np.int8(-128), NONE)
    yield dot("unsigned-bytes", "MatMulInteger", 2, byte, byte, NONE)
    yield dot("long-sum", "ConvInteger", 259, byte, byte, INT64)
    yield dot("int32-matmul", "MatMul", 1, np.int32(4097), np.int32(4097), NONE)
    yield elementwise("int64", "Add", (2**31 - 1, 1), 2**31, INT64)
    yield elementwise("int64", "Clip", (2**31, -(2**15), 2**15 - 1), 2**15 - 1, NONE)
    yield elementwise("int64", "Max", (2**31, 3), 2**31, NONE)
    yield elementwise("int64", "Min", (2**31, 3), 3, NONE)
    yield elementwise("int64", "Sign", (2**31,), 1, NONE)
    yield elementwise("int64", "Mod", (-(2**53 + 1), -3), (2**53 + 1) % 3, NONE, fmod=1)
    yield elementwise("int32", "Div", (80071848, 10), 80071848 // 10, INT64)
    yield elementwise("int32", "Div", (2**25 - 1, 2**20), (2**25 - 1) >> 20, INT64, "shift")
    yield elementwise("int32", "Relu", (2**24 + 1,), 2**24 + 1, NONE)
    yield elementwise("int32", "Mul", (-6758121, 3), -6758121 * 3, WORDS)
    yield elementwise("int32", "Clip", (2**31 - 1, -(2**15), 2**15 - 1), 2**15 - 1, INT64)
    yield elementwise("int32", "Mod", (-(2**31), -5), -(2**31) % -5, NONE)
    yield elementwise("int32", "Add", (2**31 - 3, 2), 2**31 - 1, WORDS)
    yield elementwise("int32", "Sub", (2**31 - 1, 2**31 - 4), 3, WORDS)
    yield elementwise("int32", "Max", (2**31 - 2, 2**31 - 3), 2**31 - 2, WORDS)
    yield elementwise("int32", "Min", (3 - 2**31, 2 - 2**31), 2 - 2**31, WORDS)
    yield elementwise("int32", "Div", (2**24 - 1, 2), 2**23 - 1, ALL, "short-shift")
    yield elementwise("int32", "BitwiseAnd", (2**31 - 1, 4095), 4095, ("int64", "int32"))
    yield elementwise("int32", "BitwiseOr", (2**31 - 4096, 4095), 2**31 - 1, ("int32",))
    yield dot("float-sum", "MatMul", 3, np.float32(2047), np.float32(2047), GPU)
    yield from casts()
