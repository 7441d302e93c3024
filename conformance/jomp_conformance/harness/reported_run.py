"""What `jomp run` and `jomp drift` share: a pool, targets, and a report even after Ctrl-C."""

import time
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from jomp_conformance.execution.pool import Pool, local_pool
from jomp_conformance.formats.records import Report
from jomp_conformance.formats.suite import Suite
from jomp_conformance.harness.request import Progress, Request
from jomp_conformance.harness.verdict import conclude
from jomp_conformance.targets.selection import SelectedTarget, select_targets
from jomp_conformance.targets.target import Target


class ReportedRun(ABC):
    """Building one checks all input, so that a mistake is refused before anything starts."""

    verb: str
    request: Request
    asked: list[Target]
    suite: Suite
    streams: list[Path]

    @property
    def inputs(self) -> list[Path]:
        files = [self.suite.file, self.request.targets_file, *self.streams]
        return [file for file in files if file]

    def execute(self, version: str, progress: Progress) -> Report:
        start, interrupted = time.monotonic(), False
        selection = [SelectedTarget(target) for target in self.asked]
        try:
            with self._open_pool() as pool:
                selection = select_targets(
                    self.asked, pool.unavailable_reason, self.request.timeout
                )
                self._work(pool, selection, progress)
        except KeyboardInterrupt:
            interrupted = True
        return conclude(
            jomp_version=version,
            seconds=round(time.monotonic() - start, 1),
            commands=[self.request.command(self.verb)],
            interrupted=interrupted,
            targets=[selected.record() for selected in selection],
            **self._findings(selection),
        )

    def _open_pool(self) -> AbstractContextManager[Pool]:
        if not self.request.scheduler:
            return local_pool(self.request.jobs)
        from jomp_conformance.execution.dask_pool import cluster_pool

        return cluster_pool(self.request.scheduler, self.request.jobs)

    @abstractmethod
    def _work(
        self,
        pool: Pool,
        selection: list[SelectedTarget],
        progress: Progress,
    ) -> None: ...

    @abstractmethod
    def _findings(self, selection: list[SelectedTarget]) -> dict[str, Any]:
        """The report's fields about vectors and drift."""
