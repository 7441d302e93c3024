"""Vectors with their files found."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from jomp_conformance.formats.suite import Suite, Vector


@dataclass(frozen=True)
class Case:
    vector: Vector
    stream: Path
    model: Path
    is_control: bool = False
    """It was not chosen, and is decoded so that rejections can count."""


def find_cases(suite: Suite, vectors: Sequence[Vector]) -> list[Case]:
    models = {name: suite.model_path(v) for name, v in {v.model: v for v in vectors}.items()}
    return [Case(vector, suite.stream_path(vector), models[vector.model]) for vector in vectors]
