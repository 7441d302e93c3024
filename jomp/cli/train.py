"""`jomp train`."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

VARIANT_HELP = (
    "One of {rc,cc,mcr}-{explicit,implicit,hybrid}. Default: the parent's, or mcr-hybrid."
)
LOG_LINES = 20


def register(app: typer.Typer) -> None:
    app.command()(train)


def train(
    data: Annotated[Path, typer.Argument(help="A folder of videos and pictures, or Vimeo-90k.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The checkpoint to write.")],
    config: Annotated[Path | None, typer.Option(help="Settings in TOML. Flags win.")] = None,
    variant: Annotated[str | None, typer.Option(help=VARIANT_HELP)] = None,
    generation: Annotated[
        int | None, typer.Option(help="1, or 2 for mcr-hybrid-2's. Default: the parent's, or 1.")
    ] = None,
    parent: Annotated[Path | None, typer.Option(help="A checkpoint to start from.")] = None,
    intra: Annotated[
        Path | None, typer.Option(help="A checkpoint whose intra codec is taken as it is.")
    ] = None,
    lambda_c: Annotated[
        float | None, typer.Option(help="Learn bit widths under this weight on BitOPs.")
    ] = None,
    fmpq: Annotated[
        float | None,
        typer.Option(help="Search the widths first: each may raise the loss by this share."),
    ] = None,
    weight_bits: Annotated[int | None, typer.Option(help="Fix the weights' width.")] = None,
    activation_bits: Annotated[int | None, typer.Option(help="Fix the activations' width.")] = None,
    byte_conv: Annotated[
        bool, typer.Option("--byte-conv", help="W8A8 through QLinearConv, not Algorithm 1.")
    ] = False,
    learning_rate: Annotated[float | None, typer.Option(help="Default: 0.002.")] = None,
    steps: Annotated[int | None, typer.Option(help="Training steps. Default: 6000.")] = None,
    seed: Annotated[int | None, typer.Option(help="The random seed. Default: 0.")] = None,
    device: Annotated[str, typer.Option(help="A torch device, such as cuda.")] = "cpu",
    cache: Annotated[
        Path | None, typer.Option(help="A folder for decoded footage. Default: beside the output.")
    ] = None,
) -> None:
    """Train a codec, in float or with JOMP quantizers. The same command resumes a stopped run."""
    from jomp.exporting import needing_torch
    from jomp_codec.files import read_model, validate

    with needing_torch("training"):
        from jomp_training.trainer.run import train as run
        from jomp_training.trainer.settings import Settings

    stored = read_model(config, Settings).relative_to(config.parent) if config else Settings()
    values = stored.model_dump(exclude_unset=True)
    values |= _given(
        parent=parent, intra=intra, steps=steps, seed=seed, learning_rate=learning_rate
    )
    shape = _given(generation=generation)
    if variant:
        shape["framework"], _, shape["buffer"] = variant.partition("-")
    if shape:
        values["architecture"] = values.get("architecture", {}) | shape
    if widths := _given(
        lambda_c=lambda_c, fmpq=fmpq, weight_bits=weight_bits, activation_bits=activation_bits
    ):
        values["precision"] = values.get("precision", {}) | widths
    if byte_conv:
        eight = {"weight_bits": 8, "activation_bits": 8}
        values["precision"] = eight | values.get("precision", {}) | {"byte_conv": True}
    settings = validate(Settings, values, "the training options")

    from rich.console import Console
    from rich.progress import (
        BarColumn,
        MofNCompleteColumn,
        Progress,
        TextColumn,
        TimeRemainingColumn,
    )

    console = Console(stderr=True)
    status = TextColumn("{task.description}", markup=False)
    columns = (BarColumn(20), MofNCompleteColumn(), TimeRemainingColumn(), status)
    has_bar = console.is_terminal and os.environ.get("RANK", "0") == "0"
    with Progress(*columns, console=console, disable=not has_bar) as progress:
        task = progress.add_task("starting", total=settings.steps)

        def report(done: int, line: str) -> None:
            progress.update(task, completed=done, description=line)
            if not has_bar and done and done % max(1, settings.steps // LOG_LINES) == 0:
                print(f"step {done}/{settings.steps}: {line}", file=sys.stderr, flush=True)

        footage = cache or output.parent / ".footage"
        run(data, output, settings, device=device, cache=footage, report=report)


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
