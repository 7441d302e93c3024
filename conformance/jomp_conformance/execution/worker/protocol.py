"""What the harness and a worker write to each other, in a folder with `in/` and `out/`.

The worker reads its settings from `in/job.json`, and then waits for `in/0.json`, `in/1.json` and so
on, each of which holds one task on one line. It appends a line to `out/events.jsonl` when its
runtime has started, and another after each task. Task N leaves its results in `out/N.*`, until the
next task arrives.
"""

import json
from pathlib import Path, PurePath
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, TypeAdapter

from jomp_codec.bitstream import Arithmetic

JOB_FILE = "in/job.json"
EVENTS_FILE = "out/events.jsonl"
LOG_FILE = "out/log.txt"

End = Literal["decoded", "rejected", "error", "timeout", "not_run"]


class Decode(BaseModel):
    action: Literal["decode"] = "decode"
    source: Path
    model: Path
    arithmetic: Arithmetic = "integer"


class Encode(BaseModel):
    """Encode packed RGB into `out/N.jomp`. The frames are the encoder's own reconstruction."""

    action: Literal["encode"] = "encode"
    source: Path
    model: Path
    width: int
    height: int
    quality: int
    arithmetic: Arithmetic


class RunGraph(BaseModel):
    """Run one ONNX file as it is. The inputs and `out/N.npz` hold arrays in the graph's order."""

    action: Literal["run_graph"] = "run_graph"
    source: Path
    model: Path


Task = Decode | Encode | RunGraph
_TASK: TypeAdapter[Task] = TypeAdapter(Annotated[Task, Field(discriminator="action")])


class Job(BaseModel):
    protocol_version: Literal[2] = 2
    runtime: str
    options: dict[str, Any]
    threads: int | None
    give_up_seconds: float
    """A worker that spends this long on one task, or without one, has lost its harness."""


# Pydantic's own JSON cannot carry a file name that is not UTF-8.
def task_bytes(task: Task) -> bytes:
    """Paths have forward slashes, which a worker on any system understands."""
    return json.dumps(task.model_dump(), default=PurePath.as_posix).encode() + b"\n"


def read_task(path: Path) -> Task | None:
    """None until all of the file has arrived."""
    try:
        line = path.read_bytes()
    except (FileNotFoundError, PermissionError):
        return None
    return _TASK.validate_python(json.loads(line)) if line.endswith(b"\n") else None


class Event(BaseModel):
    task: int | None
    """None for the start of the runtime."""
    end: End = "decoded"
    message: str = ""
    traceback: str = ""
    seconds: float = 0.0
    lost_place_frame: int | None = None
    environment: dict[str, str] = {}
    profile: str | None = None
    """The profile that the runtime executes. None if it reads the `jomp` operators themselves."""


def task_file(task: int) -> str:
    return f"in/{task}.json"


def result_files(task: int) -> dict[str, str]:
    return {"frames": f"out/{task}.rgb", "stream": f"out/{task}.jomp", "tensors": f"out/{task}.npz"}
