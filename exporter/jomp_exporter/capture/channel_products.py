"""A constant matrix over the channels of a picture, however it is written, as a 1x1 convolution."""

from typing import Any

import torch
from torch import fx

from jomp_exporter.capture.program import Program, operator_name
from jomp_exporter.capture.tracing import drop_unused

aten = torch.ops.aten
EQUATIONS = {"linear": "nhwi,oi->nhwo", "matmul": "nhwi,io->nhwo"}


def convert_channel_products(program: Program) -> None:
    variables = program.variables()
    for node in list(program.graph.nodes):
        name = operator_name(node)
        if name == "einsum" and len(node.args[1]) == 2:
            equation, operands, bias = node.args[0].replace(" ", ""), node.args[1], None
        elif name in EQUATIONS:
            equation, operands, bias = EQUATIONS[name], node.args[:2], (*node.args, None)[2]
        else:
            continue
        sources, _, result = equation.partition("->")
        terms = list(zip(operands, sources.split(","), strict=True))
        picture, matrix = terms if operands[0] in variables else terms[::-1]
        if matrix[0] not in variables and bias not in variables:
            convert(node, *picture, *matrix, result, bias)
    drop_unused(program.graph)


def convert(
    node: fx.Node, x: fx.Node, axes: str, matrix: fx.Node, sides: str, result: str, bias: Any
) -> None:
    ranks = x.meta.get("rank"), matrix.meta.get("rank"), len(set(axes)), len(set(sides))
    summed, made = (set(sides) & set(axes)) - set(result), set(sides) - set(axes)
    if ranks != (4, 2, 4, 2) or len(summed) != 1 or len(made) != 1:
        return
    (inner,), (outer,) = summed, made
    batch, rows, columns = (axis for axis in axes if axis != inner)
    planar = batch + outer + rows + columns
    if sorted(planar) != sorted(result):
        return

    def call(function: Any, *args: Any) -> fx.Node:
        added = node.graph.call_function(function, args)
        added.meta = dict(node.meta)
        return added

    def permuted(value: fx.Node, before: str, after: str) -> fx.Node:
        return call(aten.permute.default, value, [before.index(axis) for axis in after])

    with node.graph.inserting_before(node):
        kernel = permuted(matrix, sides, outer + inner)
        kernel = call(aten.unsqueeze.default, call(aten.unsqueeze.default, kernel, 2), 3)
        planes = permuted(x, axes, batch + inner + rows + columns)
        convolved = call(aten.conv2d.default, planes, kernel, bias)
        node.replace_all_uses_with(permuted(convolved, planar, result))
