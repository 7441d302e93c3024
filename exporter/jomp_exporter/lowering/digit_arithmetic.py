"""Wide numbers without int64: a sum of small tensors with large coefficients.

Long division carries from one such digit to the next, and never hands Div more than 2^24.
"""

from abc import abstractmethod

from jomp_exporter.lowering.body import Body
from jomp_exporter.lowering.values import EXACT, Tensor, Value, halvings, product_bounds

BASE = 2**12
PRODUCT_BITS = 22  # leaves room to add a column of products and its carry
WORTHWHILE_STEP = 2**8  # a smaller step of a division costs more nodes than splitting a tensor


class DigitArithmetic(Body):
    word_bits = 32

    @abstractmethod
    def _split(self, x: Tensor, base: int) -> tuple[Value, Value]:
        """`(high, low)` with `x = high * base + low`, and `low` not much larger than the base."""

    @abstractmethod
    def _divide_small(self, x: Tensor, divisor: int) -> tuple[Value, Value]:
        """Quotient and remainder of a tensor from 0 to 2^24."""

    @abstractmethod
    def _divide_tensor(self, x: Tensor, divisor: int) -> tuple[Value, Value] | None:
        """Quotient and remainder of any int32, if there is a short way for this divisor."""

    def _joined(self, x: Value, op_type: str) -> Tensor:
        """Evaluate a value that fits int32 although its terms do not."""
        high, low = self.divmod(x, BASE)
        parts = self._product(self.tensor(high), self._number(BASE)), self.tensor(low)
        return self._node(op_type, parts, x.low, x.high)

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
            x, digit = self._next_digit(x, 1 << bits)
            digits.append(digit)
        return [(self.tensor(d), 1 << (bits * i)) for i, d in enumerate([*digits, x])]

    def _next_digit(self, x: Value, base: int) -> tuple[Value, Value]:
        return self.divmod(x, base)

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
            return *self._divide_sum(x, divisor), divisor
        if (tensor := x.only_tensor()) and (parts := self._divide_tensor(tensor, divisor)):
            return *parts, divisor
        for step in halvings(min(divisor, EXACT)):
            part = x.residue(step)
            if part.rebased(step)[0].reach <= EXACT:
                carry, digit = self._divide_sum(part, step)
                return (x - part).without_factor(step) + carry, digit, step
            widest = max((t for t, _ in part.terms), key=lambda t: t.magnitude)
            if step <= WORTHWHILE_STEP and widest.magnitude > 2 * BASE:
                return self._divide_partly(self._with_split(x, widest), divisor)
        raise OverflowError("the lowering has too many terms to add within 24 bits")

    def _divide_sum(self, x: Value, divisor: int) -> tuple[Value, Value]:
        rest, count = x.rebased(divisor)
        quotient, remainder = self._divide_small(self._sum(rest), divisor)
        return quotient + count, remainder

    def _with_split(self, x: Value, tensor: Tensor) -> Value:
        high, low = self._split(tensor, BASE)
        return x.substituted(tensor, high * BASE + low)

    def _clip_digits(self, x: Value, low: int, high: int) -> Value:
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
