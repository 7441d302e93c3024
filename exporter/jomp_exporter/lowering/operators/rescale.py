from jomp_codec.fixed_point import INT32_MAX, INT32_MIN, half
from jomp_codec.operators.rescale import Load, Rescale, Store
from jomp_exporter.lowering.body import Body
from jomp_exporter.lowering.rules import lower_operator
from jomp_exporter.lowering.values import Input, Value


@lower_operator.register
def lower_rescale(op: Rescale, body: Body, x: Input) -> Value:
    return body.scale(x, op.multiplier, half(op.shift), op.shift, INT32_MIN, INT32_MAX)


@lower_operator.register
def lower_store(op: Store, body: Body, x: Input) -> Value:
    return body.scale(x, op.multiplier, half(op.shift), op.shift, -op.zero, 255 - op.zero) + op.zero


@lower_operator.register
def lower_load(op: Load, body: Body, x: Input) -> Value:
    return body.scale(x - op.zero, op.multiplier, half(op.shift), op.shift, INT32_MIN, INT32_MAX)
