"""The experiment's clip: the source pictures of a vector if they ship, or else its decoded ones."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

import jomp_runtimes
import jomp_streams
from jomp_codec.bundle import BASELINE
from jomp_codec.errors import JompError, UnavailableError
from jomp_codec.sequence import DEFAULT_INTRA_PERIOD, DEFAULT_QUALITY
from jomp_conformance.execution.worker.protocol import Decode
from jomp_conformance.execution.worker_client import run_tasks
from jomp_conformance.formats.suite import Suite
from jomp_conformance.harness.cases import Case, find_cases
from jomp_conformance.harness.comparison import judge
from jomp_conformance.targets.target import Target

_AFFORDABLE_BYTES = 3 * 256 * 144 * DEFAULT_INTRA_PERIOD


@dataclass(frozen=True)
class Choice:
    case: Case
    frames: int
    quality: int

    @property
    def original(self) -> Path | None:
        """A PNG of the frames, one above the other, named by the digest of the vector's output.

        A decoded stream is a poor clip: the first frame codes almost without loss, and quality
        then falls in a way that looks like drift.
        """
        path = Path(jomp_streams.__file__).parent / "originals" / f"{self.case.vector.md5}.png"
        return path if path.is_file() else None


@dataclass(frozen=True)
class DriftClip:
    path: Path
    model: Path
    width: int
    height: int
    frames: int
    quality: int

    def read(self, path: Path, index: int) -> np.ndarray:
        """One frame of a file of packed RGB of this clip's size."""
        size = 3 * self.width * self.height
        samples = np.fromfile(path, np.uint8, size, offset=index * size)
        return samples.reshape(self.height, self.width, 3)


def has_baseline(model: Path) -> bool:
    return (model / BASELINE).is_dir()


def choose(
    suite: Suite, name: str | None = None, frames: int | None = None, quality: int | None = None
) -> Choice:
    """The vector that is named here or by the suite, or else the best with a float baseline."""
    valid = [vector for vector in suite.vectors if vector.valid]
    if quality is None:
        quality = suite.drift.quality if suite.drift else DEFAULT_QUALITY
    if name is None and suite.drift:
        name, frames = suite.drift.vector, frames or suite.drift.frames
    if name is not None:
        valid = [vector for vector in suite.select([name]) if vector.valid]
    if not valid:
        raise JompError(f"{suite.file}: the drift experiment needs a valid vector")
    case = max(find_cases(suite, valid), key=_merit)
    return Choice(case, frames or min(len(case.vector.frame_md5s), DEFAULT_INTRA_PERIOD), quality)


def _merit(case: Case) -> tuple[bool, int]:
    """Float drifts sooner the more samples there are."""
    size = case.vector.output_bytes
    return has_baseline(case.model), size if size <= _AFFORDABLE_BYTES else -size


def make_clip(choice: Choice, path: Path) -> DriftClip:
    vector = choice.case.vector
    clip = DriftClip(
        path, choice.case.model, vector.width, vector.height, choice.frames, choice.quality
    )
    if choice.original:
        with Image.open(choice.original) as strip:
            frames = np.asarray(strip).reshape(-1, vector.height, vector.width, 3)
        frames[back_and_forth(len(frames), choice.frames)].tofile(path)
        return clip
    task = Decode(source=choice.case.stream, model=choice.case.model)
    for runtime in (jomp_runtimes.default_runtime(), "reference"):
        target = Target(name=runtime, runtime=runtime)
        with closing(run_tasks(target, [task])) as outcomes:
            outcome = next(outcomes)
            result = judge(target, vector, outcome)
            if result.status == "pass" and outcome.frames:
                with path.open("wb") as file:
                    for index in back_and_forth(len(vector.frame_md5s), choice.frames):
                        file.write(clip.read(outcome.frames, index).tobytes())
                return clip
    raise UnavailableError(f"its clip, {vector.name}, does not decode: {result.message}")


def back_and_forth(available: int, wanted: int) -> list[int]:
    """Starting over would be a scene cut, whose intra frame would end any drift."""
    cycle = [*range(available), *range(available - 2, 0, -1)]
    return [cycle[index % len(cycle)] for index in range(wanted)]
