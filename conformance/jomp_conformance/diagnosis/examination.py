"""Examines one failed vector, and leaves the evidence in a folder."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from itertools import islice
from pathlib import Path

import numpy as np
import onnx
from PIL import Image

from jomp_codec.bitstream import StreamReader
from jomp_codec.bundle import Bundle
from jomp_codec.decoder import DecodedFrame, Decoder, picture_md5
from jomp_codec.errors import StreamError
from jomp_codec.frame_loop import StepEvent
from jomp_codec.manifest import Run
from jomp_conformance.coverage.hooks import tapped_loader
from jomp_conformance.diagnosis.cuts import Attempt, GraphTest, Tensors, Trial, same
from jomp_conformance.diagnosis.explaining import explain_frames, explain_node
from jomp_conformance.diagnosis.findings import Diagnosis, Difference
from jomp_conformance.diagnosis.locate import Culprit, Search, standard_culprit
from jomp_conformance.diagnosis.stages import (
    DETAILED_PIXELS,
    Stage,
    staged_frames,
    tensor_bytes,
    tensor_md5,
)
from jomp_conformance.formats.digest_lists import format_digests
from jomp_conformance.harness.cases import Case
from jomp_exporter.lowering.profiles import lower

EVIDENCE = {
    "reproducer": "the smallest graph that goes wrong, with inputs and both results",
    "reproducer-onnx": "the same for the standard operator",
    "shrunk": "a suite of one vector with only the nodes that it takes to fail",
    "difference.png": "the expected frame, the actual one, and where they differ",
    "stages.md5": "the reference's digest of every tensor, up to this frame",
    "tensors": "the reference's tensors of this frame",
}
_SMALLEST_PANEL = 256


class Examination:
    def __init__(self, case: Case, found: Diagnosis, folder: Path) -> None:
        self.case, self.found, self.folder = case, found, folder
        self.bundle, self.data = Bundle.open(case.model), case.stream.read_bytes()

    def _stream(self) -> StreamReader:
        return StreamReader(self.data, str(self.case.stream))

    def _write(self, files: Mapping[str, bytes], within: str = "") -> None:
        for name, data in files.items():
            path = self.folder / within / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)

    def compare_picture(self, number: int, expected: np.ndarray, pictures: Path) -> str | None:
        """Returns the digest of the decoder's frame, if it is whole and differs."""
        if picture_md5(expected) not in self.case.vector.frame_md5s[number : number + 1]:
            self.found.notes.append("The reference decoder does not give the suite's digest.")
        samples = np.fromfile(pictures, np.uint8, expected.size, offset=number * expected.size)
        if samples.size < expected.size:
            return None
        actual = samples.reshape(expected.shape)
        self.found.pixel = Difference.between(expected, actual)
        if not self.found.pixel:
            return None
        _side_by_side(expected, actual).save(self.folder / "difference.png")
        return picture_md5(actual)

    def explain_picture(self, number: int, digest: str) -> None:
        vector = self.case.vector
        if vector.width * vector.height > DETAILED_PIXELS:
            self.found.notes.append("The picture is too large to try the catalogue of mistakes on.")
        else:
            seen = [*vector.frame_md5s[:number], digest]
            self.found.likely_mistakes = explain_frames(self.bundle, self.data, seen)

    def picture(self, number: int) -> np.ndarray | None:
        decoder = Decoder(self.bundle, tapped_loader(self.bundle))
        frames = islice(decoder.decode(self._stream(), lenient=True), number, None)
        return next((frame.pixels for frame in frames), None)

    def staged(self) -> Iterator[tuple[DecodedFrame, list[Stage]]]:
        """The frames that a sound decoder gives before it ends, or rejects the stream."""
        with suppress(*(() if self.case.vector.valid else (StreamError,))):
            yield from staged_frames(self.bundle, self._stream())

    def dump_stages(self, number: int) -> None:
        digests: dict[str, str] = {}
        for frame, stages in islice(self.staged(), number + 1):
            digests |= {f"{stage.name}.bin": stage.md5 for stage in stages}
            if frame.number == number:
                index = {f"{stage.name}.bin": _index_entry(stage) for stage in stages}
                tensors = {f"{stage.name}.bin": tensor_bytes(stage.values) for stage in stages}
                listing = json.dumps({"format_version": 1, "tensors": index}, indent=1)
                self._write({**tensors, "index.json": f"{listing}\n".encode()}, "tensors")
        if digests:
            self._write({"stages.md5": format_digests(digests).encode()})

    def blame_stage(self, number: int, stage: Stage, digest: str) -> None:
        found = self.found
        found.frame, found.stage, found.graph = number, f"{stage.name}: {stage.origin}", stage.graph
        if stage.node:
            found.node, found.operator = stage.node.name, stage.node.operator.name
            found.likely_mistakes = explain_node(
                stage.node, stage.inputs, lambda values: tensor_md5(values) == digest
            )

    def search_runtime(self, attempt: Attempt, profile: str | None) -> None:
        """Give the runtime each run of each graph on the reference's inputs, until one is wrong."""

        @cache
        def lowered(name: str) -> onnx.ModelProto:
            model = self.bundle.model(name)
            return lower(model, profile) if profile else model

        for number, name, inputs, outputs in self._graph_runs():
            whole = attempt(GraphTest(lowered(name), inputs, outputs))
            if whole.wrong:
                self.found.frame, self.found.graph = number, name
                culprit = Search(attempt, whole.test.model, inputs).culprit()
                self._blame_node(culprit) if culprit else self._blame_graph(whole)
                if culprit and profile:
                    self._blame_standard_operator(standard_culprit(attempt, culprit.trial))
                return
        self.found.notes.append(
            "Every graph is right when it runs by itself. The fault lies outside the graphs, "
            "in entropy decoding or the suite, or it does not repeat."
        )

    def _graph_runs(self) -> Iterator[tuple[int, str, Tensors, Tensors]]:
        events: list[StepEvent] = []
        decoder = Decoder(self.bundle, tapped_loader(self.bundle), observer=events.append)
        with suppress(StreamError):
            for _ in decoder.decode(self._stream(), lenient=True):
                for event in events:
                    if isinstance(event.step, Run):
                        graph = self.bundle.graph(event.step.graph)
                        inputs = dict(
                            zip((p.name for p in graph.inputs), event.inputs, strict=True)
                        )
                        outputs = zip((p.name for p in graph.outputs), event.outputs, strict=True)
                        yield event.frame, event.step.graph, inputs, dict(outputs)
                events.clear()

    def _blame_node(self, culprit: Culprit) -> None:
        found, node, trial = self.found, culprit.node, culprit.trial
        found.node, found.operator = node.name, node.operator.name
        name = node.output if node.output in trial.wrong else trial.wrong[0]
        expected, actual = trial.test.outputs[name], trial.outputs.get(name)
        found.element = Difference.between(expected[0], None if actual is None else actual[0])
        if actual is None:
            found.notes.append(f"On this node the runtime fails: {trial.error}")
        elif not found.element:
            due, got = (f"{values.dtype} {values.shape}" for values in (expected, actual))
            found.notes.append(f"The runtime returns {got} in place of {due}.")
        elif name == node.output:
            found.likely_mistakes = explain_node(node, culprit.inputs, partial(same, actual))
        if (count := len(trial.test.model.graph.node)) > 1:
            found.notes.append(
                f"The node is right by itself, and wrong after the {count - 1} before it: "
                "look at how the runtime fuses them."
            )
        self._write(trial.files(), "reproducer")

    def _blame_graph(self, whole: Trial) -> None:
        self.found.notes.append("The graph went wrong once, but no part of it did so again.")
        self._write(whole.files(), "reproducer")

    def _blame_standard_operator(self, trial: Trial | None) -> None:
        if trial:
            self.found.onnx_operator = trial.test.model.graph.node[0].op_type
            if trial.error:
                types = ", ".join(dict.fromkeys(x.dtype.name for x in trial.test.inputs.values()))
                refused = f"{self.found.onnx_operator} on {types}"
                self.found.notes.append(f"The runtime refuses {refused} alone: {trial.error}")
            self._write(trial.files(), "reproducer-onnx")


def _index_entry(stage: Stage) -> dict[str, object]:
    entry = {"origin": stage.origin, "type": stage.values.dtype.name, "shape": stage.values.shape}
    node = {"node": stage.node.name, "operator": stage.node.operator.name} if stage.node else {}
    return {**entry, **node}


def _side_by_side(expected: np.ndarray, actual: np.ndarray) -> Image.Image:
    """The third panel is the expected frame, dimmed, with wrong pixels in red."""
    marked = expected // 3
    marked[(expected != actual).any(axis=2)] = 255, 0, 0
    zoom = max(_SMALLEST_PANEL // max(expected.shape[:2]), 1)
    panels = (panel.repeat(zoom, 0).repeat(zoom, 1) for panel in (expected, actual, marked))
    framed = (np.pad(panel, ((4, 4), (4, 4), (0, 0)), constant_values=255) for panel in panels)
    return Image.fromarray(np.hstack(list(framed)))
