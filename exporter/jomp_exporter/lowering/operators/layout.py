from jomp_codec.operators.layout import (
    CONSTANT,
    REFLECT,
    REPLICATE,
    Concat,
    Crop,
    Pad,
    Select,
    Trim,
)
from jomp_exporter.lowering.body import Body
from jomp_exporter.lowering.rules import lower_operator
from jomp_exporter.lowering.values import Input, Value


@lower_operator.register
def lower_concat(op: Concat, body: Body, *parts: Input) -> Value:
    return body.concat(parts, 1)


@lower_operator.register
def lower_select(op: Select, body: Body, x: Input) -> Value:
    start, end = op.channels[0], op.channels[-1] + 1
    if op.channels == tuple(range(start, end)):
        return body.slice(x, [1], [start], [end])
    return body.take(x, 1, op.channels)


@lower_operator.register
def lower_crop(op: Crop, body: Body, x: Input) -> Value:
    return body.slice(x, (2, 3), op.starts, op.ends, op.steps)


@lower_operator.register
def lower_trim(op: Trim, body: Body, x: Input, like: Input) -> Value:
    nodes = body.nodes
    return body.move(x, "Slice", nodes.indexes(0, 0), nodes.sides(like.name), nodes.indexes(2, 3))


@lower_operator.register
def lower_pad(op: Pad, body: Body, x: Input) -> Value:
    if op.mode in (CONSTANT, REPLICATE):
        return body.pad(x, op.pads, op.value if op.mode == CONSTANT else None)
    # Pad cannot wrap before opset 19, so borders that repeat the inside are gathered.
    padded: Value = x
    for axis, before, after in ((2, *op.pads[::2]), (3, *op.pads[1::2])):
        if op.mode == REFLECT:
            borders = range(before, 0, -1), range(-2, -2 - after, -1)
        else:
            borders = range(-before, 0), range(after)
        padded = body.bordered(padded, axis, *borders)
    return padded
