"""`jomp.export`: a checkpoint, a codec or another bundle becomes a bundle."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from jomp_codec.errors import JompError
from jomp_codec.files import PathLike
from jomp_exporter.lowering.conversion import convert_profile
from jomp_exporter.options import Options
from jomp_exporter.plan import CodecPlan
from jomp_streams import open_model


@contextmanager
def needing_torch(subject: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise JompError(f"{subject} needs {error.name}: install jomp's `torch` extra") from None


def export(
    source: PathLike | CodecPlan,
    folder: PathLike,
    *,
    baseline: bool = True,
    profile: str = "int64",
    paper_constants: bool = False,
) -> Path:
    """Write a bundle into `folder`, and return that folder.

    `source` is a checkpoint of `jomp train`, a quantized `CodecPlan`, or a bundle (a folder or a
    shipped name), which is converted to `profile` without torch. `baseline` adds the FP32
    graphs that `--float` and the drift experiment need. `paper_constants` takes Algorithm 1 as
    printed: n_in = 4, n_out = 40, and shifts that floor.
    """
    options = Options(profile=profile, paper_constants=paper_constants)
    if not isinstance(source, str | os.PathLike):
        _export_codec(source, folder, baseline, options)
    elif _names_checkpoint(Path(source)):
        _export_checkpoint(Path(source), folder, baseline, options)
    elif paper_constants:
        raise JompError(f"{source}: a bundle's constants are fixed; export its checkpoint instead")
    else:
        convert_profile(open_model(source), folder, profile=profile, baseline=baseline)
    return Path(folder)


def _names_checkpoint(path: Path) -> bool:
    return not path.is_dir() and (path.exists() or path.suffix != "")


def _export_checkpoint(path: Path, folder: PathLike, baseline: bool, options: Options) -> None:
    if not path.exists():
        raise JompError(f"{path}: cannot read: no such file or directory")
    with needing_torch(f"{path}: exporting a checkpoint"):
        from jomp_training.model.plans import load_plan

    plan = load_plan(path)
    _export_codec(plan, folder, baseline, replace(options, interpolate_sigmoid=False))


def _export_codec(plan: CodecPlan, folder: PathLike, baseline: bool, options: Options) -> None:
    with needing_torch("export"):
        from jomp_exporter.bundling import export_plan

    if not isinstance(plan, CodecPlan):
        raise JompError(
            f"export takes a checkpoint, a bundle or a CodecPlan, not a {type(plan).__name__}; "
            "one module goes through jomp.export_graph"
        )
    export_plan(plan, folder, baseline=baseline, options=options)
