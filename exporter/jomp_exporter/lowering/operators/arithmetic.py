from jomp_codec.operators.arithmetic import Add, Maximum, Multiply, Subtract
from jomp_exporter.lowering.body import Body
from jomp_exporter.lowering.rules import lower_operator
from jomp_exporter.lowering.values import Input, Value


@lower_operator.register
def lower_add(op: Add, body: Body, a: Input, b: Input) -> Value:
    return body.saturate(a + b)


@lower_operator.register
def lower_subtract(op: Subtract, body: Body, a: Input, b: Input) -> Value:
    return body.saturate(a - b)


@lower_operator.register
def lower_multiply(op: Multiply, body: Body, a: Input, b: Input) -> Value:
    return body.saturate(body.rounded_product(a, b, op.shift))


@lower_operator.register
def lower_maximum(op: Maximum, body: Body, a: Input, b: Input) -> Value:
    return body.maximum(a, b)
