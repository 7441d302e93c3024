from jomp_codec.fixed_point import half
from jomp_codec.operators.byte_conv import ZERO_POINT, ByteConv
from jomp_exporter.lowering.body import Body
from jomp_exporter.lowering.limbs import window_attributes
from jomp_exporter.lowering.rules import lower_operator
from jomp_exporter.lowering.values import Input, Tensor, Value


@lower_operator.register
def lower_byte_conv(op: ByteConv, body: Body, x: Input, weight: Input, bias: Input) -> Value:
    if body.quantized_operators:
        return _q_linear_conv(op, body, x, weight, bias)
    sums = body.correlate(op, x - ZERO_POINT, weight, ZERO_POINT) + body.reshape(bias, -1, 1, 1)
    if op.shift:
        sums = Value.of(body.tensor(sums))
        _, is_odd = body.divmod(body.divide(sums, 1 << op.shift), 2)
        sums = body.divide(sums + is_odd + (half(op.shift) - 1), 1 << op.shift)
    return body.clip(sums + ZERO_POINT, 0, 255)


def _q_linear_conv(op: ByteConv, body: Body, x: Input, weight: Input, bias: Input) -> Value:
    zero = body.nodes.scalar(ZERO_POINT, "uint8")
    one, scale = (body.nodes.scalar(value, "float32") for value in (1, 2.0**-op.shift))
    inputs = x.name, one, zero, weight.name, scale, zero, one, zero, bias.name
    name = body.nodes.call("QLinearConv", *inputs, **window_attributes(op, weight.elements))
    return Value.of(Tensor(name, "uint8", 0, 255))
