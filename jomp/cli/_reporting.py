"""What `run`, `drift`, `merge` and `list` share: options, and the way to a report."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from jomp import __version__

if TYPE_CHECKING:
    from jomp_conformance.formats.records import Report
    from jomp_conformance.harness.reported_run import ReportedRun

Suite = Annotated[
    str, typer.Option(metavar="NAME|PATH", help="smoke, core, full, or a suite's file or folder.")
]
Targets = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME",
        help="A target of `jomp list targets`; repeatable. Default: the installed CPU runtimes.",
    ),
]
TargetsFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A TOML file of your own targets.")
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report files.")]
Jobs = Annotated[
    int | None,
    typer.Option(metavar="N", help="Decoders that run at once. Default: one a core, up to 4."),
]
Timeout = Annotated[
    float | None,
    typer.Option(metavar="S", help="Seconds for one vector. Default: the target's, or 300."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]

RejectStatus = Annotated[
    list[str] | None,
    typer.Option(
        metavar="N",
        help="The exit statuses by which a decoder rejects a stream, as 2, 2,5 or 10-19.",
        show_default="1-125",
    ),
]
Level = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="Only the vectors up to this level.", show_default="the highest"
    ),
]
Vendor = Annotated[str | None, typer.Option(metavar="NAME", help="Who made it, for the report.")]
Product = Annotated[str | None, typer.Option(metavar="NAME", help="What it is, for the report.")]
ProductVersion = Annotated[
    str | None, typer.Option(metavar="TEXT", help="Its version, for the report.")
]


def carry_out(work: "ReportedRun", out: Path) -> NoReturn:
    from jomp_conformance.reports.files import prepare_folder
    from jomp_conformance.reports.terminal import progress_bar

    prepare_folder(out, work.inputs)
    with progress_bar() as progress:
        report = work.execute(__version__, progress)
    deliver(report, out)


def deliver(report: "Report", out: Path) -> NoReturn:
    from jomp_conformance.reports.files import write_reports
    from jomp_conformance.reports.terminal import print_summary

    try:
        write_reports(report, out)
    finally:
        print_summary(report)  # A full disk need not lose the findings.
    typer.echo(f"Report: {typer.format_filename(out / 'report.html')}")
    raise typer.Exit(report.exit_status)
