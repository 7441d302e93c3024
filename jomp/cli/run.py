from pathlib import Path
from typing import Annotated

import typer

from jomp.cli import _reporting as shared


def run(
    context: typer.Context,
    suite: shared.Suite = "core",
    target: shared.Targets = None,
    vector: Annotated[
        list[str] | None,
        typer.Option(metavar="GLOB", help="Only the vectors that match; repeatable."),
    ] = None,
    out: shared.Out = Path("jomp-report"),
    decoder: Annotated[
        str | None,
        typer.Option(
            metavar="COMMAND",
            help="An outside decoder, as 'PROGRAM {input} {output}'; {model} is the bundle.",
        ),
    ] = None,
    jobs: shared.Jobs = None,
    timeout: shared.Timeout = None,
    shard: Annotated[
        str | None,
        typer.Option(metavar="I/N", help="Only part I of N, counted from 1, for `jomp merge`."),
    ] = None,
    targets_file: shared.TargetsFile = None,
    scheduler: shared.Scheduler = None,
    drift: Annotated[
        bool, typer.Option(help="Run the drift experiment, unless --vector is given.")
    ] = True,
    keep: Annotated[
        bool, typer.Option("--keep", help="Keep each output and log, in the folder OUT/kept.")
    ] = False,
    reject_status: shared.RejectStatus = None,
    artifact: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH", help="A further file or folder of the decoder, to hash; repeatable."
        ),
    ] = None,
    vendor: shared.Vendor = None,
    product: shared.Product = None,
    product_version: shared.ProductVersion = None,
    level: shared.Level = None,
) -> None:
    """Decode a suite on each target, and report whether every pixel is right.

    Exit status: 0 pass, 1 fail, 2 bad usage or input, 3 incomplete.
    """
    from jomp_conformance.drift.runs import SuiteAndDriftRun
    from jomp_conformance.harness.request import RunRequest

    request = RunRequest(
        suite=suite,
        target=tuple(target or ()),
        vector=tuple(vector or ()),
        decoder=decoder,
        jobs=jobs,
        timeout=timeout,
        shard=shard,
        targets_file=targets_file,
        scheduler=scheduler,
        no_drift=not drift,
        keep=keep or context.find_root().params["keep"],
        reject_status=tuple(reject_status or ()),
        artifact=tuple(artifact or ()),
        vendor=vendor,
        product=product,
        product_version=product_version,
        level=level,
    )
    shared.carry_out(SuiteAndDriftRun(request, out), out)


def register(app: typer.Typer) -> None:
    app.command()(run)
