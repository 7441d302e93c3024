"""Seeded random graphs with inputs, for checking any executor against the operator definitions.

Attributes are drawn from all that the range proof accepts, with a liking for the limits. Inputs
hold extremes and rounding ties, and some pass through a Clip first, so that proved ranges vary.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from jomp_codec.errors import GraphError
from jomp_codec.fixed_point import INT32_MAX, INT32_MIN
from jomp_codec.graph import Graph, Node, Port, evaluate
from jomp_codec.operators import operator_types
from jomp_codec.operators.window import Window
from jomp_codec.ranges import Range

OPERATORS = operator_types()
ALL_OPERATORS = operator_types(2)
SET_2 = [name for name in ALL_OPERATORS if name not in OPERATORS]
MAX_ELEMENTS = 20_000


@dataclass(frozen=True)
class Case:
    graph: Graph
    feeds: dict

    def check(self, outputs):
        """Assert that `outputs`, by name, are exactly what the definitions give."""
        expected = evaluate(self.graph, self.feeds)
        for node in self.graph.nodes:
            if node.output in expected:
                np.testing.assert_array_equal(
                    np.asarray(outputs[node.output]),
                    expected[node.output],
                    err_msg=f"{self.graph.name}, {node.name}: {node.operator}",
                    strict=True,
                )


def operator_case(name, seed, *, count=1, max_channels=6, max_side=7):
    """`count` unconnected uses of one operator, in one graph."""
    draft = Draft(f"{name}_{seed}", seed, 0, max_channels, max_side)
    for _ in range(count):
        draft.grow(name)
    return draft.case()


def graph_case(seed, *, count=10, names=None, max_channels=6, max_side=7):
    """`count` random operators from `names` (default: all) that mostly feed each other."""
    draft = Draft(f"graph_{seed}", seed, 0.85, max_channels, max_side)
    for _ in range(count):
        draft.grow(draft.pick(*(names or OPERATORS)))
    return draft.case()


def extreme_inputs(operator, inputs, ranges):
    """Inputs of the same shapes at the ends of their ranges, where a bound is nearest to failing.

    For a convolution these follow the signs of each output's weights, in its first whole window.
    """
    ends = [
        [array] if known.values is not None else [np.full_like(array, v) for v in _ends(known)]
        for array, known in zip(inputs, ranges, strict=True)
    ]
    yield from product(*ends)
    if isinstance(operator, Window):
        x, weight, bias = inputs
        signs = weight > 128 if weight.dtype == np.uint8 else weight > 0
        rows, columns = (
            (np.arange(x.shape[2 + axis]) - (-operator.pads[axis] % operator.strides[axis]))
            // operator.dilations[axis]
            % weight.shape[2 + axis]
            for axis in (0, 1)
        )
        for taps in signs:
            is_high = np.tile(taps, (operator.group, 1, 1))[None, :, rows[:, None], columns]
            for pattern in (is_high, ~is_high):
                yield np.where(pattern, *_ends(ranges[0])).astype(x.dtype), weight, bias


def _ends(known):
    return known.high, known.low


class Draft:
    def __init__(self, name, seed, reuse, max_channels, max_side):
        self.name, self.reuse = name, reuse
        self.max_channels, self.max_side = max_channels, max_side
        self.rng = np.random.default_rng([seed, *name.encode()])
        self.nodes, self.constants, self.arrays, self.ranges = [], {}, {}, {}

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def between(self, low, high):
        return int(self.rng.integers(low, high, endpoint=True))

    def several(self, count, low, high):
        return tuple(self.between(low, high) for _ in range(count))

    def edgy(self, low, high):
        return self.pick(low, high, *self.several(6, low, high))

    def multiplier(self):
        bits = self.edgy(1, 31)
        return self.pick(1 << (bits - 1), (1 << bits) - 1, *self.several(3, 1, (1 << bits) - 1))

    def shift_to(self, bits, magnitude, most=62):
        """Mostly a shift that leaves about `bits` of `magnitude`, so that not all saturates."""
        near = min(max(magnitude.bit_length() - bits + self.between(-3, 2), 0), most)
        return self.pick(near, near, near, self.edgy(0, most))

    def interval(self):
        reach = (1 << self.edgy(1, 31)) - 1
        low, high = sorted(self.several(2, -reach, reach))
        return self.pick((-reach - 1, reach), (-reach, reach), (0, reach), (low, high))

    def values(self, dtype, shape, low=None, high=None):
        limits = np.iinfo(dtype)
        low, high = limits.min if low is None else low, limits.max if high is None else high
        uniform = self.rng.integers(low, high, shape, endpoint=True)
        bits = self.rng.integers(0, max(-low, high, 1).bit_length(), shape)
        ties = ((uniform >> bits | 1) << bits) + self.rng.choice([-1, 0, 0, 1], shape)
        extremes = self.rng.choice([low, high, low + 1, high - 1, -1, 0, 1], shape)
        kinds = [uniform, uniform >> bits, ties, extremes]
        return np.choose(self.rng.integers(0, 4, shape), kinds).clip(low, high).astype(dtype)

    def define(self, prefix, array, bounds):
        name = f"{prefix}{len(self.arrays)}"
        self.arrays[name], self.ranges[name] = array, bounds
        return name

    def input(self, array):
        return self.define("input", array, Range.of_type(array.dtype.name, array.shape[1]))

    def constant(self, array):
        name = self.define("constant", array, Range.of_constant(array))
        self.constants[name] = array
        return name

    def tensor(self, dtype="int32", channels=None, size=None):
        """An earlier result that fits, or else a new input."""
        fitting = [
            node.output
            for node in self.nodes
            if (array := self.arrays[node.output]).dtype == dtype
            and channels in (None, array.shape[1])
            and size in (None, array.shape[2:])
        ]
        if fitting and self.rng.random() < self.reuse:
            return self.pick(fitting[-1], self.pick(*fitting))
        channels = channels or self.between(1, self.max_channels)
        shape = (1, channels, *(size or self.several(2, 1, self.max_side)))
        if dtype != "int32" or self.rng.random() < 0.3:
            return self.input(self.values(dtype, shape))
        low, high = self.interval()
        name = self.input(self.values(dtype, shape, low, high))
        return self.add(OPERATORS["Clip"](low=low, high=high), name)

    def add(self, operator, *inputs, limit=MAX_ELEMENTS):
        bounds = operator.prove(*(self.ranges[name] for name in inputs))
        array = operator.compute(*(self.arrays[name] for name in inputs))
        if limit and array.size > limit:
            raise GraphError("too large for a quick test")
        output = self.define("tensor", array, bounds)
        self.nodes.append(Node(f"layer{len(self.nodes)}", operator, inputs, output))
        return output

    def grow(self, name):
        for _ in range(200):
            kept = len(self.nodes)
            try:
                attributes, inputs = RECIPES[name](self)
                return self.add(ALL_OPERATORS[name](**attributes), *inputs)
            except GraphError:
                del self.nodes[kept:]
        raise AssertionError(f"the proof refuses every {name} that was drawn")

    def case(self):
        read = {name for node in self.nodes for name in node.inputs}
        inputs = [name for name in self.arrays if name in read and name.startswith("input")]
        outputs = [node.output for node in self.nodes if node.output not in read]
        graph = Graph(
            self.name,
            tuple(map(self.port, inputs)),
            tuple(map(self.port, outputs)),
            tuple(self.nodes),
            {name: array for name, array in self.constants.items() if name in read},
        )
        return Case(graph, {name: self.arrays[name] for name in inputs})

    def port(self, name):
        return Port(name, self.ranges[name].dtype, self.ranges[name].channels)


def pair(d):
    first = d.tensor()
    _, channels, *size = d.arrays[first].shape
    channels, size = d.pick(channels, channels, 1), d.pick(tuple(size), tuple(size), (1, 1))
    if size == (1, 1) and d.pick(False, True):
        second = d.constant(d.values("int32", (1, channels, 1, 1), *d.interval()))
    else:
        second = d.tensor("int32", channels, size)
    return {}, d.pick((first, second), (second, first))


def multiply(d):
    _, (a, b) = pair(d)
    return {"shift": d.shift_to(30, d.ranges[a].magnitude * d.ranges[b].magnitude)}, (a, b)


def scaling(d, dtype, bits):
    x, multiplier = d.tensor(dtype), d.multiplier()
    shift = d.shift_to(bits, d.ranges[x].magnitude * multiplier)
    return {"multiplier": multiplier * d.pick(*[1] * 8, -1, -1, -1, 0), "shift": shift}, (x,)


def with_zero(d, dtype, bits):
    attributes, inputs = scaling(d, dtype, bits)
    return attributes | {"zero": d.pick(128, d.edgy(0, 255))}, inputs


def window(d, x):
    """Window attributes and the shape of a weight."""
    channels = d.ranges[x].channels
    group = d.pick(1, 1, d.pick(*(g for g in range(1, channels + 1) if channels % g == 0)))
    outputs = group * d.between(1, max(d.max_channels // group, 2))
    if d.pick(True, False):
        side = d.pick(1, 1, 3)
        return {"group": group, "pads": (side // 2,) * 4}, (outputs, channels // group, side, side)
    steps = {"strides": d.several(2, 1, 3), "dilations": d.several(2, 1, 2)}
    shape = (outputs, channels // group, *d.several(2, 1, 3))
    return {"group": group, "pads": d.several(4, 0, 3), **steps}, shape


def conv(d):
    x = d.tensor()
    attributes, shape = window(d, x)
    weight_bits, bits = d.pick(10, 16, d.edgy(2, 16)), d.pick(12, 16, d.edgy(2, 16))
    reach = 1 << (weight_bits - 1)
    weight = d.values("int8" if weight_bits <= 8 else "int16", shape, -reach, reach - 1)
    s_in, s_out = d.multiplier(), d.multiplier()
    attributes |= {
        "s_in": s_in,
        "n_in": d.shift_to(bits, d.ranges[x].magnitude * s_in) - 20,
        "activation_bits": bits,
        "s_out": s_out,
        "n_out": d.shift_to(d.pick(22, 30), (s_out * reach) << bits) + 20,
        "half_up": d.pick(1, 1, 0),
    }
    bias = d.values("int32", shape[:1], *d.interval())
    return attributes, (x, d.constant(weight), d.constant(bias))


def byte_conv(d):
    x = d.tensor("uint8")
    attributes, shape = window(d, x)
    reach = d.pick(2, 16, 128)
    weight = d.values("uint8", shape, 128 - reach, 127 + reach)
    bias = d.values("int32", shape[:1], -reach * 64, reach * d.pick(64, 64, 64, 2**16))
    shift = d.shift_to(7, reach * 128, 24)
    return attributes | {"shift": shift}, (x, d.constant(weight), d.constant(bias))


def lookup(d):
    x = d.tensor()
    bounds = d.ranges[x]
    span_bits = d.pick(d.shift_to(1, bounds.high - bounds.low, 32), d.edgy(0, 32))
    low = d.pick(bounds.low, d.between(bounds.low, bounds.high), -(1 << span_bits) >> 1)
    entries = d.pick(2, 257, 8192, 2**16, *d.several(3, 2, 300))
    table = d.values("int32", (entries,), *d.interval())
    return {"low": low, "span_bits": span_bits}, (x, d.constant(table))


def warp(d):
    x = d.tensor(d.pick("int32", "uint8"))
    size = d.arrays[x].shape[2:]
    flow = d.tensor("int32", 2, size)
    if flow.startswith("input") or not d.reuse:
        # Most flows must land inside the picture, or only the borders would be tested.
        reach = max(size) << 19
        near = d.values("int32", (1, 2, *size), -reach, reach)
        far = d.values("int32", near.shape)
        mixed = np.where(d.rng.random(near.shape) < 0.9, near, far)
        flow = d.input(mixed)
        if d.pick(True, False):
            flow = d.add(OPERATORS["Clip"](low=-reach, high=reach), flow)
    precision = d.pick(6, d.edgy(1, 15))
    return {"precision": precision, "shift": d.pick(2 * precision, d.edgy(0, 30))}, (x, flow)


def grid_sample(d):
    x, size = d.tensor(), d.several(2, 1, d.max_side)
    near = d.values("int32", (1, 2, *size), -(5 << 18), 5 << 18)
    mixed = np.where(d.rng.random(near.shape) < 0.9, near, d.values("int32", near.shape))
    grid = d.input(mixed)
    attributes = {"precision": d.pick(0, 12, d.edgy(0, 15)), "zeros": d.between(0, 1)}
    return attributes | {"align_corners": d.between(0, 1)}, (x, grid)


def grid(d):
    return {"align_corners": d.between(0, 1), "spacing": d.between(0, 1)}, (d.tensor(),)


def resize(d):
    factors = tuple(d.pick(1, 2, 2, 3, 8, 16, d.edgy(1, 64)) for _ in range(2))
    return {"factors": factors, "bilinear": d.pick(1, 1, 1, 0)}, (d.tensor(),)


def shuffle(d):
    size = d.pick(1, 2, 2, 3, 8)
    return {"size": size}, (d.tensor(d.pick("int32", "uint8"), size**2 * d.between(1, 3)),)


def unshuffle(d):
    size = d.pick(1, 2, 2, 3, 8)
    sides = d.pick(None, tuple(size * blocks for blocks in d.several(2, 1, 3)))
    return {"size": size}, (d.tensor(d.pick("int32", "uint8"), size=sides),)


def concat(d):
    first = d.tensor()
    others = [d.tensor(size=d.arrays[first].shape[2:]) for _ in range(d.between(0, 3))]
    return {}, (first, *others)


def select(d):
    x = d.tensor()
    last = d.ranges[x].channels - 1
    start, stop = sorted(d.several(2, 0, last))
    scattered = d.several(d.between(1, last + 2), 0, last)
    return {"channels": d.pick(tuple(range(start, stop + 1)), scattered)}, (x,)


def crop(d):
    starts = tuple(d.pick(0, INT32_MIN, *d.several(2, -4, 3)) for _ in range(2))
    ends = tuple(d.pick(INT32_MAX, *d.several(2, -3, 9)) for _ in range(2))
    steps = tuple(d.pick(1, 1, 1, 2, 3, 64) for _ in range(2))
    return {"starts": starts, "ends": ends, "steps": steps}, (d.tensor(),)


def pad(d):
    value = d.pick(0, d.edgy(INT32_MIN, INT32_MAX))
    return {"pads": d.several(4, 0, 4), "mode": d.between(0, 3), "value": value}, (d.tensor(),)


def matmul(d):
    group, rows, columns = d.between(1, 3), d.between(1, 3), d.pick(1, 2, 3, 67)
    terms, size = d.pick(1, 2, 3, 16, 65, 1024), d.several(2, 1, min(d.max_side, 9))
    if terms * columns > 200:
        group, columns, size = 1, min(columns, 2), d.several(2, 1, 2)
    sizes = [size, d.pick(size, size, (1, 1), (1, size[1]), (size[0], 1))][:: d.pick(1, -1)]
    a, b = (
        d.tensor("int32", group * terms * n, s) for n, s in zip((rows, columns), sizes, strict=True)
    )
    reach = min(d.ranges[a].magnitude, 2**23) * min(d.ranges[b].magnitude, 2**23)
    return {"group": group, "terms": terms, "shift": d.shift_to(28, reach)}, (a, b)


def fit(d):
    value = d.pick(0, d.edgy(INT32_MIN, INT32_MAX))
    attributes = {"mode": d.between(0, 3), "anchors": d.several(2, 0, 3), "value": value}
    return attributes, (d.tensor(), d.tensor())


RECIPES = {
    "Abs": lambda d: ({}, (d.tensor(),)),
    "Add": pair,
    "ByteConv": byte_conv,
    "Clip": lambda d: (dict(zip(("low", "high"), d.interval(), strict=True)), (d.tensor(),)),
    "Concat": concat,
    "Conv": conv,
    "Crop": crop,
    "Fit": fit,
    "Grid": grid,
    "GridSample": grid_sample,
    "LeakyRelu": lambda d: ({"gamma": d.pick(10, 100, d.edgy(2, 256))}, (d.tensor(),)),
    "Load": lambda d: with_zero(d, d.pick("uint8", "int16"), d.pick(22, 31)),
    "Lookup": lookup,
    "MatMul": matmul,
    "Maximum": pair,
    "Multiply": multiply,
    "Pad": pad,
    "PixelShuffle": shuffle,
    "PixelUnshuffle": unshuffle,
    "Reduce": lambda d: ({"axis": d.between(0, 1), "maximum": d.between(0, 1)}, (d.tensor(),)),
    "Rescale": lambda d: scaling(d, "int32", d.pick(22, 31)),
    "Resize": resize,
    "Select": select,
    "Store": lambda d: with_zero(d, "int32", 8),
    "Subtract": pair,
    "Trim": lambda d: ({}, (d.tensor(), d.tensor())),
    "Warp": warp,
}
