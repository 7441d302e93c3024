"""`jomp diagnose`: finds the first vector that fails, and has it examined."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path, PurePosixPath

import jomp_streams
from jomp_codec import files
from jomp_codec.bitstream import open_stream
from jomp_codec.errors import JompError, UnavailableError, counted
from jomp_codec.manifest import PICTURE
from jomp_conformance.authoring.generator.suites import RECIPE_KIND
from jomp_conformance.coverage.measure import measure
from jomp_conformance.diagnosis.examination import EVIDENCE, Examination
from jomp_conformance.diagnosis.findings import DIAGNOSIS_FILE, Diagnosis
from jomp_conformance.diagnosis.remote import remote_runtime
from jomp_conformance.diagnosis.shrinking import shrink
from jomp_conformance.diagnosis.stages import DETAILED_PIXELS
from jomp_conformance.execution.outcome import Outcome, never
from jomp_conformance.formats.digest_lists import read_digests
from jomp_conformance.formats.suite import Vector
from jomp_conformance.harness.cases import Case
from jomp_conformance.harness.comparison import judge
from jomp_conformance.harness.jobs import VectorJob
from jomp_conformance.targets.target import Target


def case_of_stream(path: Path, model: str | None) -> Case:
    """A stream of no suite: what is due is what the reference decoder makes of it."""
    with open_stream(path) as stream:
        header = stream.header
    if header.arithmetic != "integer":
        raise JompError(f"{path}: a float stream has no one right output")
    wanted = header.bundle_id
    bundle = jomp_streams.open_model(model) if model else jomp_streams.find_model(wanted)
    if bundle is None:
        raise JompError(f"{path}: its bundle does not ship with jomp; give the folder with --model")
    found = measure(bundle, path.read_bytes(), str(path))
    if found.rejection:
        raise JompError(found.rejection)
    vector = Vector(name=path.name[:200], stream="stream", model="model", **found.expectations)
    return Case(vector, path, bundle.path)


def refuse_to_replace(out: Path, inputs: Iterable[Path]) -> None:
    for path in inputs:
        if any(path.resolve().is_relative_to((out / name).resolve()) for name in EVIDENCE):
            raise JompError(
                f"{out}: the evidence would replace the input {path}; give another --out"
            )


def diagnose_target(target: Target, cases: Sequence[Case], out: Path) -> Diagnosis | None:
    """None if every vector passes."""
    if reason := target.unavailable_reason():
        raise UnavailableError(f"{target.name} cannot run: {reason}")
    if not any(case.vector.valid for case in cases):
        raise UnavailableError("the suite has no valid stream, without which no rejection counts")
    cases = sorted(cases, key=_difficulty)
    with closing(VectorJob(target, tuple(cases)).outcomes(never)) as outcomes:
        for case, outcome in zip(cases, outcomes, strict=True):
            if found := _examine(target, case, outcome, out):
                return found
    return None


def diagnose_pictures(pictures: Path, case: Case, out: Path) -> Diagnosis | None:
    if not pictures.is_file():
        raise JompError(f"{pictures}: no such file")
    target = Target.model_construct(name=str(pictures))
    return _examine(target, case, Outcome("decoded", frames=pictures), out)


def diagnose_stages(listing: Path, case: Case, out: Path) -> Diagnosis | str | None:
    """`listing` holds a port's digests of any of its tensors, named as in `stages.md5`.

    If all are right and they do not show every frame's picture, the result says where they stop.
    """
    listed = {_stage_name(name): digest for name, digest in read_digests(listing).items()}
    found = Diagnosis(target=str(listing), vector=case.vector.name, symptom="a tensor differs")
    last, pictured, count = "", set(), len(listed)
    for frame, stages in Examination(case, found, out).staged():
        picture = next(s.md5 for s in stages if s.name == f"{frame.number}/{PICTURE}")
        for stage in stages:
            digest = listed.pop(stage.name, None)
            if digest and digest != stage.md5:
                with _evidence(case, found, out) as examination:
                    examination.blame_stage(frame.number, stage, digest)
                    examination.dump_stages(frame.number)
                return found
            if digest:
                last = f"frame {frame.number}, at {stage.name}"
                pictured |= {frame.number} if digest == picture else set()
        if not listed:
            frames = len(case.vector.frame_md5s)
            if not (lacking := sorted(set(range(frames)) - pictured)):
                return None
            return (
                f"{listing} is right as far as it goes ({counted(count, 'tensor')}), "
                f"but it stops in {last}. It lacks the picture of {len(lacking)} of the "
                f"{counted(frames, 'frame')}, first {lacking[0]}/{PICTURE}.bin."
            )
    raise JompError(
        f"{listing}: {case.vector.name} has no stage {next(iter(listed))!r}; "
        "a name is FRAME/TENSOR.bin or FRAME/TENSOR.NODE.bin"
    )


def _stage_name(path: str) -> str:
    return "/".join(PurePosixPath(path).parts[-2:]).removesuffix(".bin")


def _difficulty(case: Case) -> tuple[bool, bool]:
    return not case.vector.valid, case.vector.width * case.vector.height > DETAILED_PIXELS


def _examine(target: Target, case: Case, outcome: Outcome, out: Path) -> Diagnosis | None:
    vector, result = case.vector, judge(target, case.vector, outcome)
    if result.status == "pass":
        return None
    if result.status == "not_run" and not result.crash_sign:
        raise UnavailableError(f"{target.name} did not run {vector.name}: {result.message}")
    found = Diagnosis(
        target=target.name,
        vector=vector.name,
        symptom=result.message,
        frame=result.first_bad_frame,
        environment=outcome.environment,
    )
    if not vector.valid:
        found.notes.append(f"This stream must be rejected. {vector.description}".strip())
    elif found.frame is None:  # It crashed or hung: in the first frame that it did not write.
        written = outcome.frames.stat().st_size // vector.frame_bytes if outcome.frames else 0
        found.frame = written if written < len(vector.frame_md5s) else None
    with _evidence(case, found, out) as examination:
        number, digest = found.frame, None
        if number is not None and number < len(vector.frame_md5s):
            if outcome.frames and (expected := examination.picture(number)) is not None:
                digest = examination.compare_picture(number, expected, outcome.frames)
            if not target.runtime:
                examination.dump_stages(number)
                if digest:
                    examination.explain_picture(number, digest)
        if target.runtime and not outcome.message.startswith("while starting"):
            with remote_runtime(target) as (attempt, profile):
                examination.search_runtime(attempt, profile)
        can_rerun = target.runtime or target.command
        if can_rerun and vector.valid and vector.recipe.get("kind") == RECIPE_KIND:
            last = len(vector.frame_md5s) - 1
            found.notes += shrink(target, case, min(number or 0, last), examination.folder)
    return found


@contextmanager
def _evidence(case: Case, found: Diagnosis, out: Path) -> Iterator[Examination]:
    with files.atomic_folder(out, marker=DIAGNOSIS_FILE, owned=EVIDENCE) as folder:
        yield Examination(case, found, folder)
        files.write_text(folder / DIAGNOSIS_FILE, found.model_dump_json(indent=1) + "\n")
