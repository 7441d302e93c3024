import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from jomp.cli import _completion as complete
from jomp.cli import printable
from jomp.cli._tables import print_table
from jomp_codec.errors import JompError, StreamError, counted

SCHEMA_VERSION = 1


def inspect(
    subject: Annotated[
        str,
        typer.Argument(
            metavar="MODEL|STREAM",
            help="A shipped model, a bundle or a stream.",
            autocompletion=complete.models,
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show a model's level, bit widths and complexity, or a stream's header and frames."""
    from jomp_streams import model_names

    path = Path(subject)
    is_file = not path.is_dir() and (path.exists() or path.suffix == ".jomp")
    is_stream = is_file and subject not in model_names()
    facts = _stream_facts(subject) if is_stream else _model_facts(subject)
    if as_json:
        print(json.dumps({"schema_version": SCHEMA_VERSION, **facts}, indent=2))
    else:
        (_print_stream if is_stream else _print_model)(facts)
    if facts.get("problem"):
        raise StreamError(facts["problem"])


def _model_facts(name: str) -> dict[str, Any]:
    from jomp_codec.complexity import measure, measured_size
    from jomp_codec.levels import demands, lowest_level
    from jomp_streams import open_model

    bundle = open_model(name)
    manifest, cost = bundle.manifest, measure(bundle)
    components = [entry.model_dump(exclude={"layers"}) for entry in manifest.components]
    for component in components:  # counted from the graphs, like the totals
        if own := [layer for layer in cost.layers if layer.component == component["name"]]:
            component["macs_per_pixel"] = sum(layer.macs_per_pixel for layer in own)
    size = measured_size(bundle)
    needs = demands(bundle, *size)
    levels = {quantity: lowest_level(quantity, amount) for quantity, amount in needs.items()}
    level = max(levels.values())
    return {
        "type": "model",
        "name": manifest.name,
        "id": bundle.id,
        "path": str(bundle.path),
        "alignment": manifest.alignment,
        "level": level,
        "level_at": size,
        "level_reasons": {q: needs[q] for q in needs if levels[q] == level > 1},
        "has_baseline": bundle.has_baseline,
        "components": components,
        # The headline figures are the paper's: those of an inter frame, where there is one.
        **asdict(cost.frames.get("inter", cost.frames["intra"])),
        "model_bytes": cost.decoder_bytes + cost.encoder_bytes,
        **asdict(cost),
        "card": manifest.model_dump(mode="json")["card"],
    }


def _print_model(facts: dict[str, Any]) -> None:
    baseline = "with" if facts["has_baseline"] else "without"
    print(printable(f"{facts['name']}: bundle {facts['id']}, {baseline} an FP32 baseline"))
    print(printable(facts["path"]))
    reasons = "".join(f"; {name}: {amount:,}" for name, amount in facts["level_reasons"].items())
    width, height = facts["level_at"]
    print(f"level {facts['level']} at {width}x{height}{reasons}\n")
    print_table(
        ["component", "weight bits", "activation bits", "MAC/pixel"],
        (
            [c["name"], c["weight_bits"], c["activation_bits"], f"{c['macs_per_pixel']:,.1f}"]
            for c in facts["components"]
        ),
    )
    print()
    measures = {
        "MAC per pixel": ("macs_per_pixel", ",.0f"),
        "BitOPs per pixel": ("bitops_per_pixel", ",.0f"),
        "BitOPs, share of FP32": ("bitops_share", ".1%"),
        "weighted peak memory, channels": ("weighted_peak_memory", ".3f"),
        "buffer size, channels": ("buffer_size", ".3f"),
    }
    frames = facts["frames"]
    print_table(
        ["decoder", *frames],
        (
            [title, *(format(cost[key], style) for cost in frames.values())]
            for title, (key, style) in measures.items()
        ),
    )
    total, decoder, encoder = (facts[f"{part}_bytes"] for part in ("model", "decoder", "encoder"))
    print(f"\nmodel size: {total:,} bytes (decoder {decoder:,}, analysis {encoder:,})\n")
    print_table(
        ["layer", "component", "widths", "MAC/pixel", "proved accumulator bits"],
        (
            [
                layer["name"],
                layer["component"] or "-",
                f"W{layer['weight_bits']}A{layer['activation_bits']}",
                f"{layer['macs_per_pixel']:,.1f}",
                layer["accumulator_bits"],
            ]
            for layer in facts["layers"]
        ),
    )


def _stream_facts(path: str) -> dict[str, Any]:
    """Of a damaged stream, the frames before the fault and the `problem`."""
    from jomp_codec.bitstream import VERSION, open_stream
    from jomp_streams import find_name

    frames: list[dict[str, Any]] = []
    problem = None
    with open_stream(path) as stream:
        header, video = stream.header, stream.header.video
        try:
            for number, unit in enumerate(stream):
                kind = {"type": "intra" if unit.is_intra else "inter", "tier": unit.tier}
                coding = {"quality": unit.quality, "bytes": unit.size, "md5": unit.md5}
                frames.append({"number": number, **kind, **coding})
        except JompError as error:
            problem = str(error)
    return {
        "type": "stream",
        "format_version": VERSION,
        "bundle_id": header.bundle_id,
        "model": find_name(header.bundle_id),
        "arithmetic": header.arithmetic,
        "width": video.width,
        "height": video.height,
        "frame_rate": f"{video.rate.numerator}/{video.rate.denominator}",
        "aspect": video.aspect and f"{video.aspect.numerator}:{video.aspect.denominator}",
        "matrix": video.matrix,
        "range": "full" if video.full_range else "limited",
        "frames": frames,
        "problem": problem,
    }


def _print_stream(facts: dict[str, Any]) -> None:
    print(
        f"{counted(len(facts['frames']), 'frame')} of {facts['width']}x{facts['height']} at "
        f"{facts['frame_rate']} fps, pixel aspect {facts['aspect'] or 'unknown'}, "
        f"source {facts['matrix']} in {facts['range']} range\n"
        f"bundle {facts['bundle_id']} ({facts['model'] or 'not shipped with jomp'}), "
        f"{facts['arithmetic']} arithmetic, format version {facts['format_version']}\n"
    )
    headings = ["frame", "type", "tier", "quality", "bytes", "MD5"]
    print_table(headings, (list(frame.values()) for frame in facts["frames"]))


def register(app: typer.Typer) -> None:
    app.command()(inspect)
