"""`jomp.quantize` and `jomp.export_graph`: from anyone's float module to an integer graph."""

import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from jomp.exporting import needing_torch
from jomp_codec import files
from jomp_codec.errors import JompError
from jomp_exporter.options import Options
from jomp_exporter.plan import CodecPlan

if TYPE_CHECKING:
    from torch import nn

    from jomp_exporter.graphs import GraphReport
    from jomp_exporter.quantization import QuantizedModule

POOR_SNR_DB = 30


def quantize(
    module: "nn.Module | CodecPlan",
    calibration: Iterable[Any],
    weight_bits: int | None = None,
    activation_bits: int | None = None,
    *,
    components: Mapping[str, str] | Iterable[str] | None = None,
    headroom: float = 2.0,
    pixels: int | None = None,
    byte_conv: bool = False,
) -> Any:
    """A trainable, fake-quantized copy of a float module, or of a whole `CodecPlan`.

    `calibration` holds argument tuples for a module, and uint8 RGB pictures or clips for a codec.
    Each clipping bound starts at `headroom` times the largest value that it shows. A width of None
    is learned, from 16 bits down to 8 at the least. `components` names the submodules that get a
    pair of widths of their own. BitOPs are counted over `pixels`, by default the area of the
    largest input or output. `byte_conv` takes the W8A8 block, which exports as QLinearConv.

    Raises one `JompError` that lists every layer that has no integer form.
    """
    with needing_torch("jomp.quantize"):
        from jomp_exporter.quantizing import quantize_module, quantize_plan

    if byte_conv:
        weight_bits, activation_bits = weight_bits or 8, activation_bits or 8
    options = {
        "weight_bits": weight_bits,
        "activation_bits": activation_bits,
        "components": [components] if isinstance(components, str) else components,
        "headroom": headroom,
        "byte_conv": byte_conv,
    }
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
) -> "GraphReport":
    """Write one integer-only ONNX graph that takes any height and width.

    Inputs and outputs are int32 of [1, C, H, W] with 20 fractional bits, in the order of
    `forward`. The file is run on `example_args` and held against `quantized`; the result lists
    the error by layer. Nothing is written if a layer is wrong.
    """
    with needing_torch("jomp.export_graph"):
        from jomp_exporter.graphs import standalone_graph

    options = Options(profile=profile, paper_constants=paper_constants)
    exported = standalone_graph(quantized, example_args, options)
    files.write_bytes(path, exported.model.SerializeToString())
    if (snr := exported.report.snr_db) < POOR_SNR_DB:
        message = f"{path}: only {snr:.0f} dB from the fake-quantized module; print the report"
        warnings.warn(message, stacklevel=2)
    return exported.report
