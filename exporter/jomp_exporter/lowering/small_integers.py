"""Sums and quotients of numbers so small that every profile takes them in one node."""

from collections.abc import Sequence

from jomp_exporter.lowering.body import Body
from jomp_exporter.lowering.values import Tensor, Value, product_bounds


def product(body: Body, a: Value, b: Value, terms: int) -> Value:
    """A matrix product. Operands are within 2048, and every partial sum within 2^24."""
    name = body.nodes.call("MatMul", body.tensor(a).name, body.tensor(b).name)
    low, high = product_bounds(a, b)
    return Value.of(Tensor(name, "int32", terms * low, terms * high))


def total(body: Body, x: Value, axis: int, terms: int) -> Value:
    """The sum along an axis, of at most `terms` numbers from 0 to 255."""
    name = body.nodes.call("ReduceSum", body.tensor(x).name, body.nodes.indexes(axis))
    return Value.of(Tensor(name, "int32", 0, terms * x.high))


def largest(body: Body, x: Value, axis: int) -> Value:
    """The maximum along an axis, of numbers within 2^20."""
    name = body.nodes.call("ReduceMax", body.tensor(x).name, body.nodes.indexes(axis))
    return Value.of(Tensor(name, "int32", x.low, x.high))


def quotient(body: Body, x: Value, divisor: Value) -> Value:
    """Of a number from 0 to about 2^23, by a size that is known only at run time."""
    name = body.nodes.call("Div", body.tensor(x).name, body.tensor(divisor).name)
    return Value.of(Tensor(name, "int32", 0, x.high))


def digits(body: Body, x: Value, bits: int) -> list[Value]:
    """In base 2^bits, the least significant first. Only the last can be negative."""
    found = []
    while x.magnitude > 1 << bits:
        x, digit = body.divmod(x, 1 << bits)
        x = body.evaluated(x)
        found.append(digit)
    return [Value.of(body.tensor(digit)) for digit in (*found, x)]


def long_division(
    body: Body, columns: Sequence[Value], bits: int, divisor: Value, most: int
) -> Value:
    """The sum of `columns[i] << (bits * i)`, over a size. The result is from 0 to `most`."""
    result = rest = Value.sum([])
    for place in reversed(range(len(columns))):
        dividend = Value.of(body.tensor(rest * (1 << bits) + columns[place]))
        digit = quotient(body, dividend, divisor).within(0, most >> (bits * place))
        # The product is no larger than the dividend, which its bounds cannot know.
        name = body.nodes.call("Mul", body.tensor(digit).name, body.tensor(divisor).name)
        taken = Value.of(Tensor(name, "int32", 0, dividend.high))
        rest = Value.of(body.tensor((dividend - taken).within(0, divisor.high - 1)))
        result += digit * (1 << (bits * place))
    return result.within(0, most)
