"""The dnn module of OpenCV 5, on the CPU."""

from collections.abc import Mapping

import numpy as np

from jomp_codec.errors import UnavailableError
from jomp_codec.onnx_files import port_names
from jomp_codec.onnx_schema import ModelProto
from jomp_codec.operators import DOMAIN
from jomp_codec.runtime import Session
from jomp_runtimes.options import PROFILES, choose, missing_extra
from jomp_runtimes.passes.preparation import inlined


class OpenCv:
    @staticmethod
    def unavailable_reason() -> str | None:
        return missing_extra("opencv", "cv2")

    def __init__(self, threads: int | None = None, *, profile: str = "int64") -> None:
        import cv2

        if int(cv2.__version__.partition(".")[0]) < 5:
            raise UnavailableError(f"OpenCV {cv2.__version__} has no integer tensors; install 5")
        self.cv2 = cv2
        self.profile = choose("profile", profile, PROFILES)
        if threads:
            cv2.setNumThreads(threads)

    def load(self, model: ModelProto) -> Session:
        model, constants = with_fed_constants(model)
        data = np.frombuffer(inlined(model).SerializeToString(), np.uint8)
        network = self.cv2.dnn.readNetFromONNX(data)
        inputs, outputs = port_names(model)

        def run(feeds: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
            feeds = {**feeds, **constants}
            for name in inputs:
                network.setInput(np.ascontiguousarray(feeds[name]), name)
            results = network.forward(outputs)
            return {name: np.array(x) for name, x in zip(outputs, results, strict=True)}

        return run

    def describe(self) -> dict[str, str]:
        return {"version": self.cv2.__version__, "provider": "dnn on the CPU"}


def with_fed_constants(model: ModelProto) -> tuple[ModelProto, dict[str, np.ndarray]]:
    """OpenCV cannot convolve a constant. So each that is a node's first input becomes a port."""
    from onnx import helper, numpy_helper

    model, fed = ModelProto.FromString(model.SerializeToString()), {}
    stored = {tensor.name: tensor for tensor in model.graph.initializer}
    for node in model.graph.node:
        if node.domain == DOMAIN and (tensor := stored.get(node.input[0])):
            node.input[0] = name = f"{node.output[0]}/constant"
            fed[name] = numpy_helper.to_array(tensor)
            model.graph.input.append(
                helper.make_tensor_value_info(name, tensor.data_type, tensor.dims)
            )
    return model, fed


RUNTIME = OpenCv
