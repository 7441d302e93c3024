from pathlib import Path
from typing import Annotated

import typer

from jomp_codec.errors import JompError, UnavailableError


def setup(
    targets: Annotated[list[str], typer.Argument(metavar="TARGET...", help="What to prepare.")],
    base: Annotated[
        str | None,
        typer.Option(metavar="IMAGE", help="Build container targets again, on this base image."),
    ] = None,
    pull: Annotated[
        bool,
        typer.Option(help="Ask an image registry for a base before bootstrapping one from Debian."),
    ] = True,
    targets_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML file of further targets.")
    ] = None,
) -> None:
    """Prepare what pip cannot: an image, an npm package or a C build. Does nothing if ready."""
    from rich.console import Console

    from jomp_conformance.targets.setup import set_up
    from jomp_conformance.targets.target import find_targets, known_targets

    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    failed = False
    for target in find_targets(targets, known_targets(targets_file)):

        def progress(step: str, name: str = target.name) -> None:
            console.print(f"{name}: {step}", style="dim")

        try:
            with console.status("working"):
                changed = set_up(target, progress, base=base, use_registry=pull)
        except (JompError, OSError) as error:
            console.print(f"jomp: {target.name}: {error}")
            failed = True
        else:
            typer.echo(f"{target.name}: {'ready' if changed else 'already set up'}")
    if failed:
        raise typer.Exit(UnavailableError.exit_status)


def register(app: typer.Typer) -> None:
    app.command()(setup)
