"""Runs the pairs of encoder and decoder, and keeps what they show even if it is interrupted."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jomp_codec.bitstream import Arithmetic
from jomp_codec.errors import UnavailableError
from jomp_conformance.drift.clip import Choice, DriftClip, choose, has_baseline, make_clip
from jomp_conformance.drift.configurations import (
    Configuration,
    configurations,
    is_plain_onnxruntime,
)
from jomp_conformance.drift.jobs import Coded, Decoded, DecodeJob, Encoded, EncodeJob
from jomp_conformance.execution.cleanup import scratch_folder
from jomp_conformance.execution.pool import Lost, Pool
from jomp_conformance.formats.records import DriftExperiment, DriftPair, DriftPicture
from jomp_conformance.formats.suite import Suite
from jomp_conformance.harness.request import Progress, silent
from jomp_conformance.targets.selection import SelectedTarget
from jomp_conformance.targets.target import DEFAULT_TIMEOUT, Target

_ENCODING_COST = 3
"""In time-outs of a decoder."""


class _Pairing(NamedTuple):
    arithmetic: Arithmetic
    encoder: str
    decoder: str


class Experiment:
    def __init__(self) -> None:
        self.notes: list[str] = []
        self.progress: Progress = silent
        self._choice: Choice | None = None
        self._due: list[_Pairing] = []
        self._decoded: dict[_Pairing, Decoded] = {}
        self._reasons: dict[_Pairing, str] = {}

    def run_one_row(self, pool: Pool, suite: Suite, selection: Sequence[SelectedTarget]) -> None:
        """One encoder and every decoder, so that the cost is linear in the targets."""
        choice = choose(suite) if any(vector.valid for vector in suite.vectors) else None
        if not choice or not has_baseline(choice.case.model):
            self.notes.append("Not run: it needs a vector whose bundle has a float baseline.")
            return
        varied = next((e.target for e in selection if is_plain_onnxruntime(e.target)), None)
        decoders = [
            configuration
            for selected in selection
            for configuration in configurations(
                selected.target, floats=True, variants=selected.target is varied
            )
        ]
        if len(decoders) < 2:
            self.notes.append("Not run: it needs two targets, or the target onnxruntime.")
            return
        encoder = max(
            decoders, key=lambda c: (c.target is varied, len(c.arithmetics), not c.target.image)
        )
        self._run(pool, choice, [encoder], decoders, selection)

    def run_matrix(self, pool: Pool, choice: Choice, selection: Sequence[SelectedTarget]) -> None:
        floats = has_baseline(choice.case.model)
        everyone = [
            configuration
            for selected in selection
            for configuration in configurations(selected.target, floats=floats, variants=True)
        ]
        self._run(pool, choice, everyone, everyone, selection)

    def findings(self) -> dict[str, Any]:
        pairs = [self._pair(pairing) for pairing in self._due]
        experiment = None
        if self._choice and pairs:
            vector = self._choice.case.vector
            experiment = DriftExperiment(
                clip=vector.name,
                model=vector.model,
                width=vector.width,
                height=vector.height,
                frames=self._choice.frames,
                quality=self._choice.quality,
                pictures=self._pictures(),
                original=bool(self._choice.original),
            )
        return {"drift": pairs, "drift_experiment": experiment, "drift_notes": self.notes}

    def _run(
        self,
        pool: Pool,
        choice: Choice,
        encoders: list[Configuration],
        decoders: list[Configuration],
        selection: Sequence[SelectedTarget],
    ) -> None:
        self._choice = choice
        if not has_baseline(choice.case.model):
            self.notes.append("No float pairs: the clip's bundle has no float baseline.")
        elif not any("float" in encoder.arithmetics for encoder in encoders):
            self.notes.append("No float pairs: no chosen target runs float graphs.")
        # Listed before anything runs, so that a pair which is never reached is still missed.
        self._due = [
            _Pairing(arithmetic, encoder.target.name, decoder.target.name)
            for decoder in decoders
            for encoder in encoders
            for arithmetic in encoder.arithmetics
            if arithmetic in decoder.arithmetics
        ]
        try:
            with scratch_folder() as folder:
                clip = make_clip(choice, folder / "clip.rgb")
                streams = self._encode(pool, clip, encoders, folder)
                self._decode(pool, clip, streams, decoders, selection)
        except (UnavailableError, OSError) as error:
            self.notes.append(f"Not run: {error}")
            self._excuse("the experiment could not run")

    def _encode(
        self, pool: Pool, clip: DriftClip, encoders: list[Configuration], folder: Path
    ) -> list[Coded]:
        pictured = next((e for e in encoders if len(e.arithmetics) == 2), encoders[0])
        jobs = [
            EncodeJob(self._settled(e.target, _ENCODING_COST), clip, arithmetic, e is pictured)
            for e in encoders
            for arithmetic in e.arithmetics
        ]
        streams: list[Coded] = []
        self.progress("Drift: encoding", 0, len(jobs))
        for job, item in pool.run(jobs):
            assert isinstance(job, EncodeJob)
            if isinstance(item, Encoded):
                files = folder / f"{len(streams)}.jomp", folder / f"{len(streams)}.rgb"
                files[0].write_bytes(item.stream)
                files[1].write_bytes(item.reconstruction)
                streams.append(job.coded(*files))
                self.progress("Drift: encoding", len(streams), len(jobs))
            elif isinstance(item, Lost):
                name = job.target.name
                self.notes.append(f"{name} did not encode in {job.arithmetic}: {item.reason}")
                self._excuse("its encoder failed", arithmetic=job.arithmetic, encoder=name)
            else:
                self._keep(item)
        return streams

    def _decode(
        self,
        pool: Pool,
        clip: DriftClip,
        streams: list[Coded],
        decoders: list[Configuration],
        selection: Sequence[SelectedTarget],
    ) -> None:
        waiting = set(self._due).difference(self._decoded, self._reasons)
        jobs = []
        for target in (decoder.target for decoder in decoders):
            if own := [s for s in streams if (s.arithmetic, s.encoder, target.name) in waiting]:
                jobs.append(DecodeJob(self._settled(target, 1), clip, tuple(own)))
        by_name = {selected.target.name: selected for selected in selection}
        self.progress("Drift: decoding", len(self._decoded), len(self._due))
        for job, item in pool.run(jobs):
            if isinstance(item, Lost):
                self._excuse(item.reason, decoder=job.target.name)
                continue
            self._keep(item)
            if (selected := by_name.get(job.target.name)) and not selected.environments:
                selected.saw(item.environment)
            self.progress("Drift: decoding", len(self._decoded), len(self._due))

    def _keep(self, decoded: Decoded) -> None:
        pair = decoded.pair
        self._decoded[_Pairing(pair.arithmetic, pair.encoder, pair.decoder)] = decoded

    def _excuse(self, reason: str, **having: str) -> None:
        for pairing in self._due:
            if having.items() <= pairing._asdict().items():
                self._reasons.setdefault(pairing, reason)

    def _settled(self, target: Target, cost: int) -> Target:
        assert self._choice
        length = max(1, self._choice.frames / len(self._choice.case.vector.frame_md5s))
        timeout = (target.timeout or DEFAULT_TIMEOUT) * cost * length
        # Float sums can depend on the number of threads, which must not vary with the pool's load.
        return target.model_copy(update={"timeout": timeout, "threads": target.threads or 1})

    def _pair(self, pairing: _Pairing) -> DriftPair:
        if decoded := self._decoded.get(pairing):
            return decoded.pair
        reason = self._reasons.get(pairing, "the run was interrupted")
        return DriftPair(**pairing._asdict(), status="not_run", message=reason)

    def _pictures(self) -> tuple[DriftPicture, ...]:
        """The worst of each arithmetic. FP16 is an easy mark, so it stands only if FP32 holds."""

        def damage(decoded: Decoded) -> tuple[bool, bool, float, bool]:
            pair = decoded.pair
            single = not pair.decoder.endswith("/fp16")
            return not pair.exact, single, pair.worst_loss, pair.decoder != pair.encoder

        worst = {}
        in_order = sorted(self._decoded.items())
        for decoded in sorted((item for _, item in in_order), key=damage):
            if decoded.picture:
                worst[decoded.pair.arithmetic] = decoded.picture
        return tuple(worst[arithmetic] for arithmetic in sorted(worst, reverse=True))
