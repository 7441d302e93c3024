"""Each "must" of clause 3 broken alone, in every way that a weak check could miss."""

import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from jomp_codec.bitstream import END_BYTES, HEADER, HEADER_BYTES, MD5_BYTES, U32, Unit
from jomp_conformance.authoring.generator.coder import Coder, with_header
from jomp_conformance.authoring.generator.randomness import Random

Fault = tuple[str, Callable[[Coder], bytes | None]]
"""Its words, and how to break a sound stream of three frames. None asks for another stream."""

FRAMES = 3


def _flipped(data: bytes, place: int, mask: int) -> bytes:
    changed = bytearray(data)
    changed[place] ^= mask
    return bytes(changed)


def header_faults(random: Random) -> Iterator[Fault]:
    def field(offset: int, value: bytes) -> Callable[[Coder], bytes]:
        return lambda coder: with_header(coder.data, offset, value)

    def flip(offset: int, mask: int) -> Callable[[Coder], bytes]:
        return lambda coder: with_header(coder.data, offset, bytes([coder.data[offset] ^ mask]))

    for place in range(4):
        yield f"A lower-case letter in byte {place} of the magic.", flip(place, 0x20)
    # 17 to 137 are allowed values with one more bit, which a mask or a shift would drop.
    reserved = {
        ("version", 4): (0, 2, 17, 129),
        ("arithmetic", 5): (2, 16, 128),
        ("range", 6): (2, 3, 128),
        ("matrix", 7): (0, 2, 3, 5, 8, 10, 14, 17, 33, 70, 137),
    }
    for (name, offset), values in reserved.items():
        for value in values:
            yield f"The {name} is {value}.", field(offset, bytes([value]))
    for place in range(16):
        mask = 1 << 4 * (place // 2 % 2) + random.integer(0, 3)
        yield f"One wrong bit in byte {place} of the bundle id.", flip(8 + place, mask)
    for rate in ((0, 1), (25, 0), (0, 0)):
        yield "A frame rate of {}/{}.".format(*rate), field(28, struct.pack("<II", *rate))
    for aspect in ((0, 1), (1, 0), (0, 256), (32768, 0)):
        yield "A pixel aspect of {}:{}.".format(*aspect), field(36, struct.pack("<HH", *aspect))
    for place in range(U32.size):
        wrong = partial(_flip_at, HEADER.size + place, 1 << random.integer(0, 7))
        yield f"One wrong bit in byte {place} of the header's CRC.", wrong
    yield "A header CRC of 0.", lambda c: c.data[: HEADER.size] + bytes(4) + c.data[HEADER_BYTES:]
    for length in (0, HEADER_BYTES - 1, HEADER_BYTES):
        yield f"Only the first {length} bytes.", partial(_cut, length)


def _flip_at(place: int, mask: int, coder: Coder) -> bytes:
    return _flipped(coder.data, place, mask)


def _cut(length: int, coder: Coder) -> bytes:
    return coder.data[:length]


def _with_unit(number: int, change: Callable[[Unit], bytes], coder: Coder) -> bytes:
    units = [change(u) if n == number else u.pack(n) for n, u in enumerate(coder.units)]
    return coder.data[:HEADER_BYTES] + b"".join(units) + coder.data[-END_BYTES:]


def _with_length(number: int, places: int, last: int, unit: Unit) -> bytes:
    """The length in this many bytes, with `last` added to the last of them."""
    digits = [len(unit.payload) >> 7 * place & 127 for place in range(places)]
    spelled = bytes(digit | 128 for digit in digits[:-1]) + bytes([digits[-1] | last])
    body = spelled + unit.pack(number)[-len(unit.payload) - 1 - MD5_BYTES - U32.size : -U32.size]
    return body + U32.pack(zlib.crc32(body, number))


def unit_faults(random: Random) -> Iterator[Fault]:
    def unit(number: int, change: Callable[[Unit], bytes]) -> Callable[[Coder], bytes]:
        return partial(_with_unit, number, change)

    def wrong_crc(number: int, place: int, mask: int) -> Callable[[Coder], bytes]:
        return unit(number, lambda u: _flipped(u.pack(number), place - U32.size, mask))

    for number, place in ((0, 0), (1, 1), (2, 2), (0, 3), (1, 3), (2, 0)):
        words = f"One wrong bit in byte {place} of the CRC of frame {number}."
        yield words, wrong_crc(number, place, 1 << random.integer(0, 7))
    yield "A unit's CRC of 0.", unit(1, lambda u: u.pack(1)[: -U32.size] + bytes(U32.size))
    for number, stated in ((0, 1), (1, 0), (2, 1), (1, 257)):
        words = f"Frame {number} has the CRC of frame {stated}."
        yield words, unit(number, partial(Unit.pack, number=stated))
    for places, number in ((2, 0), (2, 1), (3, 2), (4, 1), (5, 0)):
        words = f"A length that is drawn out to {places} bytes."
        yield words, partial(_short_unit, number, partial(_with_length, number, places, 0))
    words = "A length of 5 bytes that is right but for bit 32."
    yield words, unit(1, partial(_with_length, 1, 5, 16))
    words = "A length of 4 bytes that is right but for bit 27."
    yield words, unit(2, partial(_with_length, 2, 4, 64))
    for missing in (1, U32.size, U32.size + MD5_BYTES):
        yield (
            f"A cut {missing} bytes before the last unit's end.",
            partial(_cut, -END_BYTES - missing),
        )
    for kind in (1, 2, 3):
        yield f"The first frame is of kind {kind}.", partial(with_kind, 0, kind)


def _short_unit(number: int, change: Callable[[Unit], bytes], coder: Coder) -> bytes | None:
    return _with_unit(number, change, coder) if len(coder.units[number].payload) < 128 else None


def with_kind(number: int, kind: int, coder: Coder) -> bytes:
    return _with_unit(number, lambda unit: replace(unit, kind=kind).pack(number), coder)


def end_faults() -> Iterator[Fault]:
    def ending(end: bytes) -> Callable[[Coder], bytes]:
        return lambda coder: coder.data[:-END_BYTES] + end

    right = b"\0" + U32.pack(FRAMES)
    for count in (0, FRAMES - 1, FRAMES + 1, *(FRAMES + (1 << bit) for bit in (8, 16, 24, 31))):
        yield f"The end mark counts {count} of {FRAMES} frames.", ending(b"\0" + U32.pack(count))
    for length in range(END_BYTES):
        yield f"Only {length} bytes of the end mark.", ending(right[:length])
    yield "The end mark's zero takes two bytes.", ending(b"\x80" + right)
    yield "A zero byte follows the end mark.", ending(right + b"\0")
    yield "The byte 255 follows the end mark.", ending(right + b"\xff")
    yield "The end mark comes twice.", ending(right + right)
    yield "A second stream follows the end mark.", lambda coder: coder.data * 2
    yield "No frames.", lambda coder: coder.data[:HEADER_BYTES] + b"\0" + U32.pack(0)
