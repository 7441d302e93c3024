from jomp_codec.fixed_point import INT32_MAX
from jomp_codec.operators.resize import Resize
from jomp_exporter.lowering.body import Body
from jomp_exporter.lowering.rules import lower_operator
from jomp_exporter.lowering.values import Input, Value

SWAP_SIDES = (0, 1, 3, 2)


@lower_operator.register
def lower_resize(op: Resize, body: Body, x: Input) -> Value:
    """Both passes run down the rows, since broadcasting along the last axis is slow."""
    enlarge = _interpolate_rows if op.bilinear else _repeat_rows
    down, across = op.factors
    wide: Value = x
    if across > 1:
        turned = enlarge(body, body.move(x, "Transpose", perm=SWAP_SIDES), across)
        wide = body.move(turned, "Transpose", perm=SWAP_SIDES)
    return enlarge(body, wide, down) if down > 1 else wide


def _spread(body: Body, x: Value) -> Value:
    """To [1, C, H, 1, W], where the new axis counts the rows that each row becomes."""
    return body.move(x, "Unsqueeze", body.nodes.indexes(3))


def _merge(body: Body, spread: Value, like: Value) -> Value:
    width = body.nodes.sides(body.tensor(like).name, 3, 4)
    return body.reshape(spread, 1, body.result.channels, -1, then=width)


def _repeat_rows(body: Body, x: Value, factor: int) -> Value:
    return _merge(body, body.concat([_spread(body, x)] * factor, 3), x)


def _interpolate_rows(body: Body, x: Value, factor: int) -> Value:
    """Fill each gap between two rows of the padded input, then drop what lies outside."""
    rows = _spread(body, body.pad(x, (1, 0, 1, 0)))
    before, after = body.slice(rows, [2], [0], [-1]), body.slice(rows, [2], [1], [INT32_MAX])
    weights = Value.of(body.nodes.array(range(1 - factor % 2, 2 * factor, 2), (factor, 1)))
    blend, rise = before, after - before
    if rise.magnitude * 4 * factor > INT32_MAX:  # divide first, while there are few rows
        whole, rise = body.divmod(rise, 2 * factor)
        blend += body.multiply(whole, weights)
    blend += body.divide(body.multiply(rise, weights) + factor, 2 * factor)
    filled = _merge(body, blend.within(x.low, x.high), x)
    return body.slice(filled, [2], [(factor + 1) // 2], [-(factor // 2)])
