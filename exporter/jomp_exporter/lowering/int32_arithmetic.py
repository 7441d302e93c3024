"""The int32 profile: no number that is added or multiplied exceeds 2^24.

That is all that float32 holds, and some runtimes pass their integers through it. A wider value
is a sum of small tensors with large coefficients. Only BitwiseAnd, BitwiseOr and multiples of
`BASE`, which float32 holds too, take a full int32 apart and put it together.
"""

from collections.abc import Sequence

from jomp_codec.operators.window import Window
from jomp_exporter.lowering.body import Body
from jomp_exporter.lowering.columns import EXACT, correlate_columns
from jomp_exporter.lowering.values import (
    Input,
    Tensor,
    Value,
    halvings,
    is_power_of_two,
    product_bounds,
)

BASE = 2**12
PRODUCT_BITS = 22  # leaves room to add a column of products and its carry
CLIPPABLE = 2**31 - 128  # float32 rounds such a number within int32, and never across a small bound
WORTHWHILE_STEP = 2**8  # a smaller step of a division costs more nodes than splitting a tensor


class Int32Arithmetic(Body):
    def tensor(self, x: Value) -> Tensor:
        if tensor := x.only_tensor():
            return self.nodes.cast(tensor, "int32")
        if x.reach <= EXACT:
            return self._sum(x)
        high, low = self.divmod(x, BASE)
        parts = self._product(self.tensor(high), self._number(BASE)), self.tensor(low)
        return self._node("BitwiseOr", parts, x.low, x.high)

    def evaluated(self, x: Value) -> Value:
        bare = x - x.offset
        return Value.of(self.tensor(bare)) + x.offset if bare.magnitude <= EXACT else x

    def multiply(self, a: Value, b: Value) -> Value:
        if a.magnitude * b.magnitude <= EXACT and max(a.magnitude, b.magnitude) <= EXACT:
            return Value.of(self._product(self.tensor(a), self.tensor(b)))

        def count(bits: int) -> int:
            return _digit_count(a, bits) * _digit_count(b, PRODUCT_BITS - bits)

        bits = min(range(1, PRODUCT_BITS), key=count)
        firsts, seconds = self._digits(a, bits), self._digits(b, PRODUCT_BITS - bits)
        terms = [(self._product(x, y), f * g) for x, f in firsts for y, g in seconds]
        return Value.sum(terms).within(*product_bounds(a, b))

    def _digits(self, x: Value, bits: int) -> list[tuple[Tensor, int]]:
        digits = []
        for _ in range(_digit_count(x, bits) - 1):
            x, digit = self.divmod(x, 1 << bits)
            digits.append(digit)
        return [(self.tensor(d), 1 << (bits * i)) for i, d in enumerate([*digits, x])]

    def maximum(self, a: Value, b: Value) -> Value:
        if max(a.magnitude, b.magnitude) <= EXACT:
            return self._extreme("Max", a, b)
        excess = a - b
        if excess.low >= 0:  # b cannot win, but its shape still broadcasts
            return a + self._low_bits(self.tensor(b), 1)
        larger = b + self.clip(excess, 0, max(excess.high, 0))
        return larger.within(max(a.low, b.low), max(a.high, b.high))

    def minimum(self, a: Value, b: Value) -> Value:
        if max(a.magnitude, b.magnitude) <= EXACT:
            return self._extreme("Min", a, b)
        return -self.maximum(-a, -b)

    def correlate(self, window: Window, x: Value, weight: Input, zero: int = 0) -> Value:
        return correlate_columns(self, window, x, weight, zero)

    def pad(self, x: Value, pads: Sequence[int], value: int | None = None) -> Value:
        if value is None or abs(value) <= EXACT or value % BASE == 0:
            return super().pad(x, pads, value)
        high, low = self.divmod(x, BASE)
        return self.pad(high, pads, value // BASE) * BASE + self.pad(low, pads, value % BASE)

    def divmod(self, x: Value, divisor: int) -> tuple[Value, Value]:
        remainder, done = Value.sum([]), 1
        while done < divisor:
            quotient, digit, step = self._divide_partly(x, divisor // done)
            x = quotient.within(x.low // step, x.high // step)
            remainder, done = remainder + digit * done, done * step
        return x, remainder

    def _divide_partly(self, x: Value, divisor: int) -> tuple[Value, Value, int]:
        """Quotient and remainder by as large a factor of the divisor as one Div allows."""
        factor = x.common_factor(divisor)
        if factor > 1:
            return x.without_factor(factor), Value.sum([], x.offset % factor), factor
        if divisor <= EXACT and x.rebased(divisor)[0].reach <= EXACT:
            return *self._divide_small(x, divisor), divisor
        tensor = x.only_tensor()
        if tensor and WORTHWHILE_STEP <= divisor <= EXACT and is_power_of_two(divisor):
            return *self._split(tensor, divisor), divisor
        for step in halvings(min(divisor, EXACT)):
            part = x.residue(step)
            if part.rebased(step)[0].reach <= EXACT:
                carry, digit = self._divide_small(part, step)
                return (x - part).without_factor(step) + carry, digit, step
            widest = max((t for t, _ in part.terms), key=lambda t: t.magnitude)
            if step <= WORTHWHILE_STEP and widest.magnitude > BASE:
                return self._divide_partly(self._with_split(x, widest), divisor)
        raise OverflowError("the lowering has too many terms to add within 24 bits")

    def _divide_small(self, x: Value, divisor: int) -> tuple[Value, Value]:
        rest, count = x.rebased(divisor)
        total = self._sum(rest)
        quotient = Value.of(self._quotient(total, divisor))
        if is_power_of_two(divisor):
            return quotient + count, self._low_bits(total, divisor)
        return quotient + count, (Value.of(total) - quotient * divisor).within(0, divisor - 1)

    def _split(self, x: Tensor, base: int) -> tuple[Value, Value]:
        """Quotient and remainder of any int32. Without its low 8 bits it is exact in float32."""
        multiple = self._node("BitwiseAnd", (x, self._number(-base)), x.low & -base, x.high & -base)
        return Value.of(self._quotient(multiple, base)), self._low_bits(x, base)

    def _with_split(self, x: Value, tensor: Tensor) -> Value:
        high, low = self._split(tensor, BASE)
        return x.substituted(tensor, high * BASE + low)

    def _clip(self, x: Value, low: int, high: int) -> Value:
        if (bare := x - x.offset).reach <= EXACT:
            return self._clamp(self._sum(bare), low - x.offset, high - x.offset) + x.offset
        if x.magnitude <= EXACT:
            return self._clamp(self.tensor(x), low, high)
        if (tensor := x.only_tensor()) and max(-low, high) <= EXACT and x.magnitude <= CLIPPABLE:
            return self._clamp(tensor, low, high)
        if high - low > EXACT:
            return self._clip_wide(x, low, high)
        # Clipping the high part one step beyond the bounds changes nothing, and makes x small.
        centre = 0 if max(-low, high) < EXACT - 2 * BASE else (low + high) // 2
        upper, digit = self.divmod(x - centre, BASE)
        upper = self.clip(upper, (low - centre) // BASE - 1, (high - centre) // BASE + 1)
        return self.clip(upper * BASE + digit, low - centre, high - centre) + centre

    def _clip_wide(self, x: Value, low: int, high: int) -> Value:
        """With the bounds moved to the ends of a digit, each part can be clipped by itself."""
        if x.low < low and high < x.high and (high + 1 - low) % BASE:
            return self.clip(self.clip(x, low, x.high), low, high)
        origin = (low if x.low < low else high + 1) % BASE
        first, last = (low - origin) // BASE, (high - origin) // BASE
        upper, digit = self.divmod(x - origin, BASE)
        near = self.clip(upper, first - 1, last + 1)
        inside = self.clip(near, first, last)
        excess = Value.of(self.tensor((near - inside).within(-1, 1)))
        digit = self.clip(digit + excess * BASE, 0, BASE - 1)
        return (inside * BASE + digit + origin).within(low, high)


def _digit_count(x: Value, bits: int) -> int:
    return max(-(-(x.magnitude - 1).bit_length() // bits), 1)
