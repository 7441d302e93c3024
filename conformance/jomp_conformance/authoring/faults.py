"""Invalid streams, each with one fault.

Wherever it can be done, all else is sound, picture hashes included: a decoder that lacks the one
check then decodes the stream to its end, and so fails the vector.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from jomp_codec.bitstream import END_BYTES, HEADER, HEADER_BYTES, U32, Header, Unit, pack_stream
from jomp_codec.entropy import rans
from jomp_codec.entropy.symbols import Runs, Writer
from jomp_codec.entropy.tables import TOTAL, Tables, value_tokens
from jomp_codec.errors import JompError


@dataclass(frozen=True)
class Sound:
    """A valid stream, with the table indexes and symbols of each read of its last frame."""

    header: Header
    units: list[Unit]
    tables: Tables
    reads: list[tuple[np.ndarray, np.ndarray]]

    @property
    def data(self) -> bytes:
        return pack_stream(self.header, self.units)

    def with_last(self, **fields: bytes | int) -> bytes:
        return pack_stream(self.header, [*self.units[:-1], replace(self.units[-1], **fields)])  # type: ignore[arg-type]

    def last_unit_as(self, unit: bytes) -> bytes:
        return self.data[: -END_BYTES - self.units[-1].size] + unit + self.data[-END_BYTES:]

    def slots(self) -> tuple[np.ndarray, np.ndarray]:
        writer = Writer(self.tables)
        for read in self.reads:
            writer.write(*read)
        return np.concatenate(writer.starts), np.concatenate(writer.frequencies)


Fault = Callable[[Sound], bytes]


def header_field(offset: int, value: bytes) -> Fault:
    def fault(sound: Sound) -> bytes:
        fields = bytearray(sound.data[: HEADER.size])
        fields[offset : offset + len(value)] = value
        return bytes(fields) + U32.pack(zlib.crc32(fields)) + sound.data[HEADER_BYTES:]

    return fault


def flipped(data: bytes, place: int) -> bytes:
    changed = bytearray(data)
    changed[place] ^= 1
    return bytes(changed)


def long_length(sound: Sound) -> bytes:
    unit, number = sound.units[-1], len(sound.units) - 1
    body = unit.pack(number)[: -U32.size]
    last = next(place for place, byte in enumerate(body) if byte < 128)
    body = body[:last] + bytes([body[last] | 128, 0]) + body[last + 1 :]
    return sound.last_unit_as(body + U32.pack(zlib.crc32(body, number)))


def words_run_out(sound: Sound) -> bytes:
    """Without its last word, which is zero, so that reading zeros past the end goes well."""
    payload = sound.units[-1].payload
    _need(payload.endswith(b"\0\0"), "a last frame that ends in an escape")
    return sound.with_last(payload=payload[:-2])


def wrong_final_state(sound: Sound) -> bytes:
    """A further token that takes no word: the lane merely ends too high."""
    start, frequency = sound.slots()
    payload = rans.encode(np.append(start, 1), np.append(frequency, TOTAL - 1), lanes=1)
    return sound.with_last(payload=payload)


def low_first_state(sound: Sound) -> bytes:
    """The first token leaves a state that the next word lifts to where the others need it."""
    start, frequency = sound.slots()
    rest = rans.encode(start[1:], frequency[1:], lanes=1)
    upper, lower = int.from_bytes(rest[2:4], "little"), rest[:2]
    _need(upper < frequency[0], "a likelier first token")
    return sound.with_last(payload=U32.pack(int(start[0]) + upper) + lower + rest[4:])


@dataclass
class CodedRead:
    """The numbers in the passes of one read."""

    runs: Runs
    counts: np.ndarray
    run: np.ndarray
    positions: np.ndarray
    values: np.ndarray
    all_escaped: bool = False

    def insert(self, place: int, run: int, position: int, value: int) -> None:
        self.counts[run] += 1
        self.run = np.insert(self.run, place, run)
        self.positions = np.insert(self.positions, place, position)
        self.values = np.insert(self.values, place, value)


class Forger(Writer):
    def write_edited(
        self, index: np.ndarray, symbols: np.ndarray, edit: Callable[[CodedRead], None]
    ) -> None:
        runs = Runs(self.tables, index)
        grouped = symbols.ravel()[runs.order].astype(np.int64)
        places = np.flatnonzero(grouped)
        run = runs.start.searchsorted(places, "right") - 1
        counts = np.bincount(run, minlength=len(runs.table))
        read = CodedRead(runs, counts, run, places - runs.start[run], grouped[places])
        edit(read)
        bits = runs.bits[read.run]
        past_all = TOTAL if read.all_escaped else 0
        self._tokens(2 * runs.table, read.counts + past_all, read.counts)
        self._bits(read.positions[bits > 0], bits[bits > 0])
        tokens = value_tokens(read.values) + past_all
        self._tokens(2 * runs.table[read.run] + 1, tokens, read.values & 0xFFFF)


def forged_payload(sound: Sound, edit: Callable[[CodedRead], None]) -> bytes:
    forger = Forger(sound.tables)
    for read in sound.reads[:-1]:
        forger.write(*read)
    forger.write_edited(*sound.reads[-1], edit)
    return forger.finish(lanes=1)


def forged(edit: Callable[[CodedRead], None]) -> Fault:
    return lambda sound: sound.with_last(payload=forged_payload(sound, edit))


def overfull_run(read: CodedRead) -> None:
    read.counts[_first(read.counts == read.runs.length, "a full run")] += 1


def position_past_end(read: CodedRead) -> None:
    length = read.runs.length[read.run]
    fits = read.positions + length < 1 << read.runs.bits[read.run]
    chosen = _first(fits, "a nonzero in a short run")
    read.positions[chosen] += length[chosen]


def positions_fall(read: CodedRead) -> None:
    chosen = _first(np.diff(read.run) == 0, "two nonzeros in one run")
    for numbers in (read.positions, read.values):
        numbers[[chosen, chosen + 1]] = numbers[[chosen + 1, chosen]]


def position_repeats(read: CodedRead) -> None:
    roomy = (read.counts < read.runs.length)[read.run]
    chosen = _first(roomy, "a nonzero in a run that is not full")
    read.insert(chosen, read.run[chosen], read.positions[chosen], read.values[chosen])


def needless_escapes(read: CodedRead) -> None:
    run = _first(read.counts == 0, "an empty run")
    read.insert(int(read.run.searchsorted(run)), run, 0, 0)
    read.all_escaped = True


def roundabout(sound: Sound) -> bytes:
    """Valid, with a last frame that no encoder would write: it states its one lane, too."""
    return sound.with_last(payload=b"\0" + forged_payload(sound, needless_escapes))


def _first(candidates: np.ndarray, what: str) -> int:
    _need(bool(candidates.any()), what)
    return int(candidates.argmax())


def _need(condition: bool, what: str) -> None:
    if not condition:
        raise JompError(f"this fault needs {what}; try another seed or density")


FAULTS: dict[str, Fault] = {
    "magic": header_field(0, b"JUMP"),
    "version": header_field(4, b"\xff"),
    "arithmetic": header_field(5, b"\xff"),
    "range": header_field(6, b"\xff"),
    "half-aspect": header_field(36, b"\1\0\0\0"),
    "matrix": header_field(7, b"\xff"),
    "bundle": header_field(8, bytes(16)),
    "no-width": header_field(24, bytes(2)),
    "no-height": header_field(26, bytes(2)),
    "too-many-pixels": header_field(24, b"\x00\x40\x01\x10"),
    "too-large": header_field(24, b"\xff" * 4),
    "no-rate": header_field(32, bytes(4)),
    "header-crc": lambda sound: flipped(sound.data, HEADER.size),
    "header-cut": lambda sound: sound.data[: HEADER.size // 2],
    "unit-crc": lambda sound: flipped(sound.data, -END_BYTES - 1),
    "unit-number": lambda sound: sound.last_unit_as(sound.units[-1].pack(0)),
    "unit-cut": lambda sound: sound.data[: -END_BYTES - sound.units[-1].size // 2],
    "long-length": long_length,
    "huge-length": lambda sound: sound.last_unit_as(b"\xff\xff\xff\x7f" + bytes(32)),
    "no-end": lambda sound: sound.data[:-END_BYTES],
    "end-count": lambda sound: flipped(sound.data, -U32.size),
    "trailing": lambda sound: sound.data + b"\0",
    "no-frames": lambda sound: pack_stream(sound.header, []),
    "inter-first": lambda sound: pack_stream(sound.header, sound.units[1:]),
    "no-such-tier": lambda sound: sound.with_last(kind=3),
    "short-payload": lambda sound: sound.with_last(payload=b"\xff" + b"\0\0\1\0"),
    "low-state": low_first_state,
    "words-run-out": words_run_out,
    "words-left": lambda sound: sound.with_last(payload=sound.units[-1].payload + b"\0\0"),
    "final-state": wrong_final_state,
    "overfull-run": forged(overfull_run),
    "position-past-end": forged(position_past_end),
    "positions-fall": forged(positions_fall),
    "position-repeats": forged(position_repeats),
}
