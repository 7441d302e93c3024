"""Arithmetic on signals. Scalar gains and offsets go into a neighbouring operator if they can."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import fx

from jomp_codec.fixed_point import FRACTION_BITS, INT32_MAX, INT32_MIN, ONE
from jomp_codec.operators import Operator
from jomp_codec.operators.activations import Abs, Clip
from jomp_codec.operators.arithmetic import Add, Maximum, Multiply, Subtract
from jomp_codec.operators.layout import Concat, Select
from jomp_codec.operators.rescale import Load, Rescale, Store
from jomp_exporter.capture import layer_of
from jomp_exporter.capture.problems import Problem
from jomp_exporter.frontend.builder import TOO_LARGE, Builder, fixed_constant, fraction
from jomp_exporter.frontend.signals import LIMIT, UNIT, Signal, Sized, SizeDependent
from jomp_exporter.quantization.calibration import calibrated_peak

Operand = Signal | np.ndarray | float
"""An array holds a constant for each channel."""

GAIN_BITS = 23


def planes(values: np.ndarray | float) -> np.ndarray:
    return fixed_constant(values).reshape(1, -1, 1, 1)


def is_byte(value: float) -> bool:
    return value == round(value) and 0 <= value <= 255


class Algebra(Builder):
    def __init__(self, peaks: Mapping[fx.Node, float]) -> None:
        super().__init__()
        self.peaks = peaks
        self.problems: list[Problem] = []
        self.checkpoints: list[tuple[fx.Node, Signal]] = []
        """Where the integer graph can be compared with the module."""

    def peak(self, x: Signal) -> float:
        return self.peaks.get(x.origin, 0.0) if x.origin else 0.0

    def reach(self, x: Signal) -> float:
        """The largest value that was ever seen: the example may be tamer than the calibration."""
        return max(self.peak(x), calibrated_peak(x.origin)) if x.origin else 0.0

    def fixed(self, x: Signal, *, may_saturate: bool = False) -> str:
        """The int32 tensor that holds `x` with 20 fractional bits."""
        if x.sized:
            raise SizeDependent(
                "it uses a value that follows the picture size and is neither a repeating pattern "
                "nor a position from -1 to 1. Compute that outside, and pass it as an input"
            )
        tensor = self._apply(x)
        if x.origin:
            self.checkpoints.append((x.origin, Signal(tensor)))
            if self.peak(x) >= LIMIT and not may_saturate:
                cause = f"its values reach {self.peak(x):.4g}, {TOO_LARGE}"
                self.problems.append(Problem(layer_of(x.origin) or x.origin.name, cause))
        return tensor

    def _apply(self, x: Signal) -> str:
        tensor, gain, offset = x.tensor, x.unit * ONE, x.offset
        if self.ranges[tensor].dtype != "int32":
            zero = -offset / x.unit if gain and is_byte(-offset / x.unit) else 0
            tensor = self.emit(Load(zero=round(zero), **fraction(gain)), tensor)
            gain, offset = 1, 0 if zero else offset
        elif not x.is_plain and x.remake and (remade := x.remake(gain, offset)):
            return remade
        if gain != 1:
            tensor = self.emit(Rescale(**fraction(gain)), tensor)
        return self.emit(Add(), tensor, planes(offset)) if abs(offset) >= UNIT / 2 else tensor

    def unshifted(self, x: Signal) -> Signal:
        """As int32 with a positive unit and no offset, for an operator that can take the gain."""
        direct = self.ranges[x.tensor].dtype == "int32" and x.unit > 0 and not x.offset
        if direct and not (x.sized or x.remake or x.is_plain or self.peak(x) >= LIMIT):
            return x
        return Signal(self.fixed(x))

    def store(self, x: Signal, gain: float = 1.0, zero: int = 0) -> str:
        """`x * gain + zero`, rounded and clipped to uint8."""
        offset = x.offset * gain + zero
        if x.sized or self.ranges[x.tensor].dtype != "int32" or not is_byte(offset):
            x, offset = Signal(self.fixed(x, may_saturate=True)), zero
        return self.emit(Store(zero=round(offset), **fraction(x.unit * gain)), x.tensor)

    def apply(self, operator: Operator, *inputs: Signal) -> Signal:
        return Signal(self.emit(operator, *map(self.fixed, inputs)))

    def move(self, operator: Operator, x: Signal) -> Signal:
        """Apply an operator that commutes with gains and offsets, so that they can still fold."""

        def remake(gain: float, offset: float) -> str:
            return self.emit(operator, self.fixed(x.scaled(gain, offset)), layer=layer)

        layer = self.layer
        return replace(self.apply(operator, x), remake=remake if x.remake else None)

    def select(self, x: Signal, channels: Sequence[int]) -> Signal:
        picks = list(channels)
        if picks == list(range(self.channels(x.tensor))):
            return x
        if not x.sized:
            return self.move(Select(channels=tuple(picks)), x)
        sized = Sized([g[picks] for g in x.sized.gains], [o[picks] for o in x.sized.offsets])
        return replace(self.select(replace(x, sized=None, origin=None), picks), sized=sized)

    def join(self, parts: Sequence[Signal]) -> Signal:
        if len(parts) == 1:
            return parts[0]
        model = next((part.sized for part in parts if part.sized), None)
        if model is None:
            return self.apply(Concat(), *parts)
        every = [self.sized_like(part, model) for part in parts]
        gains = list(map(torch.cat, zip(*(each.gains for each in every), strict=True)))
        offsets = list(map(torch.cat, zip(*(each.offsets for each in every), strict=True)))
        joined = self.join([replace(part, sized=None, origin=None) for part in parts])
        return replace(joined, sized=Sized(gains, offsets))

    def sized_like(self, x: Signal, model: Sized) -> Sized:
        ones = [g.new_ones(self.channels(x.tensor), *g.shape[1:]) for g in model.gains]
        return x.sized or Sized(ones, [each * 0 for each in ones])

    def zeros(self, like: Signal, channels: int = 1) -> Signal:
        plane = self.select(Signal(self.any_form(like)), [0])
        return self.select(self.apply(Rescale(multiplier=0), plane), [0] * channels)

    def any_form(self, x: Signal) -> str:
        """An int32 tensor of the size of `x`."""
        is_wide = self.ranges[x.tensor].dtype == "int32"
        return x.tensor if is_wide else self.emit(Load(), x.tensor)

    def add(self, a: Signal, b: Operand) -> Signal:
        if isinstance(b, np.ndarray):
            return Signal(self.emit(Add(), self.fixed(a), planes(b)))
        if not isinstance(b, Signal):
            return a.scaled(1, b)
        if b.unit == -UNIT and not b.offset:
            return self.apply(Subtract(), a, b.scaled(-1))
        return self.apply(Add(), a, b)

    def multiply(self, a: Signal, b: Operand) -> Signal:
        if isinstance(b, np.ndarray):
            shift = min(max(GAIN_BITS - math.frexp(np.abs(b).max())[1], 0), 62)
            gains = planes(np.ldexp(b, shift - FRACTION_BITS))
            return self._product(self.fixed(a), gains, shift)
        if not isinstance(b, Signal):
            return a.scaled(b)
        (first, first_bits), (second, second_bits) = self._factor(a), self._factor(b)
        if first == second and self.ranges[first].low < 0:  # lets the proof see a square's sign
            first = second = self.emit(Abs(), first)
        return self._product(first, second, first_bits + second_bits - FRACTION_BITS)

    def _factor(self, x: Signal) -> tuple[str, int]:
        """A tensor and its fractional bits: a pending power of two goes into the shift."""
        mantissa, exponent = math.frexp(x.unit)
        x = (
            self.unshifted(x)
            if mantissa == 0.5 and 10 <= 1 - exponent <= 40
            else Signal(self.fixed(x))
        )
        return x.tensor, 1 - math.frexp(x.unit)[1]

    def _product(self, a: str, b: str | np.ndarray, shift: int) -> Signal:
        def remake(gain: float, offset: float) -> str | None:
            mantissa, exponent = math.frexp(gain)
            if mantissa != 0.5 or offset or not 0 <= shift + 1 - exponent <= 62:
                return None
            return self.emit(Multiply(shift=shift + 1 - exponent), a, b, layer=layer)

        layer = self.layer
        return Signal(self.emit(Multiply(shift=shift), a, b), remake=remake)

    def maximum(self, a: Signal, b: Operand) -> Signal:
        if isinstance(b, np.ndarray):
            return Signal(self.emit(Maximum(), self.fixed(a), planes(b)))
        return self.apply(Maximum(), a, b) if isinstance(b, Signal) else self.clip(a, low=b)

    def minimum(self, a: Signal, b: Operand) -> Signal:
        if not isinstance(b, Signal | np.ndarray):
            return self.clip(a, high=b)
        negated = b.scaled(-1) if isinstance(b, Signal) else -b
        return self.maximum(a.scaled(-1), negated).scaled(-1)

    def clip(self, x: Signal, low: float = -math.inf, high: float = math.inf) -> Signal:
        """A pending gain stays pending, where it is a power of two and so keeps the ends exact."""
        stays = math.frexp(x.unit)[0] == 0.5 and x.unit >= UNIT and not (x.remake or x.sized)
        if not stays or self.ranges[x.tensor].dtype != "int32":
            x = Signal(self.fixed(x, may_saturate=True))
        first, last = (
            round(min(max((end - x.offset) / x.unit, INT32_MIN), INT32_MAX))
            for end in (min(low, high), high)
        )
        known = self.ranges[x.tensor]
        if first <= known.low and known.high <= last:
            return Signal(x.tensor, x.unit, x.offset)
        return Signal(self.emit(Clip(low=first, high=last), x.tensor), x.unit, x.offset)
