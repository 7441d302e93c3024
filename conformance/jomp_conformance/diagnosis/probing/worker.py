"""Runs `in/N.onnx` on `in/N.npz` and leaves `out/N.npy`. It is told no expected value."""

import json
import os
import sys
from pathlib import Path

import numpy as np

import jomp_runtimes
from jomp_codec.errors import JompError
from jomp_codec.onnx_schema import ModelProto
from jomp_conformance.execution.worker.protocol import EVENTS_FILE


def report(**event: object) -> None:
    with Path(EVENTS_FILE).open("a", encoding="ascii") as file:
        file.write(json.dumps(event) + "\n")


def main(job_file: str) -> None:
    job = json.loads(Path(job_file).read_bytes())
    try:
        runtime = jomp_runtimes.open_runtime(job["runtime"], **job["options"])
    except JompError as error:
        report(unavailable=str(error))
        return
    report(environment=jomp_runtimes.environment(runtime))
    for number in job["probes"]:
        try:
            model = ModelProto.FromString(Path(f"in/{number}.onnx").read_bytes())
            result = runtime.load(model)(dict(np.load(f"in/{number}.npz")))["y"]
            np.save(f"out/{number}.npy", np.asarray(result), allow_pickle=False)
        except Exception as error:  # every runtime has its own types
            report(refusal=" ".join(str(error).split())[:300] or type(error).__name__)
        else:
            report(environment=jomp_runtimes.environment(runtime))


if __name__ == "__main__":
    main(sys.argv[1])
    os._exit(0)  # Unloading a runtime is slow, and tests nothing.
