"""Builds a bundle's programs for any picture size. Each tensor bears on the picture."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from jomp_codec.bundle import Bundle
from jomp_codec.entropy.tables import Table
from jomp_codec.graph import Graph, Port
from jomp_codec.manifest import PICTURE, FrameProgram, Read, Run
from jomp_codec.operators.arithmetic import Add
from jomp_codec.operators.layout import CIRCULAR, Crop, Pad
from jomp_codec.operators.rescale import Rescale, Store
from jomp_codec.operators.resize import Resize
from jomp_conformance.authoring.generator.drafts import Draft, Stream
from jomp_conformance.authoring.generator.folding import digest, low_bits, show
from jomp_conformance.authoring.generator.randomness import Random
from jomp_conformance.authoring.stress.builder import Builder

_SUM_BITS = 24


@dataclass(frozen=True)
class Slot:
    """A tensor of a program."""

    name: str
    dtype: str
    channels: int
    stride: int = 1
    """How many pixels one element stands for, each way. A parameter has 0."""


@dataclass
class Design:
    """What the programs of one bundle share."""

    random: Random
    tables: Sequence[Table]
    alignment: int = 1
    graphs: dict[object, Graph] = field(default_factory=dict)
    parameters: dict[str, np.ndarray] = field(default_factory=dict)

    def draft(
        self,
        streams: Callable[[Bundle], Iterable[Stream]],
        intra: "Program",
        inter: "Program | None" = None,
    ) -> Draft:
        graphs = [*self.graphs.values(), show()]
        programs = intra.finished(), inter.finished() if inter else None
        return Draft(graphs, self.tables, *programs, streams, self.alignment, self.parameters)


class Program:
    def __init__(self, design: Design) -> None:
        self.design = design
        self.steps: list[Run | Read] = []
        self.parameters: dict[str, str] = {}
        self.keep: dict[str, str] = {}
        self.total: Slot | None = None
        """The sum of all that has been mixed in so far. The first must be of the picture's size."""

    def read(self, tables: Sequence[int], stride: int = 1) -> Slot:
        step = Read(output=f"t{len(self.steps)}", tables=tuple(tables), stride=stride)
        self.steps.append(step)
        return Slot(step.output, "int16", len(tables), stride)

    def read_by(self, index: Slot) -> Slot:
        step = Read(output=f"t{len(self.steps)}", index=index.name)
        self.steps.append(step)
        return Slot(step.output, "int16", index.channels, index.stride)

    def parameter(self, table: str) -> Slot:
        name = f"p{len(self.parameters)}"
        self.parameters[name] = table
        return Slot(name, "int32", self.design.parameters[table].shape[1], 0)

    def run(self, key: object, build: Callable[..., str | list[str]], *inputs: Slot) -> list[Slot]:
        """Run the graph of this key and these types, which `build` makes on first use."""
        key, graphs = (key, *((x.dtype, x.channels) for x in inputs)), self.design.graphs
        if key not in graphs:
            ports = [Port(f"x{n}", x.dtype, x.channels) for n, x in enumerate(inputs)]
            builder = Builder(f"g{len(graphs)}", *ports)
            made = build(builder.add, *(port.name for port in ports))
            graphs[key] = builder.graph(*([made] if isinstance(made, str) else made))
        graph, first = graphs[key], f"t{len(self.steps)}"
        outputs = [
            Slot(f"{first}_{n}" if n else first, port.dtype, port.channels, inputs[0].stride)
            for n, port in enumerate(graph.outputs)
        ]
        names = (tuple(x.name for x in slots) for slots in (inputs, outputs))
        self.steps.append(Run(graph=graph.name, inputs=next(names), outputs=next(names)))
        return outputs

    def mix(self, x: Slot, *, moved: bool = False) -> Slot:
        """Let `x` bear on the picture. If `moved`, also the part of it that lies in the padding."""

        def build(add: Callable[..., str], name: str, *before: str) -> str:
            plane = digest(add, self.design.random, name, x.dtype, x.channels)
            for factor in _factors(x.stride):
                plane = add(Resize(factors=(factor, factor), bilinear=0), plane)
            if moved and x.stride:
                plane = add(Crop(starts=(1, 1)), add(Pad(pads=(0, 0, 1, 1), mode=CIRCULAR), plane))
            for total in before:
                plane = add(Add(), plane, add(Rescale(multiplier=61), total))
            return low_bits(add, plane, _SUM_BITS)

        before = [self.total] if self.total else []
        (total,) = self.run(("mix", x.stride, moved and x.stride), build, x, *before)
        self.total = Slot(total.name, "int32", 1)
        return self.total

    def index(self) -> Slot:
        """Table indexes that follow from all before them, some of them past the last table."""
        assert self.total
        count = min(len(self.design.tables) + 2, 256)
        choosing = Store(multiplier=count, shift=_SUM_BITS, zero=count // 2)
        return self.run("index", lambda add, total: add(choosing, total), self.total)[0]

    def picture(self) -> Slot:
        """Show the sum so far. Later steps change nothing in this frame's picture."""
        assert self.total
        self.steps.append(Run(graph="show", inputs=(self.total.name,), outputs=(PICTURE,)))
        return Slot(PICTURE, "uint8", 3)

    def finished(self) -> FrameProgram:
        if not any(PICTURE in step.outputs for step in self.steps):
            self.picture()
        return FrameProgram(parameters=self.parameters, steps=tuple(self.steps), keep=self.keep)


def _factors(stride: int) -> list[int]:
    """Of at most 16 each, so that they raise no level, unless the stride has a larger prime."""
    if stride <= 1:
        return []
    factor = next(n for n in (*range(16, 1, -1), *range(17, 65)) if stride % n == 0)
    return [factor, *_factors(stride // factor)]
