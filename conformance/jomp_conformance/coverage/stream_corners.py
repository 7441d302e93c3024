"""The corners of the container, the entropy coder and the frame loop."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from jomp_codec.bitstream import Unit, VideoFormat
from jomp_codec.bundle import Bundle
from jomp_codec.entropy.symbols import Runs
from jomp_codec.entropy.tables import Tables, value_tokens
from jomp_codec.graph import Graph
from jomp_codec.manifest import FrameProgram, Read


@dataclass(frozen=True)
class Frame:
    """A decoded frame."""

    bundle: Bundle
    video: VideoFormat
    number: int
    unit: Unit
    before: Unit | None

    @property
    def quality(self) -> int:
        return self.unit.quality

    @property
    def lanes(self) -> int:
        return self.unit.payload[0] + 1 if len(self.unit.payload) % 2 else 1

    @property
    def program(self) -> FrameProgram:
        return self.bundle.manifest.programs["intra" if self.unit.is_intra else "inter"]

    @property
    def graphs(self) -> list[Graph]:
        runs = (step for step in self.program.decoder_steps if not isinstance(step, Read))
        return [self.bundle.graph(step.graph) for step in runs]

    @property
    def padding(self) -> list[int]:
        sides = self.video.width, self.video.height
        return [-side % self.bundle.manifest.alignment for side in sides]


class Symbols:
    """A finished read."""

    def __init__(
        self, tables: Tables, step: Read, index: np.ndarray, symbols: np.ndarray, entries: int
    ) -> None:
        self.tables, self.step, self.index, self.entries = tables, step, index, entries
        self.runs = Runs(tables, index)
        grouped = symbols.ravel()[self.runs.order]
        self.counts = np.add.reduceat((grouped != 0).astype(np.int64), self.runs.start)
        self.values = grouped[grouped != 0]

    @cached_property
    def escapes(self) -> np.ndarray:
        alphabets = 2 * self.runs.table.repeat(self.counts) + 1
        return cast(
            np.ndarray, self.values[value_tokens(self.values) >= self.tables.escape[alphabets]]
        )

    def has_count_of_frequency(self, frequency: int) -> bool:
        alphabets = 2 * self.runs.table
        tokens = np.minimum(self.counts, self.tables.escape[alphabets])
        return frequency in self.tables.frequency[self.tables.first[alphabets] + tokens]


def large(values: np.ndarray) -> int:
    return int((value_tokens(values) > 255).sum())


def leaves_out_an_attribute(frame: Frame) -> bool:
    for graph in frame.graphs:
        pairs = zip(frame.bundle.model(graph.name).graph.node, graph.nodes, strict=True)
        if any(len(written.attribute) < len(vars(node.operator)) for written, node in pairs):
            return True
    return False


def has_constant_operand(graph: Graph) -> bool:
    pairs = (node.inputs for node in graph.nodes if len(node.inputs) == 2)
    return any(graph.constants[n].ndim == 4 for pair in pairs for n in pair if n in graph.constants)


# fmt: off
FRAME_CORNERS: dict[str, tuple[str, Callable[[Frame], object]]] = {
    "3.1/tags": ("full range, BT.709 and an aspect in the header",
                 lambda f: f.video.full_range and f.video.matrix == "bt709" and f.video.aspect),
    "3.2/length-1": ("a length of one byte", lambda f: len(f.unit.payload) < 2**7),
    "3.2/length-2": ("a length of two bytes", lambda f: 2**7 <= len(f.unit.payload) < 2**14),
    "3.2/length-3": ("a length of three bytes", lambda f: 2**14 <= len(f.unit.payload) < 2**21),
    "3.3/96-frames": ("96 frames or more", lambda f: f.number >= 95),
    "4.1/one-lane": ("one lane", lambda f: f.lanes == 1),
    "4.1/one-lane-stated": ("one lane, in a payload of odd length",
                            lambda f: f.lanes == 1 and len(f.unit.payload) % 2),
    "4.1/odd-lanes": ("lanes that number no power of two", lambda f: f.lanes & (f.lanes - 1)),
    "4.1/most-lanes": ("256 lanes", lambda f: f.lanes == 256),
    "5.1/intra-only": ("a bundle without inter frames", lambda f: not f.bundle.manifest.inter),
    "5.1/alignment": ("an alignment that is no power of two",
                      lambda f: f.bundle.manifest.alignment.bit_count() > 1),
    "5.3/lowest": ("quality 0", lambda f: f.program.parameters and f.quality == 0),
    "5.3/highest": ("quality 63", lambda f: f.program.parameters and f.quality == 63),
    "6.1/tier-0": ("an inter frame of tier 0", lambda f: f.unit.kind == 1),
    "6.1/tier-1": ("an inter frame of tier 1", lambda f: f.unit.kind == 2),
    "6.1/tier-2": ("an inter frame of tier 2", lambda f: f.unit.kind == 3),
    "6.1/quality-changes": ("an inter frame at a new quality",
                            lambda f: f.unit.kind and f.before and f.before.quality != f.quality),
    "6.3/restart": ("an inter frame after a later intra frame",
                    lambda f: f.number > 1 and f.before and f.before.is_intra and f.unit.kind),
    "6.3/handed-on": ("a tensor of the buffer kept for a further frame",
                      lambda f: f.unit.kind and f.program.keep.keys() & f.program.keep.values()),
    "6.3/padding": ("a buffer that holds padding", lambda f: f.unit.kind and all(f.padding)),
    "6.4/1x1": ("a picture of 1x1", lambda f: f.video.width == f.video.height == 1),
    "6.4/odd": ("an odd width and height", lambda f: f.video.width * f.video.height % 2),
    "6.4/uncropped": ("a picture that needs no cropping", lambda f: not any(f.padding)),
    "7.1/outputs": ("a graph with several outputs",
                    lambda f: any(len(graph.outputs) > 1 for graph in f.graphs)),
    "7.1/default": ("an attribute that is left to its default", leaves_out_an_attribute),
    "7.2/operand": ("a constant as an operand", lambda f: any(map(has_constant_operand, f.graphs))),
    "7.2/int8": ("int8 weights",
                 lambda f: any(c.dtype == np.int8 for g in f.graphs for c in g.constants.values())),
}

READ_CORNERS: dict[str, tuple[str, Callable[[Symbols], object]]] = {
    "4.2/widest": ("a token of frequency 65535", lambda s: s.has_count_of_frequency(65535)),
    "4.2/rarest": ("a token of frequency 1", lambda s: s.has_count_of_frequency(1)),
    "4.3/index-clipped": ("an index past the last table", lambda s: s.index.max() >= len(s.tables)),
    "4.3/short-run": ("a nonzero in a run that is cut short",
                      lambda s: s.counts[s.runs.length < 1 << s.runs.bits].any()),
    "4.3/longest-run": ("a nonzero in a run of 4096",
                        lambda s: s.counts[s.runs.length == 4096].any()),
    "4.4/no-position": ("a nonzero with run_bits 0", lambda s: s.counts[s.runs.bits == 0].any()),
    "4.4/full-run": ("a run of several elements, none of them zero",
                     lambda s: ((s.counts == s.runs.length) & (s.counts > 1)).any()),
    "4.4/all-zero": ("a read of nothing but zeros", lambda s: s.values.size == 0),
    "4.4/count-escape": ("an escaped count",
                         lambda s: (s.counts >= s.tables.escape[2 * s.runs.table]).any()),
    "4.4/greatest": ("an escaped value of 32767", lambda s: 32767 in s.escapes),
    "4.4/least": ("an escaped value of -32768", lambda s: -32768 in s.escapes),
    "4.4/escaped-zero": ("an escape that spells 0", lambda s: s.entries > s.values.size),
    "5.2/last-token": ("a value token above 255", lambda s: large(s.values) > large(s.escapes)),
    "6.2/by-channel": ("a read with a table for each channel",
                       lambda s: s.step.tables and len(set(s.step.tables)) > 1),
    "6.2/by-index": ("a read with an index tensor", lambda s: s.step.index),
}

# Each is reached when the reference rejects a stream with these words.
REJECTIONS = {
    "3.1/bad-magic": ("a wrong magic", "not a jomp stream"),
    "3.1/bad-version": ("an unknown version", "format version"),
    "3.1/bad-field": ("a reserved value", "unknown arithmetic, colour range or matrix"),
    "3.1/bad-bundle": ("another bundle's id", "is for the bundle"),
    "3.1/bad-size": ("a size of zero", "is empty"),
    "3.1/bad-rate": ("a zero in the frame rate or aspect", "a zero in its frame rate"),
    "3.1/bad-crc": ("a wrong CRC", "the header is damaged"),
    "3.1/cut": ("a cut in the header", "cut in its header"),
    "3.2/bad-crc": ("a wrong CRC", "damaged or out of place"),
    "3.2/bad-length": ("a length that is not in its shortest form", "shortest form"),
    "3.2/cut": ("a cut in a unit", "cut in frame"),
    "3.3/missing": ("no end mark", "it has no end mark"),
    "3.3/bad-count": ("a wrong frame count", "another count"),
    "3.3/trailing": ("data after the end mark", "data follow the end mark"),
    "3.3/empty": ("no frames", "has no frames"),
    "4.1/short": ("a payload shorter than its states", "shorter than its lane states"),
    "4.1/low-state": ("a first state below 65536", "below the lowest state"),
    "4.2/runs-out": ("too few words", "runs out of words"),
    "4.4/bad-count": ("a count above the run's length", "more nonzeros than elements"),
    "4.4/bad-position": ("a position past the run's end", "past the end of its run"),
    "4.4/bad-order": ("positions that do not rise", "do not rise"),
    "4.5/words-left": ("words left over", "left over"),
    "4.5/final-state": ("a wrong final state", "ends in the wrong state"),
    "6.1/inter-first": ("a first frame that is not intra", "not an intra frame"),
    "6.1/bad-tier": ("a tier that the bundle lacks", "which its bundle lacks"),
    "9.1/picture": ("a picture past the limit", "a side and"),
    "9.1/payload": ("a payload past the limit", "claims more than the limit"),
}
# fmt: on
