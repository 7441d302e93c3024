"""A constant matrix over the channels of a picture, however it is written, as a 1x1 convolution."""

from typing import Any

from torch import fx

from jomp_exporter.capture.editing import Editor, editing
from jomp_exporter.capture.program import Program, operator_name
from jomp_exporter.capture.tracing import drop_unused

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
        if "." in equation or not set(operands) & variables:
            continue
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

    def permuted(value: fx.Node, before: str, after: str) -> fx.Node:
        return editor.permute(value, [before.index(axis) for axis in after])

    with editing(node) as editor:
        kernel = as_kernel(editor, permuted(matrix, sides, outer + inner))
        planes = permuted(x, axes, batch + inner + rows + columns)
        editor.replace(permuted(editor.conv2d(planes, kernel, bias), planar, result))


def as_kernel(editor: Editor, matrix: fx.Node) -> fx.Node:
    return editor.unsqueeze(editor.unsqueeze(matrix, 2), 3)


def convert_token_products(program: Program) -> None:
    """For a tensor of any rank: its rows become the pixels of one column."""
    variables = program.variables()
    for node in list(program.graph.nodes):
        if node not in variables or operator_name(node) not in EQUATIONS:
            continue
        operands: Any = (*node.args, None)
        x, matrix, bias = operands[:3]
        if is_left := x not in variables:
            x, matrix = matrix, x
        if variables & {matrix, bias} or matrix.meta.get("rank") != 2 or x.meta["rank"] < 2:
            continue
        with editing(node) as editor:
            if operator_name(node) == "matmul" and not is_left:
                matrix = editor.permute(matrix, [1, 0])
            rank, rows = x.meta["rank"], editor.transpose(x, -1, -2) if is_left else x
            column = editor.permute(editor.flatten(rows, 0, -2), [1, 0])
            column = editor.unsqueeze(editor.unsqueeze(column, 0), 3)
            convolved = editor.conv2d(column, as_kernel(editor, matrix), bias)
            result = editor.permute(editor.flatten(convolved, 2, 3), [0, 2, 1])
            result = editor.reshape(result, [*editor.sizes(rows, range(rank - 1)), -1])
            editor.replace(editor.transpose(result, -1, -2) if is_left else result)
    drop_unused(program.graph)
