"""Division by a tensor, exact in every profile and however Div rounds."""

from jomp_codec.fixed_point import INT32_MAX
from jomp_exporter.lowering.body import Body
from jomp_exporter.lowering.values import Tensor, Value

LARGEST_DENOMINATOR = INT32_MAX // 2
NORMAL = 2**19  # a smaller denominator is scaled up to this
DROPPED = 2**12  # the estimate of a digit reads only what lies above this
DIGIT_BITS = 4


def fraction(body: Body, numerator: Value, denominator: Value, bits: int) -> Value:
    """`(numerator << bits) // denominator`, for a ratio from 0 to 2 and a denominator below 2^30.

    In this long division each digit is estimated from the leading 7 to 18 bits of the denominator.
    An estimate is never too large and less than 2 too small, which the next digit makes up for.
    """
    scale = (
        _estimate(body, Value.sum([], NORMAL), body.clip(denominator, 1, 2 * NORMAL), NORMAL) + 1
    )
    divisor = body.bounded_product(denominator, scale, LARGEST_DENOMINATOR)
    rest = body.bounded_product(numerator, scale, 2 * LARGEST_DENOMINATOR)
    leading, trailing = (body.evaluated(part) for part in body.divmod(divisor, DROPPED))
    quotient = Value.sum([])
    for left in range(bits, 0, -DIGIT_BITS):
        base = 1 << min(left, DIGIT_BITS)
        high, low = (body.evaluated(part) for part in body.divmod(rest, DROPPED))
        digit = _estimate(body, high * base, leading + 2, 2 * base)
        quotient = body.evaluated(quotient * base + digit)
        high = body.evaluated(high * base - body.multiply(digit, leading))
        low = body.evaluated(low * base - body.multiply(digit, trailing))
        rest = (high * DROPPED + low).within(0, 2 * LARGEST_DENOMINATOR)
    return (quotient + body.clip(rest - divisor + 1, 0, 1)).within(0, 2 << bits)


def _estimate(body: Body, dividend: Value, divisor: Value, most: int) -> Value:
    name = body.nodes.call("Div", body.tensor(dividend).name, body.tensor(divisor).name)
    return Value.of(Tensor(name, "int32", 0, most))
