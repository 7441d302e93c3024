"""The operator definitions themselves, in NumPy. It ignores the functions in the file."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jomp_codec.runtime import Session

if TYPE_CHECKING:
    from onnx import ModelProto


class ReferenceRuntime:
    profile = "int64"
    reads_operators = True

    def __init__(self, threads: int | None = None) -> None:
        """NumPy chooses its own threads."""

    def load(self, model: "ModelProto") -> Session:
        from jomp_codec.graph import evaluate, prove
        from jomp_codec.graph_reader import read_graph

        graph = read_graph(model)
        prove(graph)
        return partial(evaluate, graph)

    def describe(self) -> dict[str, str]:
        return {"version": f"numpy {np.__version__}", "provider": "operator definitions"}


RUNTIME = ReferenceRuntime
