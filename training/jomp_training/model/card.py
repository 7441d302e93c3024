"""The model card in a bundle: what was trained, on what, and by which commands."""

from typing import Any

from jomp_training.model.checkpoint import Header
from jomp_training.model.codec import VideoCodec
from jomp_training.model.precision import scaled_lambda

DEFAULT_EFFORTS = {1: 0, 2: 1}
"""Of `jomp encode`, by generation."""


def model_card(header: Header, codec: VideoCodec) -> dict[str, Any]:
    precision = header.precision["inter"]
    return {
        "effort": DEFAULT_EFFORTS[header.architecture.generation],
        "variant": header.architecture.variant,
        "architecture": header.architecture.model_dump(),
        "lambda_c": precision.lambda_c,
        "lambda_c_scaled": round(scaled_lambda(codec.inter), 3),
        "training": [{"command": command(run), **run} for run in header.history],
    }


def command(run: dict[str, Any]) -> str:
    """The run as flags. Its batch and network sizes, which have no flags, stand beside it."""
    shape, precision = run.get("architecture") or {}, run.get("precision") or {}
    flags = {key: run[key]["file"] for key in ("parent", "intra") if run.get(key)}
    if {"framework", "buffer"} <= shape.keys():
        flags["variant"] = f"{shape['framework']}-{shape['buffer']}"
    if "generation" in shape:
        flags["generation"] = shape["generation"]
    flags |= {key: value for key, value in precision.items() if value}
    flags |= {key: run[key] for key in ("steps", "learning_rate", "seed") if key in run}
    words = ["jomp train DATA -o", f"{run.get('name')}.safetensors"]
    for key, value in flags.items():
        words.append(f"--{key.replace('_', '-')}" + ("" if value is True else f" {value}"))
    return " ".join(words)
