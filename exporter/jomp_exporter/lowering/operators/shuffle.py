"""Each shuffle moves one axis at a time, which onnxruntime does several times as fast as two."""

from jomp_codec.operators.shuffle import PixelShuffle, PixelUnshuffle
from jomp_exporter.lowering.body import Body
from jomp_exporter.lowering.rules import lower_operator
from jomp_exporter.lowering.values import Input, Value


@lower_operator.register
def lower_pixel_shuffle(op: PixelShuffle, body: Body, x: Input) -> Value:
    nodes, channels = body.nodes, body.result.channels
    rows = body.move(body.reshape(x, channels * op.size, op.size, -1), "Transpose", perm=(0, 2, 1))
    height_and_rest = nodes.call("Concat", nodes.sides(x.name, 2, 3), nodes.indexes(-1), axis=0)
    rows = body.reshape(rows, channels, op.size, then=height_and_rest)
    pixels = body.move(rows, "Transpose", perm=(0, 2, 1, 3))
    sides = nodes.call("Mul", nodes.sides(x.name), nodes.indexes(op.size))
    return body.reshape(pixels, 1, channels, then=sides)


@lower_operator.register
def lower_pixel_unshuffle(op: PixelUnshuffle, body: Body, x: Input) -> Value:
    nodes, channels = body.nodes, x.range.channels
    rows = body.reshape(x, channels, -1, op.size, then=nodes.sides(x.name, 3, 4))
    rows = body.move(rows, "Transpose", perm=(0, 2, 1, 3))
    planes = body.reshape(rows, channels * op.size, -1, op.size)
    planes = body.move(planes, "Transpose", perm=(0, 2, 1))
    sides = nodes.call("Div", nodes.sides(x.name), nodes.indexes(op.size))
    return body.reshape(planes, 1, body.result.channels, then=sides)
