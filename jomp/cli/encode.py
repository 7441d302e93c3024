import sys
from enum import StrEnum
from typing import Annotated

import typer
from typer import Option

from jomp.cli import _completion as complete
from jomp.cli import printable
from jomp.cli._fallback import note_fallback
from jomp.cli._progress import progress_bar
from jomp.cli._values import parse_size
from jomp_codec.errors import counted

INPUT = "Describing the input"


class Range(StrEnum):
    LIMITED = "limited"
    FULL = "full"


def encode(
    source: Annotated[
        str,
        typer.Argument(
            metavar="INPUT",
            help="A video, a picture, a folder of pictures, a pattern such as im%05d.png, "
            "raw frames, or - for standard input.",
        ),
    ],
    output: Annotated[
        str, Option("--output", "-o", metavar="OUT.jomp", help="The stream; - for standard output.")
    ],
    model: Annotated[
        str | None,
        Option(
            metavar="NAME|DIR",
            help="A shipped model or a bundle.",
            show_default="mcr-hybrid",
            autocompletion=complete.models,
        ),
    ] = None,
    quality: Annotated[int, Option(help="0 to 63. Higher is a better picture.")] = 42,
    effort: Annotated[
        int | None,
        Option(
            help="0 to 3. 1 spends bits by look-ahead; 2 and 3 also try motion by its real cost.",
            show_default="the model's own",
        ),
    ] = None,
    frames: Annotated[int | None, Option(help="Stop after this many frames.")] = None,
    use_float: Annotated[
        bool, Option("--float", help="Make a stream for the FP32 baseline, which may drift.")
    ] = False,
    runtime: Annotated[
        str | None,
        Option(
            help="What runs the decoder graphs.",
            show_default="the fastest",
            autocompletion=complete.runtimes,
        ),
    ] = None,
    threads: Annotated[int | None, Option(help="Threads.", show_default="every core")] = None,
    intra_period: Annotated[
        int, Option(help="Frames from one intra frame to the next; 0 for scene cuts only.")
    ] = 32,
    size: Annotated[
        str | None,
        Option(
            metavar="WxH",
            help="The size of raw frames.",
            show_default="from the name",
            rich_help_panel=INPUT,
        ),
    ] = None,
    pix_fmt: Annotated[
        str | None,
        Option(
            help="The FFmpeg pixel format of raw frames.",
            show_default="from the name, else yuv420p, or rgb24 for .rgb",
            rich_help_panel=INPUT,
        ),
    ] = None,
    fps: Annotated[
        str | None,
        Option(help="The frame rate: 25, 29.97 or 30000/1001.", rich_help_panel=INPUT),
    ] = None,
    matrix: Annotated[
        str | None,
        Option(help="bt601, bt709 or bt2020, in place of the input's tag.", rich_help_panel=INPUT),
    ] = None,
    levels: Annotated[
        Range | None,
        Option("--range", help="YUV range, in place of the input's tag.", rich_help_panel=INPUT),
    ] = None,
) -> None:
    """Encode video into a stream."""
    from jomp import encoding

    with progress_bar("Encoding") as progress:
        result = encoding.encode(
            source,
            output,
            model=model,
            quality=quality,
            frames=frames,
            arithmetic="float" if use_float else "integer",
            runtime=runtime,
            threads=threads,
            intra_period=intra_period,
            size=parse_size(size, "--size"),
            pix_fmt=pix_fmt,
            fps=fps,
            matrix=matrix,
            full_range=None if levels is None else levels is Range.FULL,
            progress=progress,
            effort=effort,
        )
    print(
        f"{printable(output)}: {counted(result.frames, 'frame')} of {result.width}x{result.height}"
        f", {result.bytes:,} bytes, {result.bits_per_pixel:.4f} bits per pixel"
        f", {result.psnr:.2f} dB PSNR-RGB",
        file=sys.stderr,
    )
    note_fallback(runtime)


def register(app: typer.Typer) -> None:
    app.command()(encode)
