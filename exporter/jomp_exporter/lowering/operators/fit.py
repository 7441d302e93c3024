from jomp_codec.fixed_point import INT32_MAX
from jomp_codec.operators.fit import CENTRE_DOWN, CENTRE_UP, END, STRETCH, Fit
from jomp_codec.operators.layout import CONSTANT, REFLECT
from jomp_exporter.lowering.body import Body
from jomp_exporter.lowering.pixels import HEIGHT, SHORT_SIDE, WIDTH, positions, side
from jomp_exporter.lowering.rules import lower_operator
from jomp_exporter.lowering.small_integers import digits, long_division
from jomp_exporter.lowering.values import Input, Value

DIGIT_BITS = 6  # a digit times a side stays within 2^21


@lower_operator.register
def lower_fit(op: Fit, body: Body, x: Input, like: Input) -> Value:
    border = int(op.mode == CONSTANT)
    result = body.pad(x, (border,) * 4, op.value)
    for axis, anchor in zip((HEIGHT, WIDTH), op.anchors, strict=True):
        size, wanted = (side(body, each, axis, SHORT_SIDE) for each in (x, like))
        places = body.reshape(positions(body, like, axis, SHORT_SIDE), -1)
        if op.mode == STRETCH:
            columns = [body.multiply(digit, size) for digit in digits(body, places, DIGIT_BITS)]
            places = long_division(body, columns, DIGIT_BITS, wanted, size.high - 1)
        else:
            places -= _offset(body, anchor, wanted - size)
            if op.mode == REFLECT:
                places = size - 1 - body.absolute(size - 1 - body.absolute(places))
            places = body.minimum(body.clip(places + border, 0, INT32_MAX), size + (2 * border - 1))
        result = body.move(result, "Gather", body.tensor(places).name, axis=axis)
    return result


def _offset(body: Body, anchor: int, growth: Value) -> Value:
    if anchor in (CENTRE_DOWN, CENTRE_UP):
        return body.divide(growth + int(anchor == CENTRE_UP), 2)
    return growth * int(anchor == END)
