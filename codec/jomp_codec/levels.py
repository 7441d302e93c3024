"""Levels (clause 10): how much of the legal ranges a bundle asks of a decoder."""

from collections.abc import Iterator

from jomp_codec import limits
from jomp_codec.bundle import TRIAL_SIDE, Bundle
from jomp_codec.complexity import signed_bits
from jomp_codec.operators import Operator
from jomp_codec.operators.conv import Conv
from jomp_codec.operators.layout import Pad
from jomp_codec.operators.lookup import Lookup
from jomp_codec.operators.window import Window
from jomp_codec.shapes import Layer

LEVELS = (1, 2, 3)
HIGHEST_LEVEL = LEVELS[-1]

LEVEL_LIMITS = {
    "picture side": (4096, 8192, limits.MAX_SIDE),
    "picture pixels": (4096 * 2304, 8192 * 4608, limits.MAX_PIXELS),
    "alignment": (128, 256, limits.MAX_ALIGNMENT),
    "tables": (128, limits.MAX_TABLES, limits.MAX_TABLES),
    "tokens": (1025, limits.MAX_TABLE_TOKENS, limits.MAX_TABLE_TOKENS),
    "steps": (64, 256, limits.MAX_STEPS),
    "nodes": (1024, 8192, limits.MAX_FRAME_NODES),
    "channels": (512, 4096, limits.MAX_TENSOR_ELEMENTS),
    "tensor side": (8192, 16384, limits.MAX_TENSOR_ELEMENTS),
    "tensor elements": (2**28, 2**30, limits.MAX_TENSOR_ELEMENTS),
    "kernel side": (7, 16, 2**20),
    "stride": (4, 16, 64),
    "pad": (16, 64, 256),
    "factor": (16, 32, 64),
    "accumulator bits": (40, 48, 52),
    "look-up entries": (16384, 65536, 65536),
}
"""The most of each quantity at levels 1, 2 and 3. Level 3 allows all that is legal."""

_LIMITED_ATTRIBUTES = {
    "strides": "stride",
    "dilations": "stride",
    "steps": "stride",
    "pads": "pad",
    "factors": "factor",
    "size": "factor",
}


def limit(quantity: str, level: int) -> int:
    return LEVEL_LIMITS[quantity][level - 1]


def attribute_limit(operator: type[Operator], attribute: str, level: int) -> int | None:
    """The most that a level allows of an attribute, if levels narrow it."""
    quantity = _quantity(operator, attribute)
    return limit(quantity, level) if quantity else None


def _quantity(operator: type[Operator], attribute: str) -> str | None:
    # Pad needs no line buffer, whatever it adds.
    return None if operator is Pad else _LIMITED_ATTRIBUTES.get(attribute)


def lowest_level(quantity: str, amount: int) -> int:
    return next((level for level in LEVELS if amount <= limit(quantity, level)), HIGHEST_LEVEL)


def demands(bundle: Bundle, width: int = TRIAL_SIDE, height: int = TRIAL_SIDE) -> dict[str, int]:
    """The most of each quantity that the bundle needs for pictures of this size."""
    most = dict.fromkeys(LEVEL_LIMITS, 0)
    for quantity, amount in _amounts(bundle, width, height):
        most[quantity] = max(most[quantity], amount)
    return most


def level_of(bundle: Bundle, width: int = TRIAL_SIDE, height: int = TRIAL_SIDE) -> int:
    return max(lowest_level(*entry) for entry in demands(bundle, width, height).items())


def _amounts(bundle: Bundle, width: int, height: int) -> Iterator[tuple[str, int]]:
    yield "picture side", max(width, height)
    yield "picture pixels", width * height
    yield "alignment", bundle.manifest.alignment
    yield "tables", len(bundle.tables)
    yield "tokens", int(bundle.tables.escape.max()) + 1
    for kind, layout in bundle.layout(width, height).items():
        yield "steps", len(bundle.manifest.programs[kind].decoder_steps)
        yield "nodes", len(layout.layers)
        operands = (shape for layer in layout.layers for shape in (layer.input, layer.output))
        for shape in (*layout.tensors.values(), *operands):
            yield "channels", shape.channels
            yield "tensor side", max(shape.size)
            yield "tensor elements", shape.elements
        for layer in layout.layers:
            yield from _layer_amounts(layer)


def _layer_amounts(layer: Layer) -> Iterator[tuple[str, int]]:
    operator, inputs, constants = layer.node.operator, layer.node.inputs, layer.graph.constants
    for attribute, value in vars(operator).items():
        if quantity := _quantity(type(operator), attribute):
            yield quantity, max(value) if isinstance(value, tuple) else value
    if isinstance(operator, Window):
        yield "kernel side", max(constants[inputs[1]].shape[2:])
    if isinstance(operator, Conv):
        # Not the proved range of the input: a port must be able to work this out by itself.
        weights = constants[inputs[1]].astype("int64")
        reach = int(abs(weights).reshape(len(weights), -1).sum(1).max()) * operator.limit
        yield "accumulator bits", signed_bits(0, reach)
    if isinstance(operator, Lookup):
        yield "look-up entries", len(constants[inputs[1]])
