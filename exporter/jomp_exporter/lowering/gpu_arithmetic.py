"""The gpu profile: only kernels that the CUDA provider and TensorRT both have.

Neither has bitwise operators, and TensorRT may divide in float32. So Div is trusted only where
float32 cannot change its result. Elsewhere its result is an estimate, and an exact subtraction
finds what the estimate left over.
"""

from collections.abc import Sequence
from contextlib import suppress

from jomp_codec.fixed_point import INT32_MAX, INT32_MIN
from jomp_codec.operators.window import Window
from jomp_exporter.lowering.digit_arithmetic import WORTHWHILE_STEP, DigitArithmetic
from jomp_exporter.lowering.float_products import correlate_floats, multiply_floats
from jomp_exporter.lowering.values import (
    EXACT,
    Input,
    Tensor,
    Value,
    fits_int32,
    is_power_of_two,
    product_bounds,
)
from jomp_exporter.lowering.word_arithmetic import WordArithmetic

# Div may be off by one part in 2^21: four units in float32's last place, at the least.
DIVISION_BITS = 21
CONVERSION_BITS = 23  # by a power of two, only the conversion to float32 rounds


class GpuArithmetic(WordArithmetic, DigitArithmetic):
    byte_tensors = False

    def tensor(self, x: Value) -> Tensor:
        return self._word(x) or self._joined(x, "Add")

    def _word(self, x: Value) -> Tensor | None:
        """The value added up term by term, if no step of that leaves int32."""
        with suppress(OverflowError):
            if fits_int32(x.low, x.high):
                return self.nodes.cast(self._sum(x), "int32")
        return None

    def evaluated(self, x: Value) -> Value:
        bare = x - x.offset
        return Value.of(self.tensor(bare)) + x.offset if fits_int32(bare.low, bare.high) else x

    def multiply(self, a: Value, b: Value) -> Value:
        if fits_int32(*product_bounds(a, b), a.low, a.high, b.low, b.high):
            return Value.of(self._product(self.tensor(a), self.tensor(b)))
        return super().multiply(a, b)

    def _next_digit(self, x: Value, base: int) -> tuple[Value, Value]:
        return self._split(word, base) if (word := self._word(x)) else self.divmod(x, base)

    def correlate(self, window: Window, x: Value, weight: Input, zero: int = 0) -> Value:
        return correlate_floats(self, window, x, weight, zero)

    def matmul(self, a: Value, b: Value, terms: int) -> Value:
        return multiply_floats(self, a, b, terms)

    def quotient(self, x: Value, divisor: Value) -> Value:
        """The estimate is off by 1 at the most, and its remainder shows in which direction."""
        estimate, size = super().quotient(x, divisor), self.tensor(divisor)
        taken = self._node("Mul", (self.tensor(estimate), size), 0, x.high + size.high)
        rest = self.evaluated(x - Value.of(taken))
        step = self.clip(rest, -1, 0) + self.clip(rest - Value.of(size) + 1, 0, 1)
        return self.evaluated((estimate + step).within(0, x.high))

    def pad(self, x: Value, pads: Sequence[int], value: int | None = None) -> Value:
        """The CUDA provider pads no integers."""
        for axis, before, after in ((2, *pads[::2]), (3, *pads[1::2])):
            if value is None:
                x = self.bordered(x, axis, [0] * before, [-1] * after)
            else:
                first, last = (
                    [self._fill(x, axis, n, value)] if n else [] for n in (before, after)
                )
                x = self.concat([*first, x, *last], axis)
        return x

    def _fill(self, like: Value, axis: int, length: int, value: int) -> Value:
        nodes, name = self.nodes, self.tensor(like).name
        parts = [nodes.sides(name, 0, axis), nodes.indexes(length)]
        parts += [nodes.sides(name, 3, 4)] if axis == 2 else []
        return self.move(Value.sum([], value), "Expand", nodes.call("Concat", *parts, axis=0))

    def _split(self, x: Tensor, base: int) -> tuple[Value, Value]:
        """Any estimate of the quotient will do. The bounds allow for all that Div may give."""
        if is_power_of_two(base):
            error = x.magnitude >> CONVERSION_BITS if x.magnitude > EXACT else 0
            lowest = max(x.low - error, INT32_MIN)
        else:
            error = (x.magnitude >> DIVISION_BITS) + 1
            lowest = x.low - error
        highest = x.high + error
        bounds = lowest // base, (highest if highest >= 0 else highest + base - 1) // base
        estimate = Value.of(self._node("Div", (x, self._number(base)), *bounds))
        high = self.tensor(self.clip(estimate, -(-INT32_MIN // base), INT32_MAX // base))
        least = -error if lowest >= 0 else 1 - base - error
        return Value.of(high), self._remainder(x, high, base, least, base - 1 + error)

    def _remainder(self, x: Tensor, quotient: Tensor, divisor: int, low: int, high: int) -> Value:
        multiple = self._product(quotient, self._number(divisor))
        return Value.of(self._node("Sub", (x, multiple), low, high))

    def _divide_tensor(self, x: Tensor, divisor: int) -> tuple[Value, Value] | None:
        if is_power_of_two(divisor) and not WORTHWHILE_STEP <= divisor <= EXACT // 4:
            return None
        estimate, rest = self._split(x, divisor)
        carry, remainder = self._divide_sum(rest, divisor)
        return estimate + carry, remainder

    def _divide_small(self, x: Tensor, divisor: int) -> tuple[Value, Value]:
        if is_power_of_two(divisor):
            quotient = self._quotient(x, divisor)
        elif 2 * x.high + 1 < 1 << DIVISION_BITS:
            # Half a unit more keeps the quotient so far from an integer that no error crosses one.
            quotient = self._quotient(self._sum(Value.of(x) * 2 + 1), 2 * divisor)
        else:
            estimate, rest = self._split(x, divisor)
            carry, remainder = self._divide_sum(rest, divisor)
            return (estimate + carry).within(x.low // divisor, x.high // divisor), remainder
        return Value.of(quotient), self._remainder(x, quotient, divisor, 0, divisor - 1)

    def _clip(self, x: Value, low: int, high: int) -> Value:
        sign = 1 if any(coefficient > 0 for _, coefficient in x.terms) else -1
        if bare := self._word((x - x.offset) * sign):
            bounds = sorted(((low - x.offset) * sign, (high - x.offset) * sign))
            return self._clamp(bare, *bounds) * sign + x.offset
        if fits_int32(x.low, x.high):
            return self._clamp(self.tensor(x), low, high)
        return self._clip_digits(x, low, high)

    def _clamp(self, x: Tensor, low: int, high: int) -> Value:
        """The CUDA provider has no Clip for int32."""
        if x.low < low and high < x.high:
            x = self._node("Max", (x, self._number(low)), low, x.high)
        return super()._clamp(x, low, high)
