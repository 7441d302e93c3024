"""`jomp.run`."""

import os
from collections.abc import Iterable
from pathlib import Path

from jomp import __version__
from jomp_conformance.drift.runs import SuiteAndDriftRun
from jomp_conformance.formats.records import Report
from jomp_conformance.harness.request import RunRequest, silent
from jomp_conformance.reports.files import prepare_folder, write_reports


def run(
    suite: str | os.PathLike[str] = "core",
    *,
    targets: str | Iterable[str] = (),
    vectors: str | Iterable[str] = (),
    decoder: str | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    timeout: float | None = None,
    shard: str | None = None,
    targets_file: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    drift: bool = True,
    keep: bool = False,
    reject_status: int | Iterable[int] = (),
    artifacts: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] = (),
    vendor: str | None = None,
    product: str | None = None,
    product_version: str | None = None,
    level: int | None = None,
) -> Report:
    """Do what `jomp run` does. The report files are written only if `out` names a folder.

    The result has the fields of `report.json` as attributes, and `exit_status`. A decoder that
    fails is a verdict, not an exception; bad input raises `JompError`. After Ctrl-C the files
    hold what was finished, and KeyboardInterrupt goes on to the caller.
    """
    request = RunRequest(
        suite=os.fspath(suite),
        target=_several(targets),
        vector=_several(vectors),
        decoder=decoder,
        jobs=jobs,
        timeout=timeout,
        shard=shard,
        targets_file=None if targets_file is None else Path(targets_file),
        scheduler=scheduler,
        no_drift=not drift,
        keep=keep,
        reject_status=_several(reject_status),
        artifact=_several(artifacts),
        vendor=vendor,
        product=product,
        product_version=product_version,
        level=level,
    )
    work = SuiteAndDriftRun(request, None if out is None else Path(out))
    if out is not None:
        prepare_folder(Path(out), work.inputs)
    report = work.execute(__version__, silent)
    if out is not None:
        write_reports(report, Path(out))
    if report.interrupted:
        raise KeyboardInterrupt
    return report


def _several(given: object) -> tuple[str, ...]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        return (str(given),)
    return tuple(map(str, given))
