from jomp_codec.fixed_point import FRACTION_BITS
from jomp_codec.operators.warp import Warp
from jomp_exporter.lowering.body import Body
from jomp_exporter.lowering.pixels import HEIGHT, WIDTH, Taps, positions, sample, side
from jomp_exporter.lowering.rules import lower_operator
from jomp_exporter.lowering.values import Input, Value


@lower_operator.register
def lower_warp(op: Warp, body: Body, x: Input, flow: Input) -> Value:
    def taps(channel: int, axis: int) -> Taps:
        motion = body.slice(flow, [1], [channel], [channel + 1])
        offset = body.evaluated(body.round_shift(motion, FRACTION_BITS - op.precision))
        pixels, weight = body.divmod(offset, 1 << op.precision)
        return Taps(positions(body, x, axis) + pixels, weight, side(body, x, axis))

    sums = sample(body, x, taps(0, WIDTH), taps(1, HEIGHT), op.precision, like=x)
    return body.saturate(body.round_shift(sums, op.shift))
