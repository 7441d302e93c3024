"""`diagnosis.json`, and the same in words."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import BaseModel

from jomp_conformance.formats.documents import Document

DIAGNOSIS_FILE = "diagnosis.json"
_MISTAKES_SHOWN = 4


class Difference(Document):
    """The first element, in raster order, at which two tensors differ."""

    index: tuple[int, ...]
    expected: int
    actual: int
    wrong: int
    elements: int

    @classmethod
    def between(cls, expected: np.ndarray, actual: np.ndarray | None) -> "Difference | None":
        if actual is None or (actual.dtype, actual.shape) != (expected.dtype, expected.shape):
            return None
        wrong = expected != actual
        if not wrong.any():
            return None
        index = tuple(map(int, np.unravel_index(wrong.argmax(), wrong.shape)))
        values = {"expected": int(expected[index]), "actual": int(actual[index])}
        return cls(index=index, wrong=int(wrong.sum()), elements=wrong.size, **values)

    def __str__(self) -> str:
        count = f"{self.wrong:,} of {self.elements:,} differ"
        return f"expected {self.expected}, got {self.actual} ({count})"


class Diagnosis(BaseModel):
    """What was not found, or does not apply, is null."""

    format_version: Literal[1] = 1
    target: str
    vector: str
    symptom: str
    frame: int | None = None
    pixel: Difference | None = None
    """Its index is row, column, colour."""
    graph: str | None = None
    node: str | None = None
    operator: str | None = None
    element: Difference | None = None
    """Its index is channel, row, column."""
    onnx_operator: str | None = None
    """The standard operator, inside the node's function, that goes wrong by itself."""
    stage: str | None = None
    likely_mistakes: dict[str, str] = {}
    """The entries of the catalogue that give exactly this wrong result."""
    notes: list[str] = []
    environment: dict[str, str] = {}

    def lines(self) -> Iterator[tuple[str, object]]:
        """Headings with their findings."""
        yield from (("Target", self.target), ("Vector", self.vector), ("Symptom", self.symptom))
        if self.frame is not None:
            yield "Frame", self.frame
        if self.pixel:
            row, column, colour = self.pixel.index
            yield "Pixel", f"x {column}, y {row}, {'RGB'[colour]}: {self.pixel}"
        if self.stage:
            yield "Stage", self.stage
        if self.graph:
            yield "Graph", self.graph
        if self.node is not None:
            yield "Node", f"{self.node} ({self.operator})"
        if self.element:
            channel, row, column = self.element.index
            yield "Element", f"channel {channel}, row {row}, column {column}: {self.element}"
        if self.onnx_operator:
            yield "ONNX", f"the standard operator {self.onnx_operator} goes wrong by itself"
        for name, description in list(self.likely_mistakes.items())[:_MISTAKES_SHOWN]:
            yield "Likely", f"{description} ({name})"
        if (more := len(self.likely_mistakes) - _MISTAKES_SHOWN) > 0:
            yield "Likely", f"{more} more, in {DIAGNOSIS_FILE}"
        yield from (("Note", note) for note in self.notes)
