"""Runs decoders as whole processes, in turns. This one stays small: a child inherits its peak."""

import hashlib
import json
import os
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median_low

SIZES = {"240p": (426, 240), "720p": (1280, 720), "1080p": (1920, 1080)}
FRAMES = 32
MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Rival:
    name: str
    runtime: str
    arithmetic: str = "integer"
    isa: str = ""


NATIVE = Rival("native", "native")
NATIVE_AVX2 = Rival("native, held to AVX2", "native", isa="avx2")
FLOAT = Rival("FP32 onnxruntime", "onnxruntime", "float")
INTEGER = Rival("integer onnxruntime", "onnxruntime")


@dataclass(frozen=True)
class Timing:
    rival: Rival
    threads: int
    size: str = "1080p"
    frames: int = FRAMES
    by_stage: bool = False
    to_file: bool = True
    """Else the pictures are written to a standard output that discards them."""

    @property
    def coding(self) -> str:
        """A float stream is exact only with the settings that encoded it."""
        return "integer" if self.rival.arithmetic == "integer" else f"float{self.threads}"


WARM_UP = Timing(NATIVE, 2, "240p", 2), Timing(FLOAT, 2, "240p", 2)
"""Untimed, to bring the programs into the file cache."""


@dataclass(frozen=True)
class Result:
    seconds: float
    cpu_seconds: float
    peak_bytes: int
    stages: dict[str, float] = field(default_factory=dict)


def jomp_json(*args: str) -> dict:
    command = [sys.executable, "-m", "jomp", *args, "--json"]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


class TaskRunner:
    """Streams are kept in `folder`, under a hash of all that they depend on."""

    def __init__(self, folder: Path, model: str, clip: Path | None) -> None:
        self.folder, self.model, self.clip = folder, model, clip
        source = (clip or Path(__file__).with_name("streams.py")).stat()
        origin = clip, source.st_size, source.st_mtime, jomp_json("inspect", model)["id"]
        self.key = hashlib.sha256(repr(origin).encode()).hexdigest()[:12]
        folder.mkdir(parents=True, exist_ok=True)
        # As after `pip install`, no process should have to compile its Python modules.
        self.environment = dict(os.environ)
        if self.environment.pop("PYTHONDONTWRITEBYTECODE", None):
            self.environment.setdefault("PYTHONPYCACHEPREFIX", str(folder.absolute() / "bytecode"))

    def stream(self, run: Timing) -> Path:
        return self.folder / f"{self.key}-{run.size}-{run.coding}-{run.frames}.jomp"

    def prepare(self, runs: Iterable[Timing]) -> None:
        """Encode the longest stream of each kind, up to FRAMES. Cut or repeat it for the others."""
        jobs: dict[str, dict] = {}
        sources: dict[tuple[str, str], str] = {}
        for run in sorted(runs, key=lambda run: (run.frames > FRAMES, -run.frames)):
            path, (width, height) = str(self.stream(run)), SIZES[run.size]
            source = sources.setdefault((run.size, run.coding), path)
            picture = {"width": width, "height": height, "clip": self.clip and str(self.clip)}
            encoding = {"model": self.model, "arithmetic": run.rival.arithmetic, **picture}
            if run.rival.arithmetic == "float":
                encoding["threads"] = run.threads
            if not Path(path).exists():
                job = encoding if source == path else {"source": source}
                jobs[path] = job | {"frames": run.frames}
        if jobs:
            print(f"making {len(jobs)} streams in {self.folder}", file=sys.stderr)
            command = [sys.executable, "-m", "benchmarks.streams", json.dumps(jobs)]
            subprocess.run(command, env=self.environment, check=True)

    def measure(self, rounds: dict[Timing, int]) -> dict[Timing, Result]:
        """For each run, the round with the median time. Rivals take turns within a round."""
        self.prepare([*rounds, *WARM_UP])
        for run in WARM_UP:
            self.decode(run)
        results = defaultdict(list)
        for number in range(max(rounds.values())):
            for run in (run for run, count in rounds.items() if number < count):
                results[run].append(self.decode(run))
        medians = {run: median_low(r.seconds for r in found) for run, found in results.items()}
        return {run: next(r for r in results[run] if r.seconds == medians[run]) for run in rounds}

    def decode(self, run: Timing) -> Result:
        output, times = self.folder / "output.rgb", self.folder / "stages.json"
        program = ["benchmarks.stages", str(times)] if run.by_stage else ["jomp"]
        command = [sys.executable, "-m", *program, "decode", str(self.stream(run))]
        command += ["--model", self.model, "--runtime", run.rival.runtime]
        command += ["--threads", str(run.threads), "-o", str(output) if run.to_file else "-"]
        environment = self.environment | (
            {"JOMP_NATIVE_ISA": run.rival.isa} if run.rival.isa else {}
        )
        try:
            launched = time.time()
            result = time_process(command, environment)
            if run.by_stage:
                stages = result.stages
                stages.update(json.loads(times.read_text()))
                stages["start-up"] = stages.pop("started") - launched
        finally:
            output.unlink(missing_ok=True)
            times.unlink(missing_ok=True)
        what = f"{run.rival.name}, {run.size}, {run.frames} frames, {run.threads} threads"
        print(f"{what}: {result.seconds:.2f} s", file=sys.stderr)
        return result


def time_process(command: list[str], environment: dict[str, str]) -> Result:
    """A decoder that fails a picture hash exits with an error, so only right pixels are timed."""
    start = time.perf_counter()
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=environment, text=True, **streams) as process:
        message = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    if status:
        sys.exit(f"{' '.join(command)} failed: {message}")
    return Result(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * MAXRSS_BYTES)
