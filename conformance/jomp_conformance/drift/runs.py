"""The two commands that measure drift."""

from pathlib import Path
from typing import Any

from jomp_codec.bundle import Bundle
from jomp_codec.errors import JompError
from jomp_conformance.drift.clip import choose
from jomp_conformance.drift.experiment import Experiment
from jomp_conformance.execution.pool import Pool
from jomp_conformance.formats.suite import load_suite
from jomp_conformance.harness.reported_run import ReportedRun
from jomp_conformance.harness.request import DriftRequest, Progress, RunRequest
from jomp_conformance.harness.runner import SuiteRun
from jomp_conformance.targets.selection import SelectedTarget, asked_targets


class SuiteAndDriftRun(SuiteRun):
    """`jomp run`: the suite, and then one encoder against every decoder."""

    def __init__(self, request: RunRequest, out: Path | None = None) -> None:
        super().__init__(request, out)
        self.experiment = Experiment()

    def _findings(self, selection: list[SelectedTarget]) -> dict[str, Any]:
        return super()._findings(selection) | self.experiment.findings()

    def _work(self, pool: Pool, selection: list[SelectedTarget], progress: Progress) -> None:
        super()._work(pool, selection, progress)
        self.experiment.progress = progress
        later_shard = self.shards and self.shards.present != (1,)
        if self.request.no_drift or self.request.vector or later_shard:
            return
        # A target that crashed or hung has its verdict, and would only do so again.
        broken = {
            result.target
            for result in self.found.values()
            if result.status in ("error", "timeout", "not_run")
        }
        ready = [e for e in selection if e.target.runtime and not e.reason]
        if left_out := [e.target.name for e in ready if e.target.name in broken]:
            self.experiment.notes.append(
                f"Left out for their results above: {', '.join(left_out)}."
            )
        if sound := [e for e in ready if e.target.name not in broken]:
            self.experiment.run_one_row(pool, self.suite, sound)


class DriftMatrixRun(ReportedRun):
    """`jomp drift`: every encoder against every decoder."""

    verb = "drift"

    def __init__(self, request: DriftRequest) -> None:
        self.request, self.experiment = request, Experiment()
        self.asked = asked_targets(request.target, None, request.targets_file)
        for target in self.asked:
            if target.command:
                raise JompError(f"the target {target.name} is a command, which cannot encode")
        self.suite = load_suite(request.suite)
        self.choice = choose(self.suite, request.vector, request.frames, request.quality)
        Bundle.open(self.choice.case.model)
        self.streams = [self.choice.case.stream]

    def _findings(self, selection: list[SelectedTarget]) -> dict[str, Any]:
        return {"suite": None, "shards": None, "results": [], **self.experiment.findings()}

    def _work(self, pool: Pool, selection: list[SelectedTarget], progress: Progress) -> None:
        self.experiment.progress = progress
        if ready := [selected for selected in selection if not selected.reason]:
            self.experiment.run_matrix(pool, self.choice, ready)
