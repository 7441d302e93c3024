"""The int64 profile: each node works in int32 where the bounds allow, and in int64 elsewhere.

Only Add, Sub, Mul, Div, Less and Greater ever see int64: some releases of onnxruntime get its
Clip, Min and Max wrong, and IREE has no unsigned words to shift.
"""

from collections.abc import Iterator
from itertools import product

from jomp_codec.fixed_point import INT32_MAX, INT32_MIN
from jomp_codec.operators.window import Window
from jomp_exporter.lowering.costs import cost
from jomp_exporter.lowering.limbs import correlate_bytes
from jomp_exporter.lowering.values import (
    Input,
    Tensor,
    Value,
    fits_int32,
    halvings,
    is_power_of_two,
    product_bounds,
)
from jomp_exporter.lowering.word_arithmetic import WordArithmetic

MOST_STEPS = 3
SMALLEST_STEP_BITS = 6


class Int64Arithmetic(WordArithmetic):
    quantized_operators = True

    def tensor(self, x: Value) -> Tensor:
        total = self._sum(x)
        return self.nodes.cast(total, "int32") if total.dtype == "int64" else total

    def evaluated(self, x: Value) -> Value:
        return Value.of(self._sum(x - x.offset)) + x.offset

    def multiply(self, a: Value, b: Value) -> Value:
        return Value.of(self._product(self._sum(a), self._sum(b)))

    def absolute(self, x: Value) -> Value:
        return Value.of(self._node("Abs", [self.tensor(x)], 0, x.magnitude))

    def correlate(self, window: Window, x: Value, weight: Input, zero: int = 0) -> Value:
        return correlate_bytes(self, window, x, weight, zero)

    def divmod(self, x: Value, divisor: int) -> tuple[Value, Value]:
        quotient = self._floor(x, divisor).within(x.low // divisor, x.high // divisor)
        rest, _ = x.rebased(divisor)
        if is_power_of_two(divisor) and rest.reach <= INT32_MAX:
            return quotient, self._low_bits(self.tensor(rest), divisor)
        return quotient, (x - quotient * divisor).within(0, divisor - 1)

    def rounded_product(self, a: Input, b: Input, shift: int) -> Value:
        """A factor with few channels is cheap to cut into digits whose products fit int32."""
        products = [self.multiply(a, b)]
        if products[0].magnitude > INT32_MAX:
            for whole, cut in ((a, b), (b, a)):
                room = (INT32_MAX // (max(whole.high, 0) - min(whole.low, 0))).bit_length() - 1
                for bits in range(max(room - 1, SMALLEST_STEP_BITS), room + 1):
                    digits = self._digits(self._sum(cut), 1 << bits)
                    terms = [(self._product(self._sum(whole), t), c) for t, c in digits.terms]
                    products.append(Value.sum(terms).within(*product_bounds(a, b)))
        return self._cheapest([self.round_shift(each, shift) for each in products])

    def _digits(self, x: Tensor, base: int) -> Value:
        if x.magnitude <= base:
            return Value.of(x)
        whole, part = self._split(x, base)
        return part + self._digits(self._sum(whole), base) * base

    def _cheapest(self, forms: list[Value]) -> Value:
        channels = {x.name: x.range.channels for x in self.inputs if x.range.values is None}

        def price(form: Value) -> float:
            total = self.nodes.cast(self._sum(form - form.offset), "int32")
            return cost(self.nodes, total.name, channels)

        return forms[0] if len(forms) == 1 else min(forms, key=price)

    def _floor(self, x: Value, divisor: int, steps: int = MOST_STEPS) -> Value:
        """Div is slow in int64, so a few steps in int32 are often cheaper."""
        factor = x.common_factor(divisor)
        x, divisor = x.without_factor(factor), divisor // factor
        if divisor == 1:
            return x
        forms = [self._floor_at_once(x, divisor)]
        if steps and x.rebased(divisor)[0].reach > INT32_MAX:
            for carry, rest, step in self._narrow_steps(x, divisor):
                quotient = (carry + rest.without_factor(step)).within(x.low // step, x.high // step)
                forms.append(self._floor(quotient, divisor // step, steps - 1))
        return self._cheapest(forms)

    def _floor_at_once(self, x: Value, divisor: int) -> Value:
        rest, count = x.rebased(divisor)
        if max(rest.reach, rest.high) < 2**63:
            return Value.of(self._quotient(self._sum(rest), divisor)) + count
        whole, part = self._split(self._sum(x), divisor)
        return whole + self._floor(part, divisor)

    def _narrow_steps(self, x: Value, divisor: int) -> Iterator[tuple[Value, Value, int]]:
        """Ways to write `x // step` as `carry + rest / step`, with a carry computed in int32."""
        forms = [x]
        if len(x.terms) == 1 and fits_int32(x.terms[0][0].low, x.terms[0][0].high):
            [(tensor, multiplier)] = x.terms
            spans = 2 + abs(multiplier) * (2 if tensor.low < 0 else 1)
            if base := next((n for n in halvings(divisor) if n * spans <= INT32_MAX), 0):
                whole, part = self._split(tensor, base)
                forms.append(x.substituted(tensor, whole * base + part))
        steps = [n for n in halvings(divisor) if n == divisor or n >> SMALLEST_STEP_BITS]
        for form, low_part in product(forms, (Value.without_multiples, Value.residue)):
            for step in steps:
                part = low_part(form, step)
                if part.rebased(step)[0].reach <= INT32_MAX:
                    yield self._floor(part, step), form - part, step
                    break

    def _split(self, x: Tensor, divisor: int) -> tuple[Value, Value]:
        """`x = whole * divisor + part`. Div truncates, so `part` has the sign of `x`."""
        bounds = x.low // divisor, -(-x.high // divisor) if x.low < 0 else x.high // divisor
        whole = self._node("Div", (x, self._number(divisor)), *bounds)
        multiple = self._node("Mul", (whole, self._number(divisor)), min(x.low, 0), max(x.high, 0))
        part = self._node("Sub", (x, multiple), 1 - divisor if x.low < 0 else 0, divisor - 1)
        return Value.of(whole), Value.of(part)

    def _clip(self, x: Value, low: int, high: int) -> Value:
        sign = 1 if any(coefficient > 0 for _, coefficient in x.terms) else -1
        bare = (x - x.offset) * sign
        if fits_int32(bare.low, bare.high):
            bounds = sorted(((low - x.offset) * sign, (high - x.offset) * sign))
            return self._clamp(self._sum(bare), *bounds) * sign + x.offset
        if fits_int32(x.low, x.high):
            return self._clamp(self._sum(x), low, high)
        return self._clip_wide(self._sum(x), low, high)

    def _clip_wide(self, x: Tensor, low: int, high: int) -> Value:
        """Choose by multiplying with flags, which is several times as fast as Where."""
        is_outside, filler = Value.sum([]), Value.sum([])
        for op_type, bound, end in (("Less", low, x.low), ("Greater", high, x.high)):
            if bound != end:
                test = self.nodes.call(op_type, x.name, self.nodes.scalar(bound, "int64"))
                flag = self.nodes.cast(Tensor(test, "bool", 0, 1), "int32")
                is_outside += Value.of(flag)
                filler += Value.of(self._product(flag, self._number(bound)))
        is_inside = self._sum((-is_outside + 1).within(0, 1))
        if fits_int32(low, high):
            # Whatever the cast makes of an element that does not fit is multiplied by zero.
            x = self.nodes.cast(x, "int32")._replace(low=INT32_MIN, high=INT32_MAX)
        kept = self._node("Mul", (x, is_inside), min(low, 0), max(high, 0))
        fillers = self._sum(filler.within(min(low, 0), max(high, 0)))
        return Value.of(self._node("Add", (kept, fillers), low, high))
