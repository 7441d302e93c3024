"""Sums of products of 16-bit operands, from float32 MatMul on integers that it holds exactly.

No integer product has a kernel in the CUDA provider, TensorRT and WebGPU alike. Every operand is
an integer that TF32 holds, and every partial sum, in any order, one that float32 holds. So no
step rounds.
"""

from jomp_codec.operators.window import Window
from jomp_exporter.lowering.body import Body
from jomp_exporter.lowering.columns import fewest_products
from jomp_exporter.lowering.limbs import Weights
from jomp_exporter.lowering.nodes import Nodes
from jomp_exporter.lowering.values import EXACT, Input, Tensor, Value, product_bounds

LARGEST_OPERAND = 2**11  # TF32 keeps 11 significant bits
LARGEST_SUM = EXACT - 1  # tensor cores align their terms to the largest, and keep 24 bits


def correlate_floats(body: Body, window: Window, x: Value, weight: Input, zero: int) -> Value:
    nodes, (outputs, _, *kernel) = body.nodes, weight.elements.shape
    groups, terms = (window.group,) if window.group > 1 else (), weight.elements[0].size
    by_column = body.move(weight, "Transpose", perm=(0, 1, 3, 2))
    matrix = body.reshape(by_column, *groups, outputs // window.group, terms)
    weights = Weights(matrix - zero, Weights.of(weight, zero).elements)
    bounds = {"operands": LARGEST_OPERAND, "sums": LARGEST_SUM}
    total = Value.sum([])
    for digit, taps, factor in fewest_products(body, body.evaluated(x), weights, **bounds):
        samples, sides = _unfolded(nodes, window, _as_float(body, digit), kernel)
        columns = nodes.call("Reshape", samples, nodes.indexes(*groups, terms, -1))
        rows = nodes.cast(body.tensor(taps.value), "float32").name
        sums = Tensor(nodes.call("MatMul", rows, columns), "float32", *taps.sum_bounds(digit))
        total += body.reshape(Value.of(nodes.cast(sums, "int32")), 1, outputs, then=sides) * factor
    return total.within(*weights.sum_bounds(x))


def multiply_floats(body: Body, a: Value, b: Value, terms: int) -> Value:
    """As `Body.matmul`. The Reshape moves nothing: it shows the audit how long the sums are."""
    nodes = body.nodes
    rows = nodes.call("Reshape", _as_float(body, a), nodes.indexes(0, 0, 0, 0, terms))
    low, high = product_bounds(a, b)
    sums = Tensor(
        nodes.call("MatMul", rows, _as_float(body, b)), "float32", terms * low, terms * high
    )
    return Value.of(nodes.cast(sums, "int32"))


def _as_float(body: Body, digit: Value) -> str:
    """Max and Min change no element. They let the audit prove the bounds from the file alone."""
    nodes, tensor = body.nodes, body.tensor(digit)
    raised = nodes.call("Max", tensor.name, nodes.scalar(digit.low, "int32"))
    bounded = nodes.call("Min", raised, nodes.scalar(digit.high, "int32"))
    return nodes.cast(tensor._replace(name=bounded), "float32").name


def _unfolded(nodes: Nodes, window: Window, x: str, kernel: list[int]) -> tuple[str, str]:
    """The samples by channel, kernel column, kernel row and output pixel, and the output's size."""
    if any(window.pads):
        x = nodes.call("Pad", x, nodes.indexes(0, 0, *window.pads[:2], 0, 0, *window.pads[2:]))
    if (*kernel, *window.strides) == (1, 1, 1, 1):
        return x, nodes.sides(x)
    rows, columns = (_tap_positions(nodes, window, x, axis, kernel[axis]) for axis in (0, 1))
    shifted = nodes.call(
        "Transpose", nodes.call("Gather", x, columns, axis=3), perm=(0, 1, 3, 2, 4)
    )
    samples = nodes.call("Gather", shifted, rows, axis=3)
    return samples, nodes.sides(samples, 4, 6)


def _tap_positions(nodes: Nodes, window: Window, x: str, axis: int, taps: int) -> str:
    """Along one axis: for each tap and each output, the position that it reads."""
    dilation = window.dilations[axis]
    length = nodes.length(x, 2 + axis)
    end = nodes.call("Sub", length, nodes.scalar((taps - 1) * dilation, "int64"))
    zero, stride = (nodes.scalar(n, "int64") for n in (0, window.strides[axis]))
    starts = nodes.cast(Tensor(nodes.call("Range", zero, end, stride), "int64", 0, 0), "int32")
    offsets = nodes.array(range(0, taps * dilation, dilation), (taps, 1))
    return nodes.call("Add", offsets.name, starts.name)
