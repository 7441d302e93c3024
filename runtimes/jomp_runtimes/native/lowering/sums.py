"""Rules for matrix products and for statistics of rows and columns."""

import numpy as np

from jomp_codec.operators.matmul import HIGHEST, LOWEST, MatMul
from jomp_codec.operators.reduce import Reduce
from jomp_codec.shapes import output_size
from jomp_runtimes.native.lowering.rules import lower
from jomp_runtimes.native.steps import Builder, Operand, Tensor, table


@lower.register
def _matmul(operator: MatMul, builder: Builder, a: Tensor, b: Tensor) -> Tensor:
    rows, columns = operator.sides(a.channels, b.channels)
    output = Tensor(*output_size(operator, a.size, b.size), operator.group * rows * columns)
    operands = [
        Operand(
            builder.emit("clip", x, args=(LOWEST, HIGHEST)),
            rows=None if x.height == output.height else table(np.zeros(output.height)),
            advance=None if x.width == output.width else 0,
        )
        for x in (a, b)
    ]
    steps = (x.channels * (x.width == output.width) for x in (a, b))
    args = operator.group, rows, operator.terms, columns, operator.shift, *steps
    return builder.emit("matmul", *operands, output=output, args=args)


@lower.register
def _reduce(operator: Reduce, builder: Builder, x: Tensor) -> Tensor:
    output = Tensor(*output_size(operator, x.size), x.channels)
    if operator.axis:
        source, stride = Operand(x, advance=0), x.channels
    else:
        source, stride = Operand(x, table([0]), whole=True), x.width * x.channels
    kernel = "reduce_maximum" if operator.maximum else "reduce_mean"
    return builder.emit(kernel, source, output=output, args=(x.size[operator.axis], stride))
