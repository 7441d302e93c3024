"""What a generated case is before it is written: one bundle, and the streams to make for it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from jomp_codec.bundle import Bundle
from jomp_codec.entropy.tables import Table
from jomp_codec.graph import Graph
from jomp_codec.manifest import FrameProgram
from jomp_conformance.authoring.generator.randomness import Random


@dataclass(frozen=True)
class Stream:
    description: str
    data: bytes
    md5: str | None = None
    """Of the whole output. An invalid stream has none."""
    frame_md5s: tuple[str, ...] = ()
    size: tuple[int, int] = (0, 0)
    doubled: "Stream | None" = None
    """For a stream of one frame, the same with that frame twice."""


@dataclass(frozen=True)
class Draft:
    graphs: Sequence[Graph]
    tables: Sequence[Table]
    intra: FrameProgram
    inter: FrameProgram | None
    streams: Callable[[Bundle], Iterable[Stream]]
    alignment: int = 1
    parameters: Mapping[str, np.ndarray] = field(default_factory=dict)
    oddity: str = ""
    """An unusual way to write its files: a key of `file_forms.ODDITIES`."""


@dataclass(frozen=True)
class Case:
    feature: str
    """The heading of its valid vectors, and the start of their names."""
    draw: Callable[[Random], Draft]
    rare: bool = False
    """It is less likely than others to show a fault, so `core` leaves it to `full`."""
