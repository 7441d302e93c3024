"""What a worker does with its runtime."""

import platform
from collections.abc import Iterator
from functools import cached_property, lru_cache
from pathlib import Path
from typing import BinaryIO

import numpy as np

import jomp_runtimes
from jomp_codec.bitstream import Arithmetic, open_stream
from jomp_codec.bundle import Bundle
from jomp_codec.decoder import DecodedFrame, Decoder
from jomp_codec.encoder import EncodedFrame, Encoder
from jomp_codec.errors import StreamError
from jomp_codec.onnx_files import port_names
from jomp_codec.onnx_schema import ModelProto
from jomp_codec.runtime import Loader, Session
from jomp_codec.sequence import encode_frames, stream_bytes
from jomp_conformance.execution.worker.protocol import (
    Decode,
    Encode,
    Event,
    Job,
    RunGraph,
    Task,
    result_files,
)

_open_bundle = lru_cache(maxsize=2)(Bundle.open)


class TaskRunner:
    def __init__(self, job: Job) -> None:
        self.threads = job.threads
        self.runtime = jomp_runtimes.open_runtime(
            job.runtime, **{"threads": job.threads, **job.options}
        )
        self.load = jomp_runtimes.loader(self.runtime)
        self.entropy = jomp_runtimes.entropy_backend(self.runtime)
        self._decoder = lru_cache(maxsize=2)(self._make_decoder)
        self._load_as_it_is = lru_cache(maxsize=2)(self._load_bytes)
        reads_operators = getattr(self.runtime, "reads_operators", False)
        self.profile = None if reads_operators else self.runtime.profile

    def environment(self) -> dict[str, str]:
        around = {"system": platform.system(), "entropy_coder": "C" if self.entropy else "NumPy"}
        return around | jomp_runtimes.environment(self.runtime)

    def perform(self, number: int, task: Task) -> Event:
        if isinstance(task, RunGraph):
            return self._run_graph(number, task)
        with Path(result_files(number)["frames"]).open("wb") as output:
            if isinstance(task, Decode):
                return self._decode(number, task, output)
            return self._encode(number, task, output)

    def _load_bytes(self, model: bytes) -> Session:
        return jomp_runtimes.load_graph(self.runtime, ModelProto.FromString(model))

    def _run_graph(self, number: int, task: RunGraph) -> Event:
        model = task.model.read_bytes()
        inputs, outputs = port_names(ModelProto.FromString(model))
        with np.load(task.source) as arrays:
            feeds = dict(zip(inputs, arrays.values(), strict=True))
        results = self._load_as_it_is(model)(feeds)
        np.savez(result_files(number)["tensors"], *(results[name] for name in outputs))
        return Event(task=number)

    def _make_decoder(self, model: Path, arithmetic: Arithmetic) -> Decoder:
        return Decoder(_open_bundle(model), self.load, arithmetic=arithmetic, entropy=self.entropy)

    def _decode(self, number: int, task: Decode, output: BinaryIO) -> Event:
        """Note the first fault, but go on: the harness wants the pixels even if they are wrong."""
        decoder = self._decoder(task.model, task.arithmetic)
        event, complaint = Event(task=number), ""
        try:
            with open_stream(task.source) as stream:
                stream.name = "the stream"
                for frame in decoder.decode(stream, lenient=True):
                    output.write(frame.pixels.tobytes())
                    output.flush()
                    if frame.lost_place and event.lost_place_frame is None:
                        event.lost_place_frame = frame.number
                    complaint = complaint or _complaint(frame)
        except StreamError as error:
            complaint = complaint or str(error).removeprefix(f"{task.source}: ")
        if complaint:
            event.end = "rejected"
            event.message = complaint.removeprefix("the stream: ").encode(errors="replace").decode()
        return event

    def _encode(self, number: int, task: Encode, output: BinaryIO) -> Event:
        encoder = Encoder(
            _open_bundle(task.model),
            self.load,
            self._analysis,
            arithmetic=task.arithmetic,
            entropy=self.entropy,
        )
        clip = np.memmap(task.source, np.uint8, "r").reshape(-1, task.height, task.width, 3)

        def coded() -> Iterator[EncodedFrame]:
            for frame in encode_frames(encoder, map(np.array, clip), quality=task.quality):
                output.write(frame.pixels.tobytes())
                yield frame

        Path(result_files(number)["stream"]).write_bytes(stream_bytes(encoder, coded()))
        return Event(task=number)

    @cached_property
    def _analysis(self) -> Loader:
        """The analysis only chooses symbols. What can drift is the reconstruction loop."""
        if jomp_runtimes.unavailable_reason("onnxruntime"):
            return self.load
        return jomp_runtimes.loader(jomp_runtimes.open_runtime("onnxruntime", self.threads))


def _complaint(frame: DecodedFrame) -> str:
    if frame.lost_place:
        return f"frame {frame.number}: entropy decoding lost its place: {frame.lost_place}"
    return "" if frame.hash_ok else f"frame {frame.number} fails its picture hash"
