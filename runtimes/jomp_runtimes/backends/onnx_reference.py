"""The ONNX project's own evaluator."""

from collections.abc import Mapping

import numpy as np

from jomp_codec.onnx_schema import ModelProto
from jomp_codec.runtime import Session
from jomp_runtimes.options import PROFILES, choose
from jomp_runtimes.passes.preparation import inlined


class OnnxReference:
    def __init__(self, threads: int | None = None, *, profile: str = "int64") -> None:
        self.profile = choose("profile", profile, PROFILES)

    def load(self, model: ModelProto) -> Session:
        from onnx.reference import ReferenceEvaluator

        # It cannot call a function without giving every attribute, and a graph may omit defaults.
        evaluator = ReferenceEvaluator(inlined(model))

        def run(feeds: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
            return dict(zip(evaluator.output_names, evaluator.run(None, dict(feeds)), strict=True))

        return run

    def describe(self) -> dict[str, str]:
        import onnx

        return {"version": onnx.__version__, "provider": f"onnx.reference, numpy {np.__version__}"}


RUNTIME = OnnxReference
