"""What the harness and a worker write to each other, in a folder with `in/` and `out/`.

The worker reads `in/job.json` and appends a line to `out/events.jsonl` when its runtime has
started, and another after each task. Task N leaves its frames in `out/N.rgb`.
"""

import json
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field

from jomp_codec.bitstream import Arithmetic

JOB_FILE = "in/job.json"
EVENTS_FILE = "out/events.jsonl"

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


Task = Decode | Encode


class Job(BaseModel):
    protocol_version: Literal[1] = 1
    runtime: str
    options: dict[str, Any]
    threads: int | None
    give_up_seconds: float
    """A worker that spends this long on one task has lost its harness, and exits."""
    tasks: list[Annotated[Task, Field(discriminator="action")]]

    # Pydantic's own JSON cannot carry a file name that is not UTF-8.
    def to_bytes(self) -> bytes:
        return json.dumps(self.model_dump(), default=str).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        return cls.model_validate(json.loads(data))


class Event(BaseModel):
    task: int | None
    """None for the start of the runtime."""
    end: End = "decoded"
    message: str = ""
    seconds: float = 0.0
    lost_place_frame: int | None = None
    environment: dict[str, str] = {}


def frames_file(task: int) -> str:
    return f"out/{task}.rgb"


def stream_file(task: int) -> str:
    return f"out/{task}.jomp"
