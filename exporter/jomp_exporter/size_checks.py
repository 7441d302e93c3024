"""Holds an integer graph against its module at sizes that translation never saw."""

import logging
from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor
from torch.utils import _pytree as pytree

from jomp_codec.errors import JompError
from jomp_codec.faults import InternalError, ignoring_foreign_errors
from jomp_codec.graph import prove
from jomp_codec.shapes import Shape, layers
from jomp_exporter.capture.rewrites import agree, tensors_in
from jomp_exporter.capture.sizes import Sides, find_axes, with_sides
from jomp_exporter.frontend import Translation
from jomp_exporter.quantization import QuantizedModule
from jomp_exporter.verification import verify

logger = logging.getLogger(__name__)


def other_sizes(translation: Translation, reads_sizes: bool) -> Iterator[list[Sides]]:
    """Of each list, the first that the module takes is checked."""
    sizing, unit = translation.scope.sizing, translation.unit
    steps = [(unit + 5, 2 * unit + 3), (unit + 2, 2 * unit + 2), (2 * unit, unit)]
    yield [sizing.in_proportion(*each) for each in steps]
    if reads_sizes:
        yield [sizing.in_proportion(4 * unit, unit)]
        yield sizing.ragged(unit, unit + 2)
        changes = (
            lambda side: (side[0] + 2, side[1] + 5),
            lambda side: (max(side[0] - 1, 2), max(side[1] - 2, 2)),
            lambda side: (side[0], 2 * side[1]),
        )
        alone = (sizing.one_by_one(unit, unit, change) for change in changes)
        yield from map(list, zip(*alone, strict=True))


@torch.no_grad()
def check_other_sizes(
    quantized: QuantizedModule, translation: Translation, args: tuple[Any, ...]
) -> None:
    """Each input is also varied by itself, if the module reads any size."""
    axes = find_axes(quantized.module, args)
    for choices in other_sizes(translation, quantized.program.reads_sizes):
        for sides in filter(translation.scope.admits, choices):
            resized, expected = with_sides(args, axes, sides), None
            with ignoring_foreign_errors():
                copies = pytree.tree_map_only(Tensor, torch.clone, resized)
                expected = tensors_in(quantized.module(*copies))
            if expected is not None:
                where = ", ".join(f"{width}x{height}" for height, width in sides)
                logger.debug("checking %s at %s", translation.graph.name, where)
                try:
                    check(quantized, translation, resized, expected)
                except InternalError:
                    raise
                except JompError as error:
                    raise JompError(f"with inputs of {where}: {error}") from None
                break


def check(
    quantized: QuantizedModule, translation: Translation, args: Any, expected: list[Tensor]
) -> None:
    graph, found = translation.graph, []
    with ignoring_foreign_errors(), quantized.in_float():
        found = tensors_in(quantized(*args))
    ports = zip(graph.inputs, tensors_in(args), strict=True)
    inputs = {port.name: Shape(port.dtype, *x.shape[1:]) for port, x in ports}
    shapes = {layer.node.output: layer.output for layer in layers(graph, prove(graph), inputs)}
    fits = [shapes[port.name][1:] for port in graph.outputs] == [x.shape[1:] for x in expected]
    if not (fits and agree(expected, found)):
        raise JompError(
            f"{graph.name} has no integer form: its Python code treats this size in a way of its "
            "own, so one graph cannot hold. Move that code outside the module"
        )
    verify(quantized, translation, args)
