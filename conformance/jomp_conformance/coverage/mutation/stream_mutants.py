"""Mistakes in the container, the entropy decoder and the frame loop."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from jomp_codec.bitstream import INTRA, StreamReader
from jomp_codec.decoder import Decoder
from jomp_codec.entropy.rans import TokenReader
from jomp_codec.entropy.symbols import Reader, Runs
from jomp_codec.entropy.tables import Tables, token_values
from jomp_codec.frame_loop import Tensors
from jomp_codec.manifest import PICTURE, FrameProgram, Read
from jomp_codec.shapes import Shape
from jomp_conformance.coverage.mutation.mutant import Mutant, mutant
from jomp_conformance.coverage.stream_corners import REJECTIONS


def unchecked(reference: type, complain: str, name: str, corner: str) -> Mutant:
    """A port that lacks one check: the reference's complaint about it goes unheard."""
    what, words = REJECTIONS[corner]

    def filtered(self: Any, problem: str) -> None:
        if words not in problem:
            getattr(reference, complain)(self, problem)

    parts: dict[str, Any] = {complain: filtered}
    return mutant(reference, name, f"it accepts {what} (clause {corner[:3]})", **parts)


class SpelledLength(int):
    """Remembers its bytes, because the CRC covers them."""

    spelled: bytes


def any_length(stream: StreamReader, number: int) -> int:
    start = stream.file.tell()
    heedless: Any = SimpleNamespace(_read=stream._read)
    heedless.fail = lambda problem: "shortest form" in problem or stream.fail(problem)
    length = SpelledLength(StreamReader._read_length(heedless, number))
    end = stream.file.tell()
    length.spelled = stream._read(end - stream.file.seek(start))
    return length


def lanes_restart(source: TokenReader, alphabets: np.ndarray) -> np.ndarray:
    source.lane = 0
    return TokenReader.tokens(source, alphabets)


def lane_count(change: Callable[[int], int]) -> Callable[..., Any]:
    def start(source: TokenReader, tables: Tables, payload: bytes) -> None:
        if len(payload) % 2:
            payload = bytes([change(payload[0] + 1) - 1]) + payload[1:]
        TokenReader.__init__(source, tables, payload)

    return start


def columns_first(tables: Tables, index: np.ndarray) -> Runs:
    last = np.arange(index.size).reshape(index.shape).transpose(0, 2, 3, 1).ravel()
    runs = Runs(tables, index.ravel()[last])
    runs.order = last[runs.order]
    return runs


def short_runs_fewer_bits(tables: Tables, index: np.ndarray) -> Runs:
    runs = Runs(tables, index)
    runs.bits = np.frexp(runs.length - 1)[1].astype(np.int64)
    return runs


def counts_never_escape(reader: Reader, runs: Runs) -> np.ndarray:
    return cast(np.ndarray, np.minimum(reader.source.tokens(2 * runs.table), runs.length))


def positions_may_repeat(reader: Reader, runs: Runs, run: np.ndarray) -> np.ndarray:
    earlier = reader.source.problem
    places = Reader._places(reader, runs, run)
    if "do not rise" in (reader.source.problem or "") and np.all(np.diff(places) >= 0):
        reader.source.problem = earlier
    return places


def escapes_in_place(reader: Reader, table: np.ndarray) -> np.ndarray:
    singles = (Reader._values(reader, table[place : place + 1]) for place in range(len(table)))
    return np.concatenate([np.zeros(0, np.int16), *singles])


def symbols_clipped(reader: Reader, table: np.ndarray) -> np.ndarray:
    return cast(np.ndarray, np.maximum(Reader._values(reader, table), -32767))


def index_changed(change: Callable[[np.ndarray, int], np.ndarray]) -> Callable[..., Any]:
    def table_index(decoder: Decoder, step: Read, tensors: Tensors, shape: Shape) -> np.ndarray:
        index = Decoder.table_index(decoder, step, tensors, shape).astype(np.int64)
        return change(index, len(decoder.bundle.tables)).astype(np.uint8)

    return table_index


def stale_buffer(decoder: Any, program: FrameProgram, tensors: Tensors) -> Tensors:
    if decoder.frame_number == 0 or program is not decoder.bundle.manifest.intra:
        decoder.last_kept = Decoder.keep(decoder, program, tensors)
    return cast(Tensors, decoder.last_kept)


def kept_in_turn(decoder: Decoder, program: FrameProgram, tensors: Tensors) -> Tensors:
    for name, source in program.keep.items():
        tensors[name] = tensors[source]
    return {name: tensors[name] for name in program.keep}


def padding_renewed(decoder: Decoder, program: FrameProgram, tensors: Tensors) -> Tensors:
    picture = tensors[PICTURE]
    margins = (0, picture.shape[2] - decoder.height), (0, picture.shape[3] - decoder.width)
    visible = picture[:, :, : decoder.height, : decoder.width]
    padded = np.pad(visible, ((0, 0), (0, 0), *margins), "edge")
    return Decoder.keep(decoder, program, tensors | {PICTURE: padded})


def quality_latched(decoder: Any, kind: int, quality: int, symbols: Any) -> np.ndarray:
    if kind == INTRA:
        decoder.intra_quality = quality
    return Decoder.reconstruct(decoder, kind, decoder.intra_quality, symbols)


def crop_centred(decoder: Decoder, picture: np.ndarray) -> np.ndarray:
    top, left = (picture.shape[2] - decoder.height) // 2, (picture.shape[3] - decoder.width) // 2
    return Decoder.crop(decoder, picture[:, :, top:, left:])


def size_made_even(decoder: Decoder, picture: np.ndarray) -> np.ndarray:
    even: Any = SimpleNamespace(height=decoder.height & ~1, width=decoder.width & ~1)
    return Decoder.crop(even, picture)


# fmt: off
MUTANTS = (
    unchecked(StreamReader, "fail", "any-magic", "3.1/bad-magic"),
    unchecked(StreamReader, "fail", "any-version", "3.1/bad-version"),
    unchecked(StreamReader, "fail", "any-bundle", "3.1/bad-bundle"),
    unchecked(StreamReader, "fail", "no-header-crc", "3.1/bad-crc"),
    unchecked(StreamReader, "fail", "no-unit-crc", "3.2/bad-crc"),
    mutant(StreamReader, "any-length", "it accepts a length that is not in its shortest form",
            _read_length=any_length, _leb128=lambda length: length.spelled),
    unchecked(StreamReader, "fail", "any-count", "3.3/bad-count"),
    unchecked(StreamReader, "fail", "trailing-data", "3.3/trailing"),
    unchecked(StreamReader, "fail", "no-frames", "3.3/empty"),
    unchecked(TokenReader, "lose", "any-first-state", "4.1/low-state"),
    unchecked(TokenReader, "lose", "reads-past-end", "4.2/runs-out"),
    unchecked(TokenReader, "lose", "any-count", "4.4/bad-count"),
    unchecked(TokenReader, "lose", "any-position", "4.4/bad-position"),
    unchecked(TokenReader, "lose", "any-order", "4.4/bad-order"),
    unchecked(TokenReader, "lose", "words-left", "4.5/words-left"),
    unchecked(TokenReader, "lose", "any-final-state", "4.5/final-state"),
    mutant(Reader, "repeated-position", "it accepts two entries at one position (clause 4.4)",
            _places=positions_may_repeat),
    mutant(TokenReader, "lanes-restart", "each pass of tokens starts again at lane 0",
            tokens=lanes_restart),
    mutant(TokenReader, "lanes-masked", "the number of lanes is taken for a power of two",
            __init__=lane_count(lambda lanes: 1 << lanes.bit_length() - 1)),
    mutant(TokenReader, "lanes-in-a-byte", "the number of lanes is held in 8 bits",
            __init__=lane_count(lambda lanes: min(lanes, 255))),
    mutant(Reader, "channels-last", "elements are taken in H, W, C order", Runs=columns_first),
    mutant(Reader, "short-run-bits", "a short run's positions have fewer bits",
            Runs=short_runs_fewer_bits),
    mutant(Reader, "signs-swapped", "tokens stand for -1, 1, -2, 2",
            token_values=lambda tokens: -token_values(tokens)),
    mutant(Reader, "tokens-in-a-byte", "a value token is held in 8 bits",
            token_values=lambda tokens: token_values(tokens & 255)),
    mutant(Reader, "no-count-escape", "the last token of counts is taken as a count",
            _counts=counts_never_escape),
    mutant(Reader, "escapes-in-place", "an escape's bits are read at once, not in their own pass",
            _values=escapes_in_place),
    mutant(Reader, "symmetric-symbols", "symbols end at -32767", _values=symbols_clipped),
    mutant(Decoder, "index-off-by-one", "the table index is one too high",
            table_index=index_changed(lambda index, count: np.minimum(index + 1, count - 1))),
    mutant(Decoder, "index-wraps", "an index past the last table wraps around",
            table_index=index_changed(np.mod)),
    mutant(Decoder, "last-table", "the index is clipped one table too early",
            table_index=index_changed(lambda index, count: np.clip(index, 0, max(count - 2, 0)))),
    mutant(Decoder, "tier-ignored", "every frame takes the parameters of tier 0",
            parameter=lambda decoder, table, _, q: Decoder.parameter(decoder, table, 0, q)),
    mutant(Decoder, "quality-latched", "inter frames keep the quality of their intra frame",
            reconstruct=quality_latched),
    mutant(Decoder, "buffer-not-reset", "a later intra frame leaves the buffer as it was",
            keep=stale_buffer),
    mutant(Decoder, "buffer-not-emptied", "an intra frame starts with the old buffer in place",
            take_buffer=lambda decoder, kind: decoder.buffer,
            equivalence="In a valid bundle, intra steps read only what their frame has written."),
    mutant(Decoder, "kept-in-turn", "the buffer's tensors are replaced one after another",
            keep=kept_in_turn),
    mutant(Decoder, "padding-renewed", "the buffer holds the cropped picture, padded anew",
            keep=padding_renewed),
    mutant(Decoder, "crop-centred", "the padding is cut from all four sides", crop=crop_centred),
    mutant(Decoder, "even-size", "an odd width or height is rounded down", crop=size_made_even),
    mutant(Decoder, "bgr", "the output is B, G, R",
            crop=lambda decoder, picture: Decoder.crop(decoder, picture[:, ::-1])),
)
# fmt: on
