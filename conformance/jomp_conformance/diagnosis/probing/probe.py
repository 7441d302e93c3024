from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from onnx import ModelProto


@dataclass(frozen=True)
class Probe:
    """A graph with one output, `y`, and what that must be."""

    name: str
    question: str
    profiles: tuple[str, ...]
    """Those that rely on the right answer. Every profile avoids a hazard that lists none."""
    model: ModelProto
    feeds: Mapping[str, np.ndarray]
    expected: np.ndarray
    is_retired: bool = False
    """Only older bundles hold it. A runtime may refuse it, and then gets them lowered again."""
