from jomp_codec.operators.conv import Conv
from jomp_exporter.lowering.body import Body
from jomp_exporter.lowering.rules import lower_operator
from jomp_exporter.lowering.values import Input, Value


@lower_operator.register
def lower_conv(op: Conv, body: Body, x: Input, weight: Input, bias: Input) -> Value:
    quantized = body.scale(x, op.s_in, op.offset(op.shift_in), op.shift_in, -op.limit, op.limit - 1)
    sums = body.correlate(op, quantized, weight)
    scaled = body.divide(sums * op.s_out + op.offset(op.shift_out), 1 << op.shift_out)
    return body.saturate(scaled + body.reshape(bias, -1, 1, 1))
