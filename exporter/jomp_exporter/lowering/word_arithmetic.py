"""For the profiles in which Add, Sub, Mul, Min and Max are exact on all 32 bits of a word."""

from jomp_codec.fixed_point import INT32_MAX, INT32_MIN
from jomp_exporter.lowering.body import Body
from jomp_exporter.lowering.values import Value, fits_int32


class WordArithmetic(Body):
    def maximum(self, a: Value, b: Value) -> Value:
        return self._extreme("Max", a, b)

    def minimum(self, a: Value, b: Value) -> Value:
        return self._extreme("Min", a, b)

    def bounded_product(self, a: Value, b: Value, high: int) -> Value:
        return Value.of(self._node("Mul", (self.tensor(a), self.tensor(b)), 0, high))

    def _saturate(self, x: Value) -> Value:
        """For a sum or difference, limit the second operand to the room that the first leaves."""
        if fits_int32(x.low, x.high):
            return x
        is_narrow = all(abs(c) == 1 and fits_int32(t.low, t.high) for t, c in x.terms)
        if len(x.terms) != 2 or x.offset or not is_narrow or x.terms[0][1] != 1:
            return super()._saturate(x)
        a, b, sign = Value.of(x.terms[0][0]), Value.of(x.terms[1][0]), x.terms[1][1]
        if min(a.magnitude, b.magnitude) < 2**30:
            large, small = sorted((a, b * sign), key=lambda each: -each.magnitude)
            if fits_int32(large.low, large.high):
                return self._saturate_near_ends(large, small)
        for bound, is_reached in ((INT32_MIN, x.low < INT32_MIN), (INT32_MAX, x.high > INT32_MAX)):
            if is_reached:
                room = self.clip((-a + bound) * sign, INT32_MIN, INT32_MAX)
                b = self.maximum(b, room) if bound * sign < 0 else self.minimum(b, room)
        return (a + b * sign).within(INT32_MIN, INT32_MAX)

    def _saturate_near_ends(self, large: Value, small: Value) -> Value:
        """Keep `large` so far from the ends of int32 that `small` fits, and clip what is left."""
        below, above = min(small.low, 0), max(small.high, 0)
        inner = self.clip(large, INT32_MIN - below, INT32_MAX - above)
        excess = self.evaluated((large - inner).within(below, above))
        return (inner + self.clip(excess + small, below, above)).within(INT32_MIN, INT32_MAX)
