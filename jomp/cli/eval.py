import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from jomp.cli import _completion as complete
from jomp.cli._progress import progress_bar
from jomp.cli._tables import print_table
from jomp.cli._values import RawPixelFormat, RawSize, parse_size
from jomp_codec.errors import JompError

if TYPE_CHECKING:
    import pandas as pd

    from jomp_evaluation.codecs import Codec


def evaluate(
    clips: Annotated[
        list[Path], typer.Argument(metavar="CLIP...", help="Anything that `jomp encode` reads.")
    ],
    out: Annotated[
        Path, Option("--out", "-o", metavar="DIR", help="Results. Run again to resume.")
    ] = Path("jomp-eval"),
    model: Annotated[
        list[str] | None,
        Option(
            metavar="NAME|DIR",
            help="A model to measure; repeatable.",
            show_default="mcr-hybrid",
            autocompletion=complete.models,
        ),
    ] = None,
    quality: Annotated[
        list[int] | None,
        Option(min=0, max=63, help="A quality; repeatable.", show_default="0, 21, 42, 63"),
    ] = None,
    anchor: Annotated[
        list[str] | None,
        Option(
            help="mpeg2, mpeg2-tuned, x264, x265 or none; repeatable.",
            show_default="mpeg2, x264, x265",
            autocompletion=complete.anchors,
        ),
    ] = None,
    use_float: Annotated[
        bool, Option("--float", help="Also measure each model's FP32 baseline.")
    ] = False,
    scale: Annotated[
        str | None, Option(metavar="WxH", help="Scale clips to cover this size, and crop to it.")
    ] = None,
    frames: Annotated[int, Option(help="Frames from the start of each clip.")] = 96,
    intra_period: Annotated[
        int, Option(help="Frames from one intra frame to the next; 0 for scene cuts only.")
    ] = 32,
    runtime: Annotated[
        str | None,
        Option(
            help="What runs the integer graphs.",
            show_default="the fastest",
            autocompletion=complete.runtimes,
        ),
    ] = None,
    threads: Annotated[int | None, Option(help="Threads.", show_default="every core")] = None,
    size: RawSize = None,
    pix_fmt: RawPixelFormat = None,
    effort: Annotated[
        int | None, Option(help="The encoder's effort, 0 to 3.", show_default="each model's own")
    ] = None,
) -> None:
    """Measure rate and distortion from file sizes, against MPEG-2, x264 and x265."""
    from jomp_codec.files import refuse_overwrite
    from jomp_evaluation import anchors, bd_rate, measure, output
    from jomp_evaluation.clips import Conditions

    conditions = Conditions(
        frames=frames,
        intra_period=intra_period,
        scale=parse_size(scale, "--scale"),
        raw_size=parse_size(size, "--size"),
        raw_pix_fmt=pix_fmt,
    )
    names = [name for name in dict.fromkeys(anchor or anchors.DEFAULT_ANCHORS) if name != "none"]
    models = _models(model, quality, use_float, runtime, threads, effort)
    codecs = [*models, *map(anchors.find_anchor, names)]
    for name in output.FILE_NAMES:
        refuse_overwrite(out / name, *clips)
    if any(clip.resolve() == out.resolve() for clip in clips):
        raise JompError(f"{out}: the plot would become a frame of this clip; choose another folder")
    with progress_bar("Measuring") as progress:
        points = measure.evaluate(clips, codecs, conditions, cache=out / "cache", progress=progress)
    rates = bd_rate.bd_rates(points, names + [models[0].name] * (len(models) > 1))
    output.write_results(out, points, rates)
    _print_rates(rates[rates["clip"] == bd_rate.MEAN])
    print(f"Wrote {', '.join(output.FILE_NAMES)} in {out}")


def _models(
    names: list[str] | None,
    qualities: list[int] | None,
    use_float: bool,
    runtime: str | None,
    threads: int | None,
    effort: int | None,
) -> list["Codec"]:
    from jomp_evaluation.codecs import QUALITIES, bundle_codec
    from jomp_streams import DEFAULT_MODEL, open_model

    bundles = {name: open_model(name) for name in names or [DEFAULT_MODEL]}
    titles = [bundle.manifest.name for bundle in bundles.values()]
    ladder = sorted(set(qualities or QUALITIES))
    codecs: list[Codec] = []
    for (given, bundle), title in zip(bundles.items(), titles, strict=True):
        name = title if titles.count(title) == 1 else given
        codec = partial(bundle_codec, bundle, qualities=ladder, threads=threads, effort=effort)
        codecs.append(codec(name=name, runtime=runtime))
        if use_float:
            codecs.append(codec(name=f"{name} FP32", arithmetic="float"))
    return codecs


def _print_rates(means: "pd.DataFrame") -> None:
    if means.empty:
        return
    anchors = list(means.anchor.unique())
    cells = {
        (row.codec, row.anchor): "no overlap" if math.isnan(row.bd_rate) else f"{row.bd_rate:+.1f}%"
        for row in means.itertuples()
    }
    rows = ([name, *(cells.get((name, a), "") for a in anchors)] for name in means.codec.unique())
    print("BD-rate, the mean over clips. Negative is smaller at equal PSNR-RGB.")
    print_table(["codec", *(f"against {name}" for name in anchors)], rows)


def register(app: typer.Typer) -> None:
    app.command("eval")(evaluate)
