"""Each operator restated one element at a time, in Python's integers and fractions.

A rule takes the operator and its inputs, and returns the output's (channels, height, width) and a
function of (c, y, x). It calls nothing of the definitions.
"""

from fractions import Fraction
from itertools import product
from math import ceil, floor

import numpy as np

ONE = 2**20


def exact(operator, *inputs):
    """The operator's output, as an array of Python integers."""
    operands = [array.astype(object) for array in inputs]
    shape, element = RULES[operator.name](operator, *operands)
    return np.array([element(*at) for at in np.ndindex(shape)], object).reshape(1, *shape)


def nearest(value):
    return floor(value + Fraction(1, 2))


def clamp(value, low=-(2**31), high=2**31 - 1):
    return min(max(value, low), high)


def pointwise(formula):
    def rule(op, *inputs):
        spread = np.broadcast_arrays(*inputs)
        return spread[0].shape[1:], lambda *at: formula(op, *(each[0][at] for each in spread))

    return rule


def window_sums(op, x, weight):
    outputs, depth, *kernel = weight.shape
    height, width = x.shape[2:]

    def starts(axis):
        last = x.shape[2 + axis] + op.pads[2 + axis] - (kernel[axis] - 1) * op.dilations[axis]
        return range(-op.pads[axis], last, op.strides[axis])

    tops, lefts = starts(0), starts(1)

    def total(c, row, column):
        first, found = c // (outputs // op.group) * depth, 0
        for i, j, k in np.ndindex(depth, *kernel):
            v, u = tops[row] + j * op.dilations[0], lefts[column] + k * op.dilations[1]
            if 0 <= v < height and 0 <= u < width:
                found += x[0, first + i, v, u] * weight[c, i, j, k]
        return found

    return (outputs, len(tops), len(lefts)), total


def conv(op, x, weight, bias):
    """Algorithm 1 of the paper, with n_a = 20."""
    rounded, limit = nearest if op.half_up else floor, 2 ** (op.activation_bits - 1)

    def quantize(value):
        return clamp(rounded(Fraction(value * op.s_in, 2 ** (20 + op.n_in))), -limit, limit - 1)

    shape, total = window_sums(op, np.frompyfunc(quantize, 1, 1)(x), weight)
    scale = Fraction(op.s_out * ONE, 2**op.n_out)
    return shape, lambda c, *at: clamp(rounded(total(c, *at) * scale) + bias[c])


def byte_conv(op, x, weight, bias):
    """QLinearConv's formula. Python rounds a fraction's ties to even."""
    shape, total = window_sums(op, x - 128, weight - 128)
    return shape, lambda c, *at: clamp(
        round(Fraction(total(c, *at) + bias[c], 2**op.shift)) + 128, 0, 255
    )


def lookup(op, x, table):
    def entry(op, value):
        share = clamp(Fraction(value - op.low, 2**op.span_bits), 0, 1)
        return table[nearest(share * (len(table) - 1))]

    return pointwise(entry)(op, x)


def tent(position):
    """The two neighbours of a position, with their weights."""
    return [(i, 1 - abs(position - i)) for i in (floor(position), floor(position) + 1)]


def bilinear(plane, y, x, zeros=False):
    def sample(v, u):
        inside = clamp(v, 0, len(plane) - 1), clamp(u, 0, len(plane[0]) - 1)
        return 0 if zeros and inside != (v, u) else plane[inside]

    return sum(a * b * sample(v, u) for (v, a), (u, b) in product(tent(y), tent(x)))


def on_grid(position, precision):
    return Fraction(nearest(position * 2**precision), 2**precision)


def warp(op, picture, flow):
    def element(c, y, x):
        across, down = (on_grid(Fraction(v, ONE), op.precision) for v in flow[0, :, y, x])
        gain = Fraction(4**op.precision, 2**op.shift)
        return clamp(nearest(bilinear(picture[0, c], y + down, x + across) * gain))

    return picture.shape[1:], element


def grid_sample(op, picture, grid):
    def position(value, size):
        share = (clamp(Fraction(value, ONE), -2, 2) + 1) / Fraction(2)
        place = share * (size - 1) if op.align_corners else share * size - Fraction(1, 2)
        return on_grid(place, op.precision)

    def element(c, y, x):
        down, across = map(position, grid[0, ::-1, y, x], picture.shape[2:])
        return nearest(bilinear(picture[0, c], down, across, op.zeros))

    return (picture.shape[1], *grid.shape[2:]), element


def grid(op, like):
    def element(c, y, x):
        index, size = (y, like.shape[2]) if c else (x, like.shape[3])
        step = Fraction(2, max(size - 1, 1) if op.align_corners else size)
        first = -1 if op.align_corners else step / 2 - 1
        return floor(step * 2**29 if op.spacing else (first + index * step) * ONE)

    return (2, *like.shape[2:]), element


def resize(op, picture):
    (down, across), (channels, height, width) = op.factors, picture.shape[1:]

    def centre(index, factor):
        return Fraction(2 * index + 1, 2 * factor) - Fraction(1, 2)

    def widened(c, row, x):
        taps = tent(centre(x, across))
        return nearest(sum(w * picture[0, c, row, clamp(u, 0, width - 1)] for u, w in taps))

    def element(c, y, x):
        if not op.bilinear:
            return picture[0, c, y // down, x // across]
        taps = tent(centre(y, down))
        return nearest(sum(w * widened(c, clamp(v, 0, height - 1), x) for v, w in taps))

    return (channels, height * down, width * across), element


def shuffle(op, blocks):
    n, (channels, height, width) = op.size, blocks.shape[1:]
    shape = channels // n**2, height * n, width * n
    return shape, lambda c, y, x: blocks[0, c * n * n + y % n * n + x % n, y // n, x // n]


def unshuffle(op, picture):
    n, (channels, height, width) = op.size, picture.shape[1:]
    shape = channels * n**2, height // n, width // n
    return shape, lambda c, y, x: picture[0, c // n**2, y * n + c // n % n, x * n + c % n]


def pad(op, picture):
    def sources(size, before, after):
        def source(i):
            mirrored = abs(i) if i < size else 2 * size - 2 - i
            return (
                i if 0 <= i < size else (None, clamp(i, 0, size - 1), mirrored, i % size)[op.mode]
            )

        return [source(i) for i in range(-before, size + after)]

    rows, columns = map(sources, picture.shape[2:], op.pads[:2], op.pads[2:])
    return (
        (picture.shape[1], len(rows), len(columns)),
        lambda c, y, x: (
            op.value if None in (rows[y], columns[x]) else picture[0, c, rows[y], columns[x]]
        ),
    )


def crop(op, picture):
    rows, columns = (
        range(picture.shape[2 + axis])[op.starts[axis] : op.ends[axis] : op.steps[axis]]
        for axis in (0, 1)
    )
    shape = picture.shape[1], len(rows), len(columns)
    return shape, lambda c, y, x: picture[0, c, rows[y], columns[x]]


def stack(planes):
    return (len(planes), *planes[0].shape), lambda c, y, x: planes[c][y, x]


def scaled(op, value):
    return nearest(Fraction(value * op.multiplier, 2**op.shift))


def matmul(op, a, b):
    rows, columns = (x.shape[1] // op.group // op.terms for x in (a, b))

    def operand(tensor, c, y, x):
        return clamp(tensor[0, c, y % tensor.shape[2], x % tensor.shape[3]], -(2**23), 2**23 - 1)

    def element(c, y, x):
        g, m, n = c // (rows * columns), c // columns % rows, c % columns
        total = sum(
            operand(a, (g * rows + m) * op.terms + k, y, x)
            * operand(b, (g * op.terms + k) * columns + n, y, x)
            for k in range(op.terms)
        )
        return clamp(nearest(Fraction(total, 2**op.shift)))

    return (op.group * rows * columns, *map(max, a.shape[2:], b.shape[2:])), element


def reduce(op, picture):
    def element(c, y, x):
        line = list(picture[0, c, y, :] if op.axis else picture[0, c, :, x])
        return max(line) if op.maximum else nearest(Fraction(sum(line), len(line)))

    channels, height, width = picture.shape[1:]
    return (channels, height, 1) if op.axis else (channels, 1, width), element


def fit(op, picture, like):
    def source(i, axis):
        size, wanted = picture.shape[2 + axis], like.shape[2 + axis]
        if op.mode == 3:
            return floor(Fraction(i, wanted) * size)
        middle = Fraction(wanted - size, 2)
        i -= (0, floor(middle), ceil(middle), wanted - size)[op.anchors[axis]]
        mirrored = abs(i) if abs(i) < size else max(2 * size - 2 - abs(i), 0)
        return i if 0 <= i < size else (None, clamp(i, 0, size - 1), mirrored)[op.mode]

    def element(c, y, x):
        at = source(y, 0), source(x, 1)
        return op.value if None in at else picture[0, c][at]

    return (picture.shape[1], *like.shape[2:]), element


RULES = {
    "Abs": pointwise(lambda op, a: clamp(abs(a))),
    "Add": pointwise(lambda op, a, b: clamp(a + b)),
    "ByteConv": byte_conv,
    "Clip": pointwise(lambda op, a: clamp(a, op.low, op.high)),
    "Concat": lambda op, *parts: stack([plane for part in parts for plane in part[0]]),
    "Conv": conv,
    "Crop": crop,
    "Fit": fit,
    "Grid": grid,
    "GridSample": grid_sample,
    "LeakyRelu": pointwise(lambda op, a: a if a >= 0 else nearest(Fraction(a, op.gamma))),
    "Load": pointwise(lambda op, a: clamp(scaled(op, a - op.zero))),
    "Lookup": lookup,
    "MatMul": matmul,
    "Maximum": pointwise(lambda op, a, b: max(a, b)),
    "Multiply": pointwise(lambda op, a, b: clamp(nearest(Fraction(a * b, 2**op.shift)))),
    "Pad": pad,
    "PixelShuffle": shuffle,
    "PixelUnshuffle": unshuffle,
    "Reduce": reduce,
    "Rescale": pointwise(lambda op, a: clamp(scaled(op, a))),
    "Resize": resize,
    "Select": lambda op, x: stack([x[0, c] for c in op.channels]),
    "Store": pointwise(lambda op, a: clamp(scaled(op, a) + op.zero, 0, 255)),
    "Subtract": pointwise(lambda op, a, b: clamp(a - b)),
    "Trim": lambda op, x, like: (
        (x.shape[1], *map(min, x.shape[2:], like.shape[2:])),
        lambda *at: x[0][at],
    ),
    "Warp": warp,
}
