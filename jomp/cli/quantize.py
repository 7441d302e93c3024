import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from jomp.cli.export import Profile

BITS = "2 to 16. Without it, --target-snr-db chooses for each layer, or else it is 16."


def quantize(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A float ONNX file.")],
    calibration: Annotated[
        Path,
        Option(metavar="DIR", help="Typical inputs: pictures, or .npz files of named arrays."),
    ],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The graph to write.")],
    validation: Annotated[
        Path | None, Option(metavar="DIR", help="Other inputs, on which accuracy is measured.")
    ] = None,
    weight_bits: Annotated[int | None, Option(metavar="N", help=BITS)] = None,
    activation_bits: Annotated[int | None, Option(metavar="N", help=BITS)] = None,
    target_snr_db: Annotated[
        float | None,
        Option(metavar="DB", help="The SNR against float to reach. A miss exits with status 1."),
    ] = None,
    headroom: Annotated[
        float, Option(help="Each clipping bound is this multiple of the largest value seen.")
    ] = 2.0,
    pixel_max: Annotated[
        float, Option(min=1e-6, help="The value that the model takes for white, such as 255.")
    ] = 1.0,
    profile: Annotated[Profile, Option(help="As for `jomp export`.")] = Profile.INT64,
) -> None:
    """Turn a float ONNX network into an integer-only one, and report its accuracy."""
    from jomp import exporting, quantizing
    from jomp_codec.files import refuse_overwrite

    with exporting.needing_torch("jomp quantize"):
        from jomp_exporter.float_onnx import load_float_model, read_samples

    loaded = load_float_model(model)
    refuse_overwrite(output, model, *loaded.data_files)
    samples = read_samples(calibration, loaded.inputs, "calibration", pixel_max)
    unseen = (
        read_samples(validation, loaded.inputs, "validation", pixel_max) if validation else None
    )
    quantized = quantizing.quantize(
        model,
        samples,
        weight_bits,
        activation_bits,
        headroom=headroom,
        target_snr_db=target_snr_db,
        validation=unseen,
    )
    report = quantizing.export_graph(
        quantized, samples[0], output, profile=profile.value, validation=unseen or samples
    )
    print("\n".join(report.against_float()))
    inputs = "validation" if unseen else "calibration"
    accuracy = f"{report.float_snr_db:.1f} dB from float on the worst {inputs} input"
    print(f"{output}: {profile} profile, {accuracy}", file=sys.stderr)
    if target_snr_db is not None and report.float_snr_db < target_snr_db:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(quantize)
