"""Runs the steps of a plan in torch, to see what each of its modules is given."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from jomp_codec.errors import JompError
from jomp_codec.faults import raise_if_ours
from jomp_codec.manifest import (
    FRAME,
    PICTURE,
    PREVIOUS_FRAME,
    PREVIOUS_PICTURE,
    QUALITIES,
    Analyse,
    FrameProgram,
    Read,
    Run,
)
from jomp_exporter.capture.rewrites import evaluating, tensors_in
from jomp_exporter.capture.tracing import first_line
from jomp_exporter.plan import CodecPlan

REAL, SYMBOLS, BYTES = "int32", "int16", "uint8"


class PortType(NamedTuple):
    dtype: str = REAL
    bounds: tuple[float, float] | None = None
    """Of a parameter: the least and the greatest entry of its table."""

    def joined(self, other: "PortType") -> "PortType":
        ends = (*self.bounds, *other.bounds) if self.bounds and other.bounds else ()
        return PortType(self.dtype, (min(ends), max(ends)) if ends else None)


@dataclass
class Calls:
    """Of one module. The types are those of its ports in an integer graph."""

    samples: list[tuple[Tensor, ...]] = field(default_factory=list)
    input_types: tuple[PortType, ...] = ()
    output_types: tuple[str, ...] = ()
    pixels: int = 0
    """Of the padded picture of the first sample."""


class DryRun:
    def __init__(self, plan: CodecPlan) -> None:
        self.plan = plan
        self.decoder: dict[str, Calls] = defaultdict(Calls)
        self.encoder: dict[str, Calls] = defaultdict(Calls)
        steps = [step for program in plan.manifest().programs.values() for step in program.steps]
        indexes = {step.index for step in steps if isinstance(step, Read) and step.index}
        self.byte_tensors = {PICTURE, *plan.byte_tensors, *indexes}
        self.tensors: dict[str, Tensor] = {}
        self.types: dict[str, PortType] = {}

    @torch.no_grad()
    def code(self, frames: Iterable[Tensor], quality: int) -> list[Tensor]:
        """The pictures of one clip, padded. Frames are [1, 3, H, W], from 0 to 255."""
        plan, pictures = self.plan, []
        self.tensors, self.types = {}, {}
        for number, frame in enumerate(frames):
            if number and plan.inter:
                tier = plan.tier_cycle[(number - 1) % len(plan.tier_cycle)]
                pictures.append(self.frame(plan.inter, frame, QUALITIES * tier + quality))
            else:
                self.tensors = {}
                pictures.append(self.frame(plan.intra, frame, quality))
        return pictures

    def frame(self, program: FrameProgram, frame: Tensor, row: int) -> Tensor:
        bottom, right = (-length % self.plan.alignment for length in frame.shape[2:])
        self.tensors[FRAME] = functional.pad(frame.float(), (0, right, 0, bottom), "replicate")
        for name, table in program.parameters.items():
            rows = np.asarray(self.plan.parameters.get(table, ()), np.float64)
            if row >= len(rows):
                raise self.failure(f"the parameter table {table!r} has no row {row}")
            self.tensors[name] = torch.tensor(rows[row]).float().view(1, -1, 1, 1)
            self.types[name] = PortType(REAL, (float(np.min(rows)), float(np.max(rows))))
        for step in program.steps:
            if isinstance(step, Read):
                self.read(step)
            elif isinstance(step, Run):
                self.call(step, self.plan.decoder, self.decoder[step.graph])
            else:
                self.call(step, self.plan.encoder, self.encoder[step.graph])
        picture = self.get(PICTURE)
        kept = {**program.keep, PREVIOUS_FRAME: FRAME, PREVIOUS_PICTURE: PICTURE}
        self.tensors = {name: self.get(source) for name, source in kept.items()}
        self.types = {name: PortType(self.type_of(source).dtype) for name, source in kept.items()}
        return picture

    def read(self, step: Read) -> None:
        if step.source:
            symbols = self.get(step.source).round().nan_to_num().clamp(-(2**15), 2**15 - 1)
        elif step.tables and step.stride:
            size = (length // step.stride for length in self.tensors[FRAME].shape[2:])
            symbols = torch.zeros(1, len(step.tables), *size)
        else:
            symbols = torch.zeros_like(self.get(step.inputs[0]))
        self.check_read(step, list(symbols.shape))
        self.tensors[step.output], self.types[step.output] = symbols, PortType(SYMBOLS)

    def check_read(self, step: Read, found: list[int]) -> None:
        if step.tables and step.stride:
            size = (length // step.stride for length in self.tensors[FRAME].shape[2:])
            wanted = [1, len(step.tables), *size]
        else:
            wanted = list(self.get(step.inputs[0]).shape)
        if found != wanted:
            raise self.failure(f"the read of {step.output!r} is {wanted}, and its source {found}")

    def call(self, step: Run | Analyse, modules: Mapping[str, nn.Module], calls: Calls) -> None:
        args = tuple(map(self.get, step.inputs))
        try:
            with evaluating(modules[step.graph]) as module:
                results = tensors_in(module(*(x.clone() for x in args)))
        except Exception as error:  # the user's code may fail in any way
            raise_if_ours(error)
            shapes = ", ".join(str(list(x.shape)) for x in args)
            raise self.failure(f"{step.graph} fails on {shapes}: {first_line(error)}") from error
        if len(results) != len(step.outputs):
            counts = f"{len(results)} tensors, and its step names {len(step.outputs)}"
            raise self.failure(f"{step.graph} returns {counts}")
        input_types = tuple(map(self.type_of, step.inputs))
        for name, value in zip(step.outputs, results, strict=True):
            is_byte = isinstance(step, Run) and name in self.byte_tensors
            self.tensors[name] = (value + 0.5).floor().clamp(0, 255) if is_byte else value.float()
            self.types[name] = PortType(BYTES if is_byte else REAL)
        output_types = tuple(self.types[name].dtype for name in step.outputs)
        if isinstance(step, Run) and calls.samples:
            before, now = ([t.dtype for t in each] for each in (calls.input_types, input_types))
            if (before, calls.output_types) != (now, output_types):
                raise self.failure(f"two steps give {step.graph} tensors of different types")
            input_types = tuple(map(PortType.joined, input_types, calls.input_types))
        calls.input_types, calls.output_types = input_types, output_types
        calls.samples.append(args)
        calls.pixels = calls.pixels or self.tensors[FRAME][0, 0].numel()

    def type_of(self, name: str) -> PortType:
        return self.types.get(name, PortType())

    def get(self, name: str) -> Tensor:
        if name not in self.tensors:
            raise self.failure(f"the tensor {name!r} is read before it is written")
        return self.tensors[name]

    def failure(self, cause: str) -> JompError:
        return JompError(f"codec {self.plan.name}: {cause}")


def moving_waves(height: int, width: int, frames: int) -> list[Tensor]:
    """A clip for when the user gives none."""
    rows, columns = torch.arange(height)[:, None], torch.arange(width)
    pitches = torch.tensor([0.11, 0.07, 0.05]).view(1, 3, 1, 1)
    waves = (
        ((columns + n) * pitches).sin() * ((rows - n) * pitches.flip(1)).cos()
        for n in range(frames)
    )
    return [(128 + 90 * wave).round() for wave in waves]
