"""Writes an ONNX file again in the other ways that protobuf allows."""

from collections.abc import Iterator
from dataclasses import dataclass

from jomp_conformance.authoring.generator.randomness import Random

_VARINT, _FIXED64, _DELIMITED, _FIXED32 = 0, 1, 2, 5
# The messages of clause 7.2: which of their fields are messages, and which are lists of numbers.
_MESSAGES = {
    "model": {7: "graph"},
    "graph": {1: "node", 5: "tensor", 11: "port", 12: "port"},
    "node": {5: "attribute"},
}
_LISTS = {"attribute": 8, "tensor": 1}

Field = tuple[int, int, bytes]
"""Its number, its wire type, and its bytes without a length."""


@dataclass(frozen=True)
class Rewriter:
    random: Random
    packed: bool = False
    split: bool = False
    """A list comes in pieces, of which some are packed."""
    shuffled: bool = False
    padded: bool = False
    """Each message has unknown fields of every wire type."""

    def rewrite(self, data: bytes, message: str = "model") -> bytes:
        fields: dict[int, list[Field]] = {}
        for number, kind, body in _fields(data):
            inner = _MESSAGES.get(message, {}).get(number)
            content = self.rewrite(body, inner) if inner else body
            fields.setdefault(number, []).append((number, kind, content))
        if (listed := _LISTS.get(message, 0)) in fields and (self.packed or self.split):
            fields[listed] = list(self._packed(fields[listed]))
        groups = list(fields.values())
        if self.padded:
            groups.insert(self.random.integer(0, len(groups)), self._unknown())
        if not self.shuffled:
            return b"".join(_encode(field) for group in groups for field in group)
        # Fields of one number keep their order, which is that of a list.
        turns = self.random.shuffled(n for n, group in enumerate(groups) for _ in group)
        return b"".join(_encode(groups[turn].pop(0)) for turn in turns)

    def _packed(self, items: list[Field]) -> Iterator[Field]:
        while items:
            count = self.random.integer(1, 3) if self.split else len(items)
            piece, items = items[:count], items[count:]
            if self.split and self.random.chance(40):
                yield from piece
            else:
                yield piece[0][0], _DELIMITED, b"".join(body for _, _, body in piece)

    def _unknown(self) -> list[Field]:
        # Cut to one byte or to 16 bits, these numbers would be those of fields that count.
        return [
            (96 + 3, _VARINT, _varint(2**64 - 1)),
            (256 + 1, _FIXED64, self.random.bytes(8)),
            (65536 + 8, _DELIMITED, self.random.bytes(3) * 50),
            (128 + 2, _FIXED32, self.random.bytes(4)),
        ]


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)


def _encode(field: Field) -> bytes:
    number, kind, body = field
    return _varint(number << 3 | kind) + (_varint(len(body)) if kind == _DELIMITED else b"") + body


def _fields(data: bytes) -> Iterator[Field]:
    place = 0

    def number() -> int:
        nonlocal place
        value = shift = 0
        while True:
            byte, place = data[place], place + 1
            value, shift = value | (byte & 127) << shift, shift + 7
            if byte < 128:
                return value

    while place < len(data):
        field, kind = divmod(number(), 8)
        if kind == _VARINT:
            yield field, kind, _varint(number())
        else:
            length = {_FIXED64: 8, _FIXED32: 4}.get(kind) or number()
            place += length
            yield field, kind, data[place - length : place]
