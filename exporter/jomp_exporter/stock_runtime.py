"""Export checks each file that it writes on stock ONNX Runtime."""

import os
from collections.abc import Callable, Sequence

import numpy as np
import onnx

from jomp_codec.onnx_files import port_names

FATAL_ONLY = 4


def stock_session(model: onnx.ModelProto) -> Callable[[Sequence[np.ndarray]], list[np.ndarray]]:
    """Inputs and outputs go by position."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime as ort

    options = ort.SessionOptions()
    options.log_severity_level, options.intra_op_num_threads = FATAL_ONLY, 1
    session = ort.InferenceSession(model.SerializeToString(), options, ["CPUExecutionProvider"])
    names, _ = port_names(model)
    return lambda arrays: session.run(None, dict(zip(names, arrays, strict=True)))
