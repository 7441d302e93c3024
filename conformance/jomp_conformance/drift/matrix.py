"""`jomp drift`: every encoder against every decoder."""

from jomp_codec.bundle import Bundle
from jomp_codec.errors import JompError
from jomp_conformance.drift.clip import choose
from jomp_conformance.drift.experiment import Experiment
from jomp_conformance.execution.pool import Pool
from jomp_conformance.formats.suite import load_suite
from jomp_conformance.harness.campaign import Campaign
from jomp_conformance.harness.request import DriftRequest, Progress
from jomp_conformance.targets.selection import SelectedTarget, asked_targets


class Matrix(Campaign):
    verb = "drift"

    def __init__(self, request: DriftRequest) -> None:
        self.request = request
        self.asked = asked_targets(request.target, None, request.targets_file)
        for target in self.asked:
            if target.command:
                raise JompError(f"the target {target.name} is a command, which cannot encode")
        self.suite = load_suite(request.suite)
        self.choice = choose(self.suite, request.vector, request.frames, request.quality)
        Bundle.open(self.choice.case.model)
        self.streams = [self.choice.case.stream]

    def _work(
        self,
        pool: Pool,
        selection: list[SelectedTarget],
        experiment: Experiment,
        progress: Progress,
    ) -> None:
        if ready := [selected for selected in selection if not selected.reason]:
            experiment.run_matrix(pool, self.choice, ready)
