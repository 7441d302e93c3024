"""Pooling as sums and maxima of strided crops, one axis after the other."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import torch
from torch import fx

from jomp_codec.fixed_point import INT32_MAX, INT32_MIN, to_fixed
from jomp_codec.operators.layout import Crop, Pad
from jomp_codec.operators.lookup import Lookup
from jomp_exporter.frontend.context import Context
from jomp_exporter.frontend.extents import along
from jomp_exporter.frontend.layouts import Layout
from jomp_exporter.frontend.rules import rule
from jomp_exporter.frontend.rules.reduction import over_picture
from jomp_exporter.frontend.signals import UNIT, NoExactSize, Signal, Unsupported


@dataclass(frozen=True)
class Line:
    """A window along the height (`way` 0) or the width."""

    way: int
    size: int
    stride: int
    padding: int = 0
    dilation: int = 1
    ceil_mode: bool = False

    @property
    def reach(self) -> int:
        return (self.size - 1) * self.dilation

    @property
    def overhang(self) -> int:
        """`ceil_mode` adds a window that passes the padding, if it starts inside the picture."""
        return min(self.stride - 1, self.reach - self.padding) * self.ceil_mode

    def padded(self, t: Context, x: Signal, before: int, after: int, value: int = 0) -> Signal:
        pads = along(self.way, before, 0) + along(self.way, after, 0)
        return t.apply(Pad(pads=pads, value=value), x) if before or after else x

    def tap(self, t: Context, x: Signal, first: int) -> Signal:
        crop = Crop(
            starts=along(self.way, first, 0),
            ends=along(self.way, first - self.reach or INT32_MAX, INT32_MAX),
            steps=along(self.way, self.stride, 1),
        )
        return x if crop == Crop() else t.apply(crop, x)

    def taps(self, t: Context, x: Signal) -> list[Signal]:
        return [self.tap(t, x, first) for first in range(0, self.reach + 1, self.dilation)]


def lines(t: Context, size: Any, stride: Any, *others: Any, ceil_mode: bool) -> list[Line]:
    if any(isinstance(each, fx.Node) for each in size):
        raise Unsupported("its window follows the picture size. Use a window of a fixed size")
    settings = t.constant((size, stride or size, *others), "window")
    found = (Line(way, *(each[-way] for each in settings)) for way in (0, 1))
    return [replace(line, ceil_mode=ceil_mode) for line in found]


@rule("max_pool2d")
def max_pool(t: Context, x: fx.Node, *window: Any) -> Signal:
    value = t.picture(x)
    for line in lines(t, *window[:4], ceil_mode=window[4]):
        padded = line.padded(t, value, line.padding, line.padding + line.overhang, INT32_MIN)
        value = reduce(t.maximum, line.taps(t, padded))
    return value


def average(t: Context, x: Signal, line: Line) -> Signal:
    """Dividing first keeps the sum within range."""
    padded = line.padded(t, x.scaled(1 / line.size), line.padding, line.padding + line.overhang)
    return reduce(t.add, line.taps(t, padded))


def correction(t: Context, x: Signal, line: Line, count_padding: bool) -> Signal:
    """The window's size over the number of its taps that count."""
    counted = t.zeros(x).scaled(1, UNIT)
    counted = line.padded(t, counted, line.padding, line.padding, int(count_padding))
    counts = reduce(t.add, line.taps(t, line.padded(t, counted, 0, line.overhang)))
    bits = line.size.bit_length()
    table = to_fixed(line.size / np.arange(2**bits + 1).clip(1))
    return Signal(t.emit(Lookup(low=0, span_bits=bits), t.fixed(counts), table))


@rule("avg_pool2d")
def average_pool(t: Context, x: fx.Node, *settings: Any) -> Signal:
    *window, ceil_mode, count_padding, divisor = settings
    value, area = t.picture(x), 1
    for line in lines(t, *window, ceil_mode=ceil_mode):
        mean, area = average(t, value, line), area * line.size
        uneven = line.overhang or (line.padding and not count_padding)
        if uneven and not divisor:
            mean = t.multiply(mean, correction(t, value, line, count_padding))
        value = mean
    return value.scaled(area / (divisor or area))


@rule("adaptive_avg_pool2d", "_adaptive_avg_pool2d")
def area_resize(t: Context, x: fx.Node, _: Any) -> Signal:
    value = t.picture(x)
    spans = tuple(
        len({size[way] for size in t.sizes(x)}) > 1 == max(size[way] for size in t.sizes(t.node))
        for way in (0, 1)
    )
    for way in (way for way in (0, 1) if not spans[way]):
        ratios = {a[way] / b[way] for a, b in zip(t.sizes(x), t.sizes(t.node), strict=True)}
        if len(ratios) > 1 or not (ratio := ratios.pop()).is_integer():
            raise NoExactSize(
                "its window follows the picture size, and has no exact form. Use AvgPool2d, "
                "bilinear resizing, or an output size of 1"
            )
        value = average(t, value, Line(way, int(ratio), int(ratio)))
    return over_picture(t, value, spans)


@rule("im2col")
def patches(t: Context, x: fx.Node, size: Any, dilation: Any, padding: Any, stride: Any) -> Signal:
    """`unfold`: each tap of the window becomes channels."""
    taps = [t.picture(x)]
    windows = lines(t, size, stride, padding, dilation, ceil_mode=False)
    for line in windows:
        padded = (line.padded(t, each, line.padding, line.padding) for each in taps)
        taps = [tap for each in padded for tap in line.taps(t, each)]
    places = []
    for shaped, sides in zip(t.probed(t.node), t.sizes(x), strict=True):
        counts = [
            (n + 2 * w.padding - w.reach - 1) // w.stride + 1
            for n, w in zip(sides, windows, strict=True)
        ]
        by_channel = torch.arange(shaped.numel()).view(-1, len(taps), *counts)
        places.append(by_channel.transpose(0, 1).flatten(0, 1))
    t.result_layout = Layout.of(t.probed(t.node), places)
    return t.join(taps)
