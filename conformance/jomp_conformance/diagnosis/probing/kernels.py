"""One probe for each standard operator and type that a profile can hold, on harmless values."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from onnx import NodeProto, helper
from onnx.reference import ReferenceEvaluator

from jomp_conformance.diagnosis.probing.hazards import hazard
from jomp_conformance.diagnosis.probing.probe import Probe
from jomp_exporter.lowering.kernels import ON_SIZES, ON_STREAM, RETIRED, Kernel
from jomp_exporter.lowering.nodes import element_type
from jomp_exporter.lowering.writer import STANDARD_OPSET

SHAPE = (1, 2, 3, 5)
MOVES = {
    "Concat",
    "Expand",
    "Gather",
    "Identity",
    "Pad",
    "Reshape",
    "Slice",
    "Transpose",
    "Unsqueeze",
}


def _call(kernel: Kernel) -> tuple[list[np.ndarray], dict[str, Any]]:
    """The operands and attributes, of the kind that the lowering gives this operator."""
    op_type, dtype, to = kernel
    x = (
        np.arange(np.prod(SHAPE)).reshape(SHAPE) * 7 % 31 // (16 if dtype == "bool" else 1)
    ).astype(dtype)
    if op_type in MOVES and dtype == "int32":  # which float32 would round
        x = (x - 15) * np.int32(2**27 + 1)

    def indexes(*vectors: list[int]) -> list[np.ndarray]:
        return [np.array(vector, np.int64) for vector in vectors]

    def numbers(*values: int) -> list[np.ndarray]:
        return [np.array(value, dtype) for value in values]

    if op_type == "Range":
        return numbers(0, 9, 2), {}
    if op_type == "Cast":
        return [x], {"to": element_type(to)}
    weight, one = x.reshape(3, 2, 1, 5) % 3 if "Conv" in op_type else x, np.array(1, np.float32)
    zero, bias = np.array(1, np.uint8), np.arange(3, dtype=np.int32)
    others: dict[str, list[np.ndarray]] = {
        **{name: [] for name in ("Abs", "Identity", "Shape", "Transpose")},
        "CastLike": [np.zeros((), to or dtype)],
        "Clip": numbers(4, 20),
        "Concat": [x],
        "ConvInteger": [weight, zero, zero],
        "Expand": indexes([2, *SHAPE[1:]]),
        "Gather": [np.array([2, 0, -1], np.int32)],
        "MatMul": [x.reshape(1, 2, 5, 3)],
        "Pad": indexes([0, 0, 1, 0, 0, 0, 0, 2]),
        "QLinearConv": [one, zero, weight, one, zero, one, np.array(128, np.uint8), bias],
        "ReduceMax": indexes([2]),
        "ReduceSum": indexes([2]),
        "Reshape": indexes([6, -1]),
        "Slice": indexes([1], [5], [3], [2]),
        "Unsqueeze": indexes([3]),
    }
    attributes: dict[str, dict[str, Any]] = {
        "Concat": {"axis": 2},
        "Gather": {"axis": 2},
        "Transpose": {"perm": (0, 1, 3, 2)},
    }
    return [x, *others.get(op_type, numbers(6))], attributes.get(op_type, {})


def _probe(kernel: Kernel, profiles: tuple[str, ...], on_stream: bool) -> Probe:
    operands, attributes = _call(kernel)
    shift = int(not on_stream)
    names = [f"x{place + shift}" for place in range(len(operands))]
    nodes: list[NodeProto] = [helper.make_node(kernel.op_type, names, ["y"], **attributes)]
    evaluator = ReferenceEvaluator(nodes[0], opsets={"": STANDARD_OPSET.version})
    [result] = evaluator.run(None, dict(zip(names, operands, strict=True)))
    expected: np.ndarray = np.asarray(result)
    if not on_stream:
        # As in a decoder, the node reads no input's elements, and so a runtime may fold it.
        nodes[0].output[0] = "known"
        nodes.append(helper.make_node("Cast", ["known"], ["word"], to=element_type("int32")))
        nodes.append(helper.make_node("Add", ["x0", "word"], ["y"]))
        expected = expected.astype(np.int32)
        operands = [np.zeros_like(expected), *operands]
    name = "-".join(filter(None, ("kernel", *kernel))).lower()
    question = str(kernel) if on_stream else f"{kernel}, for sizes or weights"
    return hazard(name, question, profiles, nodes, operands, expected)


def kernel_probes() -> Iterator[Probe]:
    on_stream = {kernel for listed in ON_STREAM.values() for kernel in listed}
    for table in (ON_STREAM, ON_SIZES):
        for kernel in sorted({kernel for listed in table.values() for kernel in listed}):
            profiles = tuple(profile for profile, listed in table.items() if kernel in listed)
            probe = _probe(kernel, profiles, table is ON_STREAM)
            is_twin = table is ON_SIZES and kernel in on_stream
            yield replace(probe, name=f"{probe.name}-sizes") if is_twin else probe
    for profile, retired in RETIRED.items():
        for kernel in sorted(retired):
            yield replace(_probe(kernel, (profile,), True), is_retired=True)
