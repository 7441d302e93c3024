from jomp_codec.fixed_point import FRACTION_BITS, INT32_MAX, ONE
from jomp_codec.operators.sampling import SPACING_BITS, Grid, GridSample
from jomp_exporter.lowering.body import Body
from jomp_exporter.lowering.fractions import fraction
from jomp_exporter.lowering.pixels import HEIGHT, WIDTH, Taps, positions, sample, side
from jomp_exporter.lowering.rules import lower_operator
from jomp_exporter.lowering.values import Input, Value


@lower_operator.register
def lower_grid(op: Grid, body: Body, like: Input) -> Value:
    def along(axis: int) -> Value:
        extent = body.clip(side(body, like, axis) - op.align_corners, 1, INT32_MAX)
        if op.spacing:
            return fraction(body, Value.sum([], 2), extent, SPACING_BITS)
        doubled = positions(body, like, axis) * 2 + (1 - op.align_corners)
        return fraction(body, doubled, extent, FRACTION_BITS) - ONE

    shape = body.nodes.shape((1, 1), body.nodes.sides(like.name))
    return body.concat([body.move(along(axis), "Expand", shape) for axis in (WIDTH, HEIGHT)], 1)


@lower_operator.register
def lower_grid_sample(op: GridSample, body: Body, x: Input, grid: Input) -> Value:
    def taps(channel: int, axis: int) -> Taps:
        size = side(body, x, axis)
        place = body.clip(body.slice(grid, [1], [channel], [channel + 1]), -2 * ONE, 2 * ONE)
        doubled = (size - 1 + 2 * op.zeros) * ONE + body.multiply(place, size - op.align_corners)
        position = body.evaluated(body.round_shift(doubled, FRACTION_BITS + 1 - op.precision))
        return Taps(*body.divmod(position, 1 << op.precision), size + 2 * op.zeros)

    bordered = body.pad(x, (op.zeros,) * 4, 0)
    sums = sample(body, bordered, taps(0, WIDTH), taps(1, HEIGHT), op.precision, like=grid)
    return body.round_shift(sums, 2 * op.precision)
