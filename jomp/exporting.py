"""`jomp.export`: a checkpoint, a codec or another bundle becomes a bundle."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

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
    validation: Iterable[Any] | None = None,
) -> Path:
    """Write a bundle into `folder`, and return that folder.

    `source` is a checkpoint of `jomp train`, a quantized `CodecPlan`, or a bundle (a folder or a
    shipped name), which is converted to `profile` without torch. `baseline` adds the FP32
    graphs that `--float` and the drift experiment need. `paper_constants` takes Algorithm 1 as
    printed: n_in = 4, n_out = 40, and shifts that floor.

    Each graph of a plan is held against its float module, and a warning names any under 40 dB.
    `validation` gives the uint8 RGB pictures or clips for that, in place of those of `quantize`.
    If no baseline can be written, the bundle is written without one, with a warning.

    >>> jomp.export(jomp.quantize(plan, pictures, 12, 14), "mine", validation=other_pictures)
    """
    options = Options(profile=profile, paper_constants=paper_constants)
    if not isinstance(source, str | os.PathLike):
        _export_codec(source, folder, baseline, options, validation)
    elif _names_checkpoint(Path(source)):
        plan, options = _load_checkpoint(Path(source)), replace(options, interpolate_sigmoid=False)
        _export_codec(plan, folder, baseline, options, validation)
    elif validation is not None:
        raise JompError(f"{source}: a bundle has no float modules to validate against")
    elif paper_constants:
        raise JompError(f"{source}: a bundle's constants are fixed; export its checkpoint instead")
    else:
        convert_profile(open_model(source), folder, profile=profile, baseline=baseline)
    return Path(folder)


def _names_checkpoint(path: Path) -> bool:
    return not path.is_dir() and (path.exists() or path.suffix != "")


def _load_checkpoint(path: Path) -> CodecPlan:
    if not path.exists():
        raise JompError(f"{path}: cannot read: no such file or directory")
    if path.suffix.lower() == ".onnx":
        raise JompError(
            f"{path}: for an ONNX file, run: jomp quantize {path} --calibration DIR -o OUT"
        )
    with needing_torch(f"{path}: exporting a checkpoint"):
        from jomp_training.model.plans import load_plan

    return load_plan(path)


def _export_codec(
    plan: CodecPlan,
    folder: PathLike,
    baseline: bool,
    options: Options,
    validation: Iterable[Any] | None,
) -> None:
    with needing_torch("export"):
        from jomp_exporter.bundling import export_plan

    if not isinstance(plan, CodecPlan):
        raise JompError(
            f"export takes a checkpoint, a bundle or a CodecPlan, not a {type(plan).__name__}; "
            "one module goes through jomp.export_graph"
        )
    export_plan(plan, folder, baseline=baseline, options=options, validation=validation)
