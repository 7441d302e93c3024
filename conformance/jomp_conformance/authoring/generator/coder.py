"""Writes a stream from chosen symbols. Its digests come from those symbols, not from its bytes."""

import hashlib
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from jomp_codec.bitstream import HEADER, HEADER_BYTES, U32, Header, Unit, VideoFormat, pack_stream
from jomp_codec.bundle import Bundle
from jomp_codec.decoder import picture_md5
from jomp_codec.entropy.symbols import Writer
from jomp_codec.frame_loop import FrameLoop, Tensors
from jomp_codec.graph import evaluate
from jomp_codec.manifest import Read
from jomp_codec.runtime import Loader
from jomp_conformance.authoring.generator.drafts import Stream

Symbols = Callable[[Read, np.ndarray], np.ndarray]
"""Chooses the symbols of a read, given its table indexes."""
Reads = list[tuple[np.ndarray, np.ndarray]]


def by_definitions(bundle: Bundle) -> Loader:
    return lambda model: partial(evaluate, bundle.graph(model.graph.name))


class Coder:
    def __init__(self, bundle: Bundle, width: int, height: int) -> None:
        self.bundle, self.size = bundle, (width, height)
        self.header = Header(bundle.id, VideoFormat(width, height))
        self.units: list[Unit] = []
        self.reads: list[Reads] = []
        """For each frame, the table indexes and the symbols of each read."""
        self._loop = FrameLoop(bundle, by_definitions(bundle))
        self._loop.start(width, height)
        self._md5 = hashlib.md5(usedforsecurity=False)
        self._pixels = b""

    def frame(self, kind: int, quality: int, symbols: Symbols, lanes: int = 1) -> None:
        writer, reads = Writer(self.bundle.tables), Reads()

        def read(step: Read, index: np.ndarray, _tensors: Tensors) -> np.ndarray:
            reads.append((index, symbols(step, index).astype(np.int16)))
            writer.write(*reads[-1])
            return reads[-1][1]

        pixels = self._loop.crop(self._loop.reconstruct(kind, quality, read))
        self._pixels = pixels.tobytes()
        self._md5.update(self._pixels)
        self.units.append(Unit(kind, quality, writer.finish(lanes), picture_md5(pixels)))
        self.reads.append(reads)

    def set_payload(self, number: int, payload: bytes) -> None:
        self.units[number] = replace(self.units[number], payload=payload)

    @property
    def data(self) -> bytes:
        return pack_stream(self.header, self.units)

    def stream(self, description: str) -> Stream:
        frames = tuple(unit.md5 for unit in self.units)
        stream = Stream(description, self.data, self._md5.hexdigest(), frames, self.size)
        if len(frames) > 1:
            return stream
        twice, data = self._md5.copy(), pack_stream(self.header, self.units * 2)
        twice.update(self._pixels)
        doubled = replace(stream, data=data, md5=twice.hexdigest(), frame_md5s=frames * 2)
        return replace(stream, doubled=doubled)


def with_header(data: bytes, offset: int, value: bytes) -> bytes:
    """The stream with other bytes in its header, and the CRC that goes with them."""
    fields = data[:offset] + value + data[offset + len(value) : HEADER.size]
    return fields + U32.pack(zlib.crc32(fields)) + data[HEADER_BYTES:]
