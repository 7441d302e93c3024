"""The items of a HEIF file (ISO/IEC 23008-12), which is what HEIC and AVIF pictures are.

FFmpeg reads these boxes too, but PyAV shows only the tiles, and not how they fit together.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

BRANDS = {b"mif1", b"mif2", b"heic", b"heix", b"avif"}


class Malformed(Exception):
    """The message says what is wrong with the file."""


class Fields:
    """Reads big-endian fields in turn."""

    def __init__(self, data: bytes | memoryview) -> None:
        self.rest = memoryview(data)

    def take(self, length: int) -> memoryview:
        if not 0 <= length <= len(self.rest):
            raise Malformed("a box is cut")
        taken, self.rest = self.rest[:length], self.rest[length:]
        return taken

    def number(self, length: int, *, signed: bool = False) -> int:
        return int.from_bytes(self.take(length), signed=signed)

    def code(self) -> str:
        return str(self.take(4), "latin-1")

    def version_and_flags(self) -> tuple[int, int]:
        return self.number(1), self.number(3)

    def boxes(self) -> Iterator[tuple[str, memoryview]]:
        """A last box may be cut, or be a maker's trailer. What is missing shows when it is read."""
        while len(self.rest) >= 8:
            size, kind = self.number(4), self.code()
            length = self.number(8) - 16 if size == 1 else size - 8
            yield kind, self.take(length if 0 <= length <= len(self.rest) else len(self.rest))


@dataclass
class Item:
    kind: str = ""
    extents: list[memoryview] = field(default_factory=list)
    """Empty if the data is not all in the file."""
    properties: list[tuple[str, memoryview]] = field(default_factory=list)
    inputs: list["Item"] = field(default_factory=list)
    """What a derived picture, such as a grid, is made of."""
    auxiliaries: list["Item"] = field(default_factory=list)
    """Alpha, depth and the like."""

    def data(self) -> bytes:
        if not self.extents:
            raise Malformed("it is cut, or its data lies in another file")
        return b"".join(self.extents)

    def find(self, kind: str, start: bytes = b"") -> Fields | None:
        bodies = (body for name, body in self.properties if name == kind)
        return next((Fields(body) for body in bodies if body[: len(start)] == start), None)


def is_heif(start: bytes) -> bool:
    brands = start[8 : int.from_bytes(start[:4])]
    return start[4:8] == b"ftyp" and any(brands[at : at + 4] in BRANDS for at in range(0, 256, 4))


def primary_item(data: bytes) -> Item | None:
    """The picture that a viewer shows, or None if the file is an animation."""
    top = dict(reversed(list(Fields(data).boxes())))
    if "moov" in top:
        return None
    meta = dict(Fields(top.get("meta", b"")[4:]).boxes())
    if not meta.keys() >= {"pitm", "iinf", "iloc", "iprp"}:
        raise Malformed("it lists no picture")
    items = _kinds(Fields(meta["iinf"]))
    _add_extents(items, Fields(meta["iloc"]), [memoryview(data), meta.get("idat", memoryview(b""))])
    _add_properties(items, list(Fields(meta["iprp"]).boxes()))
    if "iref" in meta:
        _add_references(items, Fields(meta["iref"]))
    fields = Fields(meta["pitm"])
    return items.get(fields.number(4 if fields.version_and_flags()[0] else 2), Item())


def _kinds(fields: Fields) -> dict[int, Item]:
    fields.take(4 if fields.version_and_flags()[0] else 2)
    items = {}
    for _, body in fields.boxes():
        entry = Fields(body)
        number = entry.number(4 if entry.version_and_flags()[0] > 2 else 2)
        entry.take(2)
        items[number] = Item(entry.code())
    return items


def _add_extents(items: dict[int, Item], fields: Fields, stores: list[memoryview]) -> None:
    version, _ = fields.version_and_flags()
    offset_bytes, length_bytes = divmod(fields.number(1), 16)
    base_bytes, index_bytes = divmod(fields.number(1), 16)
    id_bytes = 4 if version == 2 else 2
    for _ in range(fields.number(id_bytes)):
        item = items.get(fields.number(id_bytes), Item())
        method = fields.number(2) & 15 if version else 0
        is_elsewhere, base = fields.number(2) or method > 1, fields.number(base_bytes)
        store, count = stores[method & 1], fields.number(2)
        extents = []
        for _ in range(count if length_bytes else min(count, 1)):
            fields.take(index_bytes if version else 0)
            start = base + fields.number(offset_bytes)
            length = fields.number(length_bytes) or len(store) - start
            is_elsewhere = is_elsewhere or start + length > len(store)
            extents.append(store[start : start + length])
        if not is_elsewhere and sum(map(len, extents)) <= len(store):
            item.extents = extents


def _add_properties(items: dict[int, Item], boxes: list[tuple[str, memoryview]]) -> None:
    properties = list(Fields(dict(boxes).get("ipco", b"")).boxes())
    for fields in (Fields(body) for kind, body in boxes if kind == "ipma"):
        version, flags = fields.version_and_flags()
        for _ in range(fields.number(4)):
            item = items.get(fields.number(4 if version else 2), Item())
            for _ in range(fields.number(1)):
                index = fields.number(2) & 0x7FFF if flags & 1 else fields.number(1) & 0x7F
                if index > len(properties):
                    raise Malformed("a property is missing")
                if index:
                    item.properties.append(properties[index - 1])


def _add_references(items: dict[int, Item], fields: Fields) -> None:
    id_bytes = 4 if fields.version_and_flags()[0] else 2
    for kind, body in fields.boxes():
        entry = Fields(body)
        item = items.get(entry.number(id_bytes), Item())
        targets = [items.get(entry.number(id_bytes), Item()) for _ in range(entry.number(2))]
        if kind == "dimg":
            item.inputs += targets
        elif kind == "auxl":
            for target in targets:
                target.auxiliaries.append(item)
