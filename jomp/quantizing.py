"""`jomp.quantize` and `jomp.export_graph`: from anyone's float module to an integer graph."""

import math
import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jomp.exporting import needing_torch
from jomp_codec import files
from jomp_codec.errors import JompError
from jomp_exporter.options import Options
from jomp_exporter.plan import CodecPlan
from jomp_exporter.warning import ExportWarning

if TYPE_CHECKING:
    from torch import nn

    from jomp_exporter.quantization import QuantizedModule
    from jomp_exporter.report import GraphReport


def quantize(
    module: "nn.Module | CodecPlan | files.PathLike",
    calibration: Iterable[Any] | files.PathLike,
    weight_bits: int | None = None,
    activation_bits: int | None = None,
    *,
    components: Mapping[str, str] | Iterable[str] | None = None,
    headroom: float = 2.0,
    pixels: int | None = None,
    byte_conv: bool = False,
    target_snr_db: float | None = None,
    validation: Iterable[Any] | None = None,
    rescale: bool = True,
) -> Any:
    """A trainable, fake-quantized copy of a float module, a float ONNX file or a `CodecPlan`.

    `calibration` holds argument tuples for a module, and uint8 RGB pictures or clips for a codec.
    For a file it may also hold arrays, or name a folder of pictures or of `.npz` files.
    Each clipping bound starts at `headroom` times the largest value that it shows. A width of None
    is learned, from 16 bits down to 8 at the least. `components` names the submodules that get a
    pair of widths of their own. BitOPs are counted over `pixels`, by default the area of the
    largest input or output. `byte_conv` takes the W8A8 block, which exports as QLinearConv.

    `target_snr_db` chooses the widths that are None, for each layer, so that every output is that
    close to float. `validation` has the form of `calibration`, and moves no bound: the target must
    hold on it too, and export reports on it. `rescale` multiplies inner values by powers of two,
    where they are too large or too small, or where channels differ much in size.

    >>> quantized = jomp.quantize(network, [(x,) for x in latents], target_snr_db=50)
    >>> quantized = jomp.quantize("model.onnx", "pictures/", 12, 14)

    Raises one `JompError` that lists every layer that has no integer form.
    """
    with needing_torch("jomp.quantize"):
        from jomp_exporter.quantizing import quantize_file, quantize_module, quantize_plan

    if target_snr_db is not None and not 0 < target_snr_db < math.inf:
        raise JompError(f"target_snr_db must be a positive number of dB, not {target_snr_db}")
    if byte_conv:
        weight_bits, activation_bits = weight_bits or 8, activation_bits or 8
    options: dict[str, Any] = {
        "weight_bits": weight_bits,
        "activation_bits": activation_bits,
        "components": [components] if isinstance(components, str) else components,
        "headroom": headroom,
        "byte_conv": byte_conv,
        "target_snr_db": target_snr_db,
        "validation": validation,
        "rescale": rescale,
    }
    if isinstance(module, str | os.PathLike):
        return quantize_file(Path(module), calibration, pixels=pixels, **options)
    if isinstance(calibration, str | os.PathLike):
        raise JompError(f"{calibration}: only an ONNX file is calibrated from a path; give a list")
    if not isinstance(module, CodecPlan):
        return quantize_module(module, calibration, pixels=pixels, **options)
    if pixels is not None:
        raise JompError("a codec's BitOPs are counted over its pictures: leave `pixels` out")
    return quantize_plan(module, calibration, **options)


def export_graph(
    quantized: "QuantizedModule",
    example_args: Any,
    path: files.PathLike,
    *,
    profile: str = "int64",
    paper_constants: bool = False,
    validation: Iterable[Any] | None = None,
) -> "GraphReport":
    """Write one integer-only ONNX graph that takes any height and width.

    Inputs and outputs are int32 of [1, C, H, W] with 20 fractional bits, in the order of
    `forward`. The file is run on `example_args` and held against `quantized`; the result lists
    the error by layer. Nothing is written if a layer is wrong.

    The file is also held against the float module, on the example and on `validation` (by default
    that of `quantize`). Under 40 dB, or under the target of `quantize`, a warning names the layers
    that lose most and those that saturate.

    >>> report = jomp.export_graph(quantized, (x,), "network.onnx", validation=[(other,)])
    >>> report.float_snr_db
    """
    with needing_torch("jomp.export_graph"):
        from jomp_exporter.graphs import standalone_graph

    options = Options(profile=profile, paper_constants=paper_constants)
    exported = standalone_graph(quantized, example_args, options, validation)
    files.write_bytes(path, exported.model.SerializeToString())
    for complaint in exported.report.complaints(quantized.target_snr_db):
        warnings.warn(f"{path}: {complaint}", ExportWarning, stacklevel=2)
    return exported.report


def from_compressai(model: "nn.Module", *, name: str | None = None) -> CodecPlan:
    """The float `CodecPlan` of a CompressAI model, with the tables of its own entropy models.

    It takes the factorized, hyperprior, mean-scale, checkerboard and ELIC models, and `ssf2020`.
    The plan is checked against the model's own `compress` and `decompress`. A context that is
    autoregressive pixel by pixel, as in `mbt2018`, raises `JompError`. `model` is not changed.

    >>> plan = jomp.from_compressai(compressai.zoo.mbt2018_mean(3, pretrained=True))
    >>> jomp.export(jomp.quantize(plan, pictures, 12, 14), "mbt2018-mean-3")
    """
    with needing_torch("jomp.from_compressai"):
        from jomp_exporter.compressai import plan_of

    return plan_of(model, name)
