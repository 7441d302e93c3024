from jomp_codec.operators.reduce import Reduce
from jomp_exporter.lowering.body import Body
from jomp_exporter.lowering.pixels import HEIGHT, SHORT_SIDE, side
from jomp_exporter.lowering.rules import lower_operator
from jomp_exporter.lowering.small_integers import digits, largest, long_division, total
from jomp_exporter.lowering.values import Input, Value

DIGIT_BITS = 7  # a column's sum and the remainder before it each stay within 2^22
HALF_WORD = 2**16


@lower_operator.register
def lower_reduce(op: Reduce, body: Body, x: Input) -> Value:
    return (_maximum if op.maximum else _mean)(body, x, HEIGHT + op.axis)


def _mean(body: Body, x: Input, axis: int) -> Value:
    count, (*lower, top) = side(body, x, axis, SHORT_SIDE), digits(body, x, DIGIT_BITS)
    columns = [total(body, digit, axis, count.high) for digit in (*lower, top - top.low)]
    columns[0] += body.divide(count, 2)
    least = top.low << (DIGIT_BITS * len(lower))
    return long_division(body, columns, DIGIT_BITS, count, x.high - least) + least


def _maximum(body: Body, x: Input, axis: int) -> Value:
    """The largest upper half, then the largest lower half among the elements that have it."""
    if x.magnitude <= HALF_WORD:
        return largest(body, x, axis)
    upper, lower = (Value.of(body.tensor(half)) for half in body.divmod(x, HALF_WORD))
    best = largest(body, upper, axis)
    loses = body.clip((best - upper).within(0, HALF_WORD), 0, 1)
    rest = largest(body, lower - loses * HALF_WORD, axis).within(0, HALF_WORD - 1)
    return best * HALF_WORD + rest
