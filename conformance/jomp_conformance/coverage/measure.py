"""Decodes a stream with the instrumented reference: its digests, and the corners it reaches."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from jomp_codec.bitstream import StreamReader
from jomp_codec.bundle import Bundle
from jomp_codec.decoder import Decoder
from jomp_codec.entropy.symbols import Reader
from jomp_codec.entropy.tables import token_values
from jomp_codec.errors import JompError, MismatchError, StreamError
from jomp_codec.frame_loop import StepEvent
from jomp_codec.graph import Node
from jomp_codec.manifest import Read
from jomp_codec.operators import NEWEST_SET
from jomp_conformance.coverage import set2_corners
from jomp_conformance.coverage.calls import Call
from jomp_conformance.coverage.hooks import tapped_loader
from jomp_conformance.coverage.operator_corners import CLAUSES
from jomp_conformance.coverage.patching import patched
from jomp_conformance.coverage.stream_corners import (
    FRAME_CORNERS,
    READ_CORNERS,
    REJECTIONS,
    Frame,
    Symbols,
)
from jomp_conformance.formats.suite import Suite, Vector

Corners = Mapping[str, tuple[str, Callable[[Any], object]]]

OPERATOR_CORNERS: dict[str, Corners] = {
    operator: {f"{clause.number}/{name}": corner for name, corner in clause.corners.items()}
    for operator, clause in (CLAUSES | set2_corners.CLAUSES).items()
}


def all_corners(operator_set: int = 1) -> dict[str, str]:
    """Each corner's id, `clause/name`, and its words, in the order of the specification."""
    words = {key: text for key, (text, _) in (FRAME_CORNERS | READ_CORNERS).items()}
    words |= {key: f"rejecting {text}" for key, (text, _) in REJECTIONS.items()}
    for operator, corners in OPERATOR_CORNERS.items():
        words |= {key: f"{operator}: {text}" for key, (text, _) in corners.items()}
    words |= {key: text for key, (text, _) in set2_corners.READ_CORNERS.items()}
    wanted = (key for key in words if operator_set > 1 or not key.startswith("S"))
    return {key: words[key] for key in sorted(wanted, key=_place)}


def _place(corner: str) -> list[int]:
    """The clauses of operator set 2 start with S, and come last."""
    return [corner.startswith("S"), *map(int, clause_of(corner).lstrip("S").split("."))]


def clause_of(corner: str) -> str:
    return corner.partition("/")[0]


@dataclass
class Measurement:
    md5: str | None = None
    frame_md5s: list[str] = field(default_factory=list)
    size: tuple[int, int] = (0, 0)
    rejection: str | None = None
    corners: set[str] = field(default_factory=set)

    @property
    def expectations(self) -> dict[str, Any]:
        """The fields of a vector that say what a decoder must do."""
        digests = {"md5": self.md5, "frame_md5s": tuple(self.frame_md5s)}
        return {
            "valid": not self.rejection,
            "width": self.size[0],
            "height": self.size[1],
        } | digests


def measure(bundle: Bundle, data: bytes, name: str) -> Measurement:
    found = Measurement()
    try:
        _Instruments(bundle, found).decode(StreamReader(data, name))
    except (StreamError, MismatchError) as error:
        # A decoder may discard what it decoded of an invalid stream, so only the refusal counts.
        found.rejection = str(error)
        cause = found.rejection.removeprefix(name)
        found.corners = {key for key, (_, words) in REJECTIONS.items() if words in cause}
    return found


def cover(suite: Suite, vectors: Iterable[Vector]) -> dict[str, list[str]]:
    """For each corner, the names of the vectors that reach it."""
    reached: dict[str, list[str]] = {corner: [] for corner in all_corners(NEWEST_SET)}
    open_bundle, operator_set = cache(Bundle.open), 1
    for vector in vectors:
        data = suite.stream_path(vector).read_bytes()
        bundle = open_bundle(suite.model_path(vector))
        found, operator_set = (
            measure(bundle, data, vector.name),
            max(operator_set, bundle.operator_set),
        )
        if (found.md5, not found.rejection) != (vector.md5, vector.valid):
            raise JompError(f"{suite.file}: the reference decoder fails {vector.name}")
        for corner in found.corners:
            reached[corner].append(vector.name)
    return {corner: reached[corner] for corner in all_corners(operator_set)}


class _Instruments:
    def __init__(self, bundle: Bundle, found: Measurement) -> None:
        self.bundle, self.found, self.entries = bundle, found, 0

    def decode(self, stream: StreamReader) -> None:
        entropy = SimpleNamespace(reader=patched(Reader, token_values=self.token_values))
        load = tapped_loader(self.bundle, self.node)
        decoder = Decoder(self.bundle, load, entropy=entropy, observer=self.step)
        video, whole, before = stream.header.video, hashlib.md5(usedforsecurity=False), None
        for frame in decoder.decode(stream):
            self.found.size = video.width, video.height
            self.found.frame_md5s.append(frame.md5)
            whole.update(frame.pixels.data)
            self.note(FRAME_CORNERS, Frame(self.bundle, video, frame.number, frame.unit, before))
            before = frame.unit
        self.found.md5 = whole.hexdigest()

    def token_values(self, tokens: np.ndarray) -> np.ndarray:
        self.entries = len(tokens)
        return token_values(tokens)

    def node(self, node: Node, inputs: tuple[np.ndarray, ...]) -> np.ndarray:
        call = Call(node.operator, inputs)
        self.note(OPERATOR_CORNERS[node.operator.name], call)
        return cast(np.ndarray, call.output)

    def step(self, event: StepEvent) -> None:
        if isinstance(event.step, Read):
            tensors = event.inputs[0], event.outputs[0]
            read = Symbols(self.bundle.tables, event.step, *tensors, self.entries)
            self.note(READ_CORNERS | set2_corners.READ_CORNERS, read)

    def note(self, corners: Corners, subject: object) -> None:
        for key, (_, reached) in corners.items():
            if key not in self.found.corners and reached(subject):
                self.found.corners.add(key)
