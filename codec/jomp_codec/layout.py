"""A dry run of a bundle's steps at one picture size: do they fit together, and within limits?"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from jomp_codec import limits
from jomp_codec.entropy.tables import Tables
from jomp_codec.errors import GraphError
from jomp_codec.graph import Graph
from jomp_codec.manifest import (
    FRAME,
    PICTURE,
    PREVIOUS_FRAME,
    PREVIOUS_PICTURE,
    Analyse,
    FrameProgram,
    Manifest,
    Read,
    Run,
)
from jomp_codec.ranges import Range, require
from jomp_codec.shapes import Layer, Shape, layers


class BundleContents(Protocol):
    """What a layout reads of a bundle."""

    manifest: Manifest
    tables: Tables
    parameters: dict[str, np.ndarray]
    ranges: dict[str, dict[str, Range]]

    def graph(self, name: str) -> Graph: ...


@dataclass
class Layout:
    """The decoder's tensors and layers in one frame type."""

    tensors: dict[str, Shape]
    layers: list[Layer] = field(default_factory=list)
    kept: dict[str, Shape] = field(default_factory=dict)


def lay_out(bundle: BundleContents, width: int, height: int) -> dict[str, Layout]:
    """The layout of "intra" and of "inter", if the bundle has it."""
    picture = Shape("uint8", 3, bundle.manifest.padded(height), bundle.manifest.padded(width))
    layouts: dict[str, Layout] = {}
    buffer: dict[str, Shape] = {}
    for kind, program in bundle.manifest.programs.items():
        try:
            _check_names(program, kind, buffer)
            layouts[kind] = layout = _DryRun(bundle, picture, program, buffer).run()
            # With this, the first inter frame stands for all the later ones.
            steps = (name for step in program.steps for name in _names_read(step))
            for name in buffer.keys() & {*steps, *program.keep.values()}:
                same = layout.kept.get(name) == buffer[name]
                require(same, f"it does not keep {name!r} with the type and shape that intra does")
        except GraphError as error:
            raise GraphError(f"{kind} frame of {width}x{height}: {error}") from None
        buffer = layout.kept
    return layouts


def _names_read(step: Run | Analyse | Read) -> tuple[str, ...]:
    return (*step.inputs, step.source) if isinstance(step, Read) and step.source else step.inputs


def _check_names(program: FrameProgram, kind: str, buffer: Mapping[str, Shape]) -> None:
    """Each name is written once and before it is read, and the decoder reads only its own."""
    sources = (FRAME,) if kind == "intra" else (FRAME, PREVIOUS_FRAME, PREVIOUS_PICTURE)
    known: set[str] = set()
    analysed = set(sources)

    def define(*names: str) -> None:
        for name in names:
            require(name not in known, f"the tensor {name!r} is defined twice")
            known.add(name)

    define(*sources, *buffer, *program.parameters)
    for step in program.steps:
        for name in _names_read(step):
            require(name in known, f"the tensor {name!r} is read before it is written")
        if isinstance(step, Analyse):
            analysed.update(step.outputs)
        elif leaked := analysed.intersection(step.inputs):
            raise GraphError(f"a decoder step reads {min(leaked)!r}, which only the encoder has")
        define(*step.outputs)
    written = {name for step in program.decoder_steps for name in step.outputs}
    require(PICTURE in written, f"no decoder step writes {PICTURE!r}")
    for name in program.keep.values():
        require(name in known and name not in analysed, f"the decoder has no {name!r} to keep")


class _DryRun:
    def __init__(
        self,
        bundle: BundleContents,
        picture: Shape,
        program: FrameProgram,
        buffer: Mapping[str, Shape],
    ) -> None:
        self.bundle, self.picture, self.program = bundle, picture, program
        self.pixels = max(picture.height * picture.width, limits.MIN_BUDGET_PIXELS)
        self.layout = Layout(dict(buffer))
        self.macs = self.freed = 0

    def run(self) -> Layout:
        tensors, program = self.layout.tensors, self.program
        for name, table in program.parameters.items():
            tensors[name] = Shape("int32", self.bundle.parameters[table].shape[1], 1, 1)
        for step, spent in zip(program.decoder_steps, spent_tensors(program), strict=True):
            held = sum(shape.elements for shape in tensors.values()) - self.freed
            shapes = self.graph(step, held) if isinstance(step, Run) else [self.read(step, held)]
            tensors.update(zip(step.outputs, shapes, strict=True))
            self.freed += sum(tensors[name].elements for name in spent)
        fits = tensors[PICTURE] == self.picture
        require(fits, f"{PICTURE!r} is {tuple(tensors[PICTURE])}, not {tuple(self.picture)}")
        self.layout.kept = {name: tensors[source] for name, source in program.keep.items()}
        return self.layout

    def read(self, step: Read, held: int) -> Shape:
        subject = f"the read of {step.output!r}"
        last = max(step.first or [0]) + max(step.tables or [0])
        require(last < len(self.bundle.tables), f"{subject} names a missing table")
        if step.tables and step.stride:
            divides = self.bundle.manifest.alignment % step.stride == 0
            require(divides, f"the stride of {subject} does not divide the alignment")
            height, width = (length // step.stride for length in self.picture.size)
            shape = Shape("int16", len(step.tables), height, width)
        else:
            index = self.layout.tensors[step.inputs[0]]
            require(index.dtype == "uint8", f"the index of {subject} is not uint8")
            shape = index._replace(dtype="int16")
        self.check_memory(subject, shape, held + shape.elements)
        return shape

    def graph(self, step: Run, held: int) -> list[Shape]:
        graph, shapes = self.bundle.graph(step.graph), {}
        counts = len(step.inputs), len(step.outputs)
        fits = counts == (len(graph.inputs), len(graph.outputs))
        require(fits, f"graph {step.graph} does not have {counts[0]} inputs, {counts[1]} outputs")
        for port, name in zip(graph.inputs, step.inputs, strict=True):
            shapes[port.name] = shape = self.layout.tensors[name]
            wanted = f"graph {step.graph} takes {port.channels} channels of {port.dtype}"
            fits = (shape.dtype, shape.channels) == (port.dtype, port.channels)
            require(fits, f"{wanted}, and {name!r} has {shape.channels} of {shape.dtype}")
        for layer in layers(graph, self.bundle.ranges[step.graph], shapes):
            self.add(layer, held)
            shapes[layer.node.output] = layer.output
        return [shapes[port.name] for port in graph.outputs]

    def add(self, layer: Layer, held: int) -> None:
        subject = f"graph {layer.graph.name}, layer {layer.node.name}"
        self.check_memory(subject, layer.output, held + layer.live)
        self.layout.layers.append(layer)
        self.macs += layer.macs + layer.output.elements
        work, nodes = limits.MAX_MACS_PER_PIXEL, limits.MAX_FRAME_NODES
        cheap = self.macs <= work * self.pixels
        require(cheap, f"{subject} is past the limit of {work:,} operations for each pixel")
        require(len(self.layout.layers) <= nodes, f"it is past the limit of {nodes:,} layers")

    def check_memory(self, subject: str, shape: Shape, live: int) -> None:
        limit = min(limits.MAX_LIVE_ELEMENTS_PER_PIXEL * self.pixels, limits.MAX_LIVE_ELEMENTS)
        if live > limit or shape.elements > limits.MAX_TENSOR_ELEMENTS:
            tensor = f"{shape.channels}x{shape.height}x{shape.width}"
            raise GraphError(f"{subject} gives a tensor of {tensor}, past the limit on memory")


def spent_tensors(program: FrameProgram, *, analysing: bool = False) -> list[list[str]]:
    """For each step that runs, the tensors that nothing needs after it."""
    steps = program.steps if analysing else program.decoder_steps
    needed, spent = {PICTURE, *program.keep.values()}, []
    for step in reversed(steps):
        touched = {*(_names_read(step) if analysing else step.inputs), *step.outputs}
        spent.append(sorted(touched - needed))
        needed |= touched
    return spent[::-1]
