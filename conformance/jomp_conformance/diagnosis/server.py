"""The process in which a runtime runs single graphs on request, wherever its target places it.

Request N is `in/N.npz`, with a model and its inputs in order. The answer is `out/N.npz`, with the
outputs in order, or an `error`. Answer 0 comes unasked, and describes the runtime.
"""

import json
import sys
import time
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import onnx

import jomp_runtimes
from jomp_codec.errors import JompError
from jomp_codec.onnx_files import port_names
from jomp_codec.runtime import Loader
from jomp_conformance.execution.worker.protocol import Job

_PAUSE_SECONDS = 0.005

Message = tuple[list[np.ndarray], dict[str, Any]]


def post(path: Path, arrays: Sequence[np.ndarray] = (), **notes: Any) -> None:
    draft = path.with_suffix(".part")
    with draft.open("wb") as file:
        np.savez(file, *arrays, notes=json.dumps(notes))
    draft.chmod(0o644)  # A container's user is not ours.
    draft.replace(path)


def fetch(path: Path) -> Message:
    with np.load(path) as data:
        arrays = [data[f"arr_{place}"] for place in range(len(data) - 1)]
        return arrays, json.loads(str(data["notes"]))


def answer(load: Loader, model: onnx.ModelProto, inputs: Sequence[np.ndarray]) -> Message:
    input_names, output_names = port_names(model)
    try:
        outputs = load(model)(dict(zip(input_names, inputs, strict=True)))
        return [np.array(outputs[name]) for name in output_names], {}
    except Exception as error:  # Whatever the runtime under test raises is a finding.
        return [], {"error": f"{type(error).__name__}: {error}"}


def serve(job: Job) -> None:
    try:
        runtime = jomp_runtimes.open_runtime(job.runtime, **{"threads": job.threads, **job.options})
    except JompError as error:
        post(Path("out/0.npz"), unavailable=str(error))
        return
    reads_operators = getattr(runtime, "reads_operators", False)
    post(Path("out/0.npz"), profile=None if reads_operators else runtime.profile)
    load = jomp_runtimes.loader(runtime)
    for number in count(1):
        request = Path(f"in/{number}.npz")
        while not request.exists():
            time.sleep(_PAUSE_SECONDS)
        (model, *inputs), _ = fetch(request)
        outputs, notes = answer(load, onnx.ModelProto.FromString(model.tobytes()), inputs)
        post(Path(f"out/{number}.npz"), outputs, **notes)


if __name__ == "__main__":
    serve(Job.model_validate_json(Path(sys.argv[1]).read_bytes()))
