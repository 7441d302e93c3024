from itertools import product as pairs

from jomp_codec.operators.matmul import HIGHEST, LOWEST, MatMul
from jomp_exporter.lowering.body import Body
from jomp_exporter.lowering.rules import lower_operator
from jomp_exporter.lowering.small_integers import digits
from jomp_exporter.lowering.values import Input, Value, product_bounds

SUM_BITS = 24
DIGIT_BITS = 11  # what TF32 keeps of an operand


@lower_operator.register
def lower_matmul(op: MatMul, body: Body, a: Input, b: Input) -> Value:
    nodes, (rows, columns) = body.nodes, op.sides(a.range.channels, b.range.channels)

    def matrices(x: Input, *shape: int) -> Value:
        planes = body.reshape(body.clip(x, LOWEST, HIGHEST), *shape, then=nodes.sides(x.name))
        return body.move(planes, "Transpose", perm=(3, 4, 0, 1, 2))

    first, second = matrices(a, op.group, rows, op.terms), matrices(b, op.group, op.terms, columns)
    bits = min((SUM_BITS - (op.terms - 1).bit_length()) // 2, DIGIT_BITS)
    sums = Value.sum([])
    for (i, x), (j, y) in pairs(*(enumerate(digits(body, each, bits)) for each in (first, second))):
        sums += body.matmul(x, y, op.terms) * (1 << (bits * (i + j)))
    low, high = product_bounds(first, second)
    result = body.saturate(body.round_shift(sums.within(op.terms * low, op.terms * high), op.shift))
    planes = body.move(result, "Transpose", perm=(2, 3, 4, 0, 1))
    sides = nodes.sides(body.tensor(planes).name, 3, 5)
    return body.reshape(planes, 1, body.result.channels, then=sides)
