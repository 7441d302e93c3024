from pathlib import Path
from typing import Annotated

import typer

from jomp.cli import _reporting as shared


def drift(
    suite: shared.Suite = "core",
    target: shared.Targets = None,
    vector: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The vector whose pictures are the clip."),
    ] = None,
    frames: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=1000,
            help="The clip's length; a short one plays back and forth.",
        ),
    ] = None,
    quality: Annotated[
        int | None,
        typer.Option(min=0, max=63, help="The encoders' quality. Default: the suite's, or 42."),
    ] = None,
    out: shared.Out = Path("jomp-drift"),
    jobs: shared.Jobs = None,
    timeout: shared.Timeout = None,
    targets_file: shared.TargetsFile = None,
    scheduler: shared.Scheduler = None,
) -> None:
    """Encode on every target and decode on every target, in integer and in float.

    Exit status: 0 every integer pair is exact, 1 one is not, 2 bad usage or input, 3 incomplete.
    """
    from jomp_conformance.drift.runs import DriftMatrixRun
    from jomp_conformance.harness.request import DriftRequest

    request = DriftRequest(
        suite=suite,
        target=tuple(target or ()),
        vector=vector,
        frames=frames,
        quality=quality,
        jobs=jobs,
        timeout=timeout,
        targets_file=targets_file,
        scheduler=scheduler,
    )
    shared.carry_out(DriftMatrixRun(request), out)


def register(app: typer.Typer) -> None:
    app.command()(drift)
