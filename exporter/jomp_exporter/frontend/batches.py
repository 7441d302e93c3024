"""Rules for single pictures, applied to groups in the batch and to the rows of tokens."""

import math
from collections.abc import Callable
from typing import Any

import torch
from torch import fx

from jomp_exporter.frontend.context import Context
from jomp_exporter.frontend.layouts import Layout, rows_of
from jomp_exporter.frontend.signals import Batched, Signal, Unsupported
from jomp_exporter.quantization.layers import QuantizedConv

Apply = Callable[[], Any]
LARGEST_CELL = 64


def by_sample(t: Context, apply: Apply, refusal: Batched) -> Signal:
    """Groups of channels that were folded into the batch go through the layer one by one."""
    counts = {len(value) for value in t.probed(t.node)}
    if len(counts) > 1:
        raise Unsupported(
            "it takes windows of the picture as a batch. There, use only 1x1 convolutions, linear "
            "layers, attention and normalisation"
        )
    count, inputs = counts.pop(), t.node.all_input_nodes[: 1 if t.node.op == "call_module" else 2]
    shapes: dict[fx.Node, Any] = {node: getattr(t.probed(node)[0], "shape", ()) for node in inputs}
    wholes = {node: t.planes(node) for node, shape in shapes.items() if len(shape) == 4}
    if not wholes or any(shapes[node][0] != count for node in wholes):
        raise refusal
    return in_parts(t, apply, wholes, count)


def in_parts(t: Context, apply: Apply, wholes: dict[fx.Node, Signal], count: int) -> Signal:
    results = []
    for number in range(count):
        parts = {}
        for node, whole in wholes.items():
            channels = t.channels(whole.tensor) // count
            parts[node] = t.select(whole, range(number * channels, (number + 1) * channels))
        with t.substituting(parts):
            results.append(apply())
    t.result_layout = None
    return t.join(results)


def is_over_tokens(t: Context, layer: QuantizedConv, x: Any, weight: Any) -> bool:
    geometry = layer.geometry
    is_pointwise = t.probed(weight)[0].shape[2:] == (1, 1) and geometry.stride == (1, 1)
    is_plain = geometry.padding in ((0, 0), "valid", "same") and geometry.output_padding is None
    return is_pointwise and is_plain and t.probed(x)[0].ndim == 4 and not t.layout(x).by_shape


def by_token(t: Context, apply: Apply, x: fx.Node) -> Signal:
    """A 1x1 convolution, wherever its rows are. Several in one cell are spread out as pixels."""
    moved, shapes = t.moved(x), t.probed(t.node)
    rows = rows_of(moved, [1])
    if any(rows.spans):
        raise Unsupported("it has a weight for each pixel, so it holds at one picture size only")
    count = len(rows.places[0])
    side = max(n for n in range(1, LARGEST_CELL + 1) if count % (n * n) == 0)

    def as_pixels(places: torch.Tensor) -> torch.Tensor:
        cells: torch.Tensor = places.unflatten(0, (-1, side, side)).permute(0, 3, 4, 1, 5, 2)
        return cells.reshape(-1, side * places.shape[2], side * places.shape[3])

    wanted = [
        indexes.flatten()[as_pixels(places)]
        for indexes, places in zip(moved.indexes, rows.places, strict=True)
    ]
    result = in_parts(t, apply, {x: t.gathered(moved, wanted)}, count // side**2)
    places = []
    for numbers, value in zip(rows.numbers, shapes, strict=True):
        by_row = torch.arange(math.prod(value.shape)).view(value.shape).movedim(1, -1).flatten(0, 2)
        places.append(as_pixels(by_row[numbers].movedim(-1, 1)))
    t.result_layout = Layout.of(shapes, places)
    return result
