"""tract, Sonos's runtime in Rust. It runs on one thread."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from jomp_codec.errors import ExecutionError
from jomp_codec.onnx_schema import ModelProto
from jomp_codec.runtime import Session
from jomp_runtimes.options import PROFILES, choose, missing_extra
from jomp_runtimes.passes.preparation import by_shape

# tract's optimiser takes milliseconds for each operator alone, and over minutes for forty.
PIECE_NODES = 32


class Tract:
    float_precisions = ("fp32",)

    @staticmethod
    def unavailable_reason() -> str | None:
        return missing_extra("tract", "tract")

    def __init__(self, threads: int | None = None, *, profile: str = "int64") -> None:
        import tract

        self.tract = tract
        self.profile = choose("profile", profile, PROFILES)

    def load(self, model: ModelProto) -> Session:
        from jomp_runtimes.passes.pieces import in_pieces
        from jomp_runtimes.passes.slices import gather_slices
        from jomp_runtimes.passes.squares import without_integer_squares

        def build(fixed: ModelProto) -> Session:
            # Its optimiser fails on a strided Slice after a Reshape, and on equal Slices.
            return in_pieces(without_integer_squares(gather_slices(fixed)), PIECE_NODES, self.build)

        return by_shape(model, build)

    def build(self, model: ModelProto) -> Session:
        with tempfile.TemporaryDirectory(prefix="jomp-tract-") as scratch:
            path = Path(scratch, "graph.onnx")
            path.write_bytes(model.SerializeToString())
            try:
                runnable = self.tract.onnx().load(path).into_model().into_runnable()
            except self.tract.TractError as error:
                raise ExecutionError(str(error).partition("Stack backtrace:")[0].strip()) from error
        inputs = [port.name for port in model.graph.input]
        outputs = [port.name for port in model.graph.output]

        def run(feeds: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
            results = runnable.run([np.ascontiguousarray(feeds[name]) for name in inputs])
            return {name: tensor.to_numpy() for name, tensor in zip(outputs, results, strict=True)}

        return run

    def describe(self) -> dict[str, str]:
        return {"version": self.tract.version(), "provider": "tract CPU"}


RUNTIME = Tract
