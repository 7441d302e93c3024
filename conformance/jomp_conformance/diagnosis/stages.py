"""Every tensor of the reference decoder, under a name that a port can give its own."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from jomp_codec.bitstream import StreamReader
from jomp_codec.bundle import Bundle
from jomp_codec.decoder import DecodedFrame, Decoder
from jomp_codec.frame_loop import StepEvent
from jomp_codec.graph import Node
from jomp_codec.manifest import Read
from jomp_conformance.coverage.hooks import tapped_loader

DETAILED_PIXELS = 2**17
"""In larger pictures the nodes' tensors would fill a disk, and trying mistakes would take hours."""


@dataclass(frozen=True)
class Stage:
    name: str
    """`FRAME/TENSOR`, or `FRAME/TENSOR.N` for node N of the step whose first output is TENSOR."""
    origin: str
    values: np.ndarray
    graph: str | None = None
    node: Node | None = None
    inputs: Sequence[np.ndarray] = ()

    @property
    def md5(self) -> str:
        return tensor_md5(self.values)


def tensor_bytes(values: np.ndarray) -> bytes:
    return values.astype(values.dtype.newbyteorder("<")).tobytes()


def tensor_md5(values: np.ndarray) -> str:
    return hashlib.md5(tensor_bytes(values), usedforsecurity=False).hexdigest()


def staged_frames(
    bundle: Bundle, stream: StreamReader
) -> Iterator[tuple[DecodedFrame, list[Stage]]]:
    """Each frame, with its stages in the order in which they are computed."""
    video = stream.header.video
    stages: dict[str, Stage] = {}
    calls: list[tuple[Node, Sequence[np.ndarray], np.ndarray]] = []

    def tap(node: Node, inputs: tuple[np.ndarray, ...]) -> np.ndarray:
        output = node.operator.compute(*inputs)
        if video.width * video.height <= DETAILED_PIXELS:
            calls.append((node, inputs, output))
        return output

    def add(stage: Stage) -> None:
        stages.setdefault(stage.name, stage)

    def observe(event: StepEvent) -> None:
        step, folder = event.step, f"{event.frame}/"
        graph = None if isinstance(step, Read) else step.graph
        for name, values in zip(step.inputs, event.inputs, strict=False):
            add(Stage(folder + name, "taken from the buffer or a parameter table", values))
        for number, (node, inputs, output) in enumerate(calls):
            origin = f"node {number} of graph {graph}"
            add(Stage(f"{folder}{step.outputs[0]}.{number}", origin, output, graph, node, inputs))
        calls.clear()
        for name, values in zip(step.outputs, event.outputs, strict=True):
            origin = f"an output of graph {graph}" if graph else "symbols read from the payload"
            add(Stage(folder + name, origin, values, graph))

    decoder = Decoder(bundle, tapped_loader(bundle, tap), observer=observe)
    for frame in decoder.decode(stream, lenient=True):
        yield frame, list(stages.values())
        stages.clear()
