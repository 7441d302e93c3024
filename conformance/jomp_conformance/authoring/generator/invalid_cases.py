"""The cases of invalid streams. Each stream has one fault, and each bundle a valid stream too."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial

import numpy as np

from jomp_codec.bitstream import Header, Unit, VideoFormat, pack_stream
from jomp_codec.bundle import Bundle
from jomp_codec.entropy.symbols import Writer
from jomp_codec.entropy.tables import Table
from jomp_codec.graph import Port
from jomp_codec.limits import MAX_SIDE
from jomp_codec.manifest import PICTURE, FrameProgram, Read, Run
from jomp_codec.operators.byte_conv import ZERO_POINT, ByteConv
from jomp_codec.operators.rescale import Load, Store
from jomp_codec.operators.shuffle import PixelShuffle
from jomp_conformance.authoring.generator import container_faults, payload_faults
from jomp_conformance.authoring.generator.coder import Coder
from jomp_conformance.authoring.generator.container_faults import FRAMES, Fault, with_kind
from jomp_conformance.authoring.generator.drafts import Case, Draft, Stream
from jomp_conformance.authoring.generator.entropy_cases import drawing
from jomp_conformance.authoring.generator.frame_cases import parameter_rows
from jomp_conformance.authoring.generator.programs import Design, Program
from jomp_conformance.authoring.generator.randomness import Random
from jomp_conformance.authoring.stress.builder import Builder

_ATTEMPTS = 1000
_VALUES = 20000, 20000, 5536, 20000
_TABLES = (
    Table(run_bits=0, counts=(32768, 32766, 1, 1), values=_VALUES),
    Table(run_bits=2, counts=(13000,) * 5 + (535, 1), values=_VALUES),
    Table(run_bits=3, counts=(6500,) * 10 + (536,), values=_VALUES),
)
_JUST_TOO_LARGE = 8065, 8321  # 2^26 + 1 pixels


def invalid_cases() -> Iterator[Case]:
    yield Case("BAD", partial(_faults, _container))
    yield Case("BAD", partial(_faults, _payload))
    for tiers in ((), (1, 3), (3, 1), (3, 2, 3)):
        yield Case("BAD", partial(_missing_tier, tiers))
    yield Case("BAD", _sizes)


def _container(random: Random) -> Iterator[Fault]:
    yield from container_faults.header_faults(random)
    yield from container_faults.unit_faults(random)
    yield from container_faults.end_faults()


def _payload(random: Random) -> Iterator[Fault]:
    yield from payload_faults.state_faults(random)
    yield from payload_faults.run_faults(random)


def _forgiving(design: Design) -> Program:
    """It has no buffer, and neither its first read nor its last bears on the picture."""
    program = Program(design)
    program.read([0, 1, 2])
    program.mix(program.read([0]))
    program.read([0, 1, 2])
    return program


def _sound(random: Random, bundle: Bundle, size: tuple[int, int]) -> Coder:
    coder = Coder(bundle, *size)
    for kind in (
        0,
        *(random.integer(0, bundle.tiers) for _ in range(FRAMES - 2)),
        min(bundle.tiers, 1),
    ):
        coder.frame(kind, random.integer(0, 63), drawing(random, bundle))
    return coder


def _broken(
    random: Random, faults: Iterable[Fault], size: tuple[int, int], bundle: Bundle
) -> Iterator[Stream]:
    yield _sound(random, bundle, size).stream("The valid control of the invalid streams.")
    for words, fault in faults:
        tries = (fault(_sound(random, bundle, size)) for _ in range(_ATTEMPTS))
        yield Stream(words, next(data for data in tries if data is not None))


def _faults(faults: Callable[[Random], Iterator[Fault]], random: Random) -> Draft:
    design = Design(random, _TABLES)
    size = (7, 3) if faults is _payload else (3, 2)
    streams = partial(_broken, random, list(faults(random)), size)
    return design.draft(streams, _forgiving(design), _forgiving(design))


def _missing_tier(tiers: tuple[int, ...], random: Random) -> Draft:
    """The inter program names tables of these many tiers, or there is none."""
    design = Design(random, _TABLES)
    intra, inter = _forgiving(design), _forgiving(design)
    for number, count in enumerate((3, *tiers)):
        design.parameters[f"table{number}"] = parameter_rows(random, count, 1) % 100
        (inter if number else intra).parameter(f"table{number}")
    faults = [
        (f"Kind {kind}, for which the bundle has no program or rows.", partial(with_kind, 1, kind))
        for kind in range(min(tiers, default=0) + 1, 4)
    ]
    return design.draft(partial(_broken, random, faults, (3, 2)), intra, inter if tiers else None)


def _sizes(random: Random) -> Draft:
    """Every picture is grey, so one of any size is cheap to decode and has a known hash."""
    builder = Builder("grey", Port("symbols", "int16", 1))
    plane = builder.add(Store(), builder.add(Load(), "symbols"))
    for channels, size in ((256, 16), (48, 4)):
        zeros = np.full((channels, 1, 1, 1), ZERO_POINT, np.uint8), np.zeros(channels, np.int32)
        plane = builder.add(PixelShuffle(size=size), builder.add(ByteConv(shift=0), plane, *zeros))
    read = Read(output="symbols", tables=(0,), stride=64)
    program = FrameProgram(steps=(read, Run(graph="grey", inputs=("symbols",), outputs=(PICTURE,))))
    table = Table(run_bits=12, counts=(60000, 5000, 536), values=_VALUES)

    def streams(bundle: Bundle) -> Iterator[Stream]:
        yield _sound(random, bundle, (70, 3)).stream("The valid control of the invalid sizes.")
        sides = 0, MAX_SIDE + 1, 32768, 65535
        thin = [(side, random.integer(1, 9)) for side in sides]
        for width, height in (*thin, *(size[::-1] for size in thin), _JUST_TOO_LARGE):
            writer, cells = Writer(bundle.tables), -(-width // 64) * -(-height // 64)
            writer.write(np.zeros(cells, np.uint8), np.zeros(cells, np.int16))
            qualities = random.integer(0, 63), random.integer(0, 63)
            units = [Unit(0, q, writer.finish(1), _grey_md5(width, height)) for q in qualities]
            data = pack_stream(Header(bundle.id, VideoFormat(width, height)), units)
            yield Stream(f"A picture of {width}x{height}.", data)

    return Draft([builder.graph(plane)], [table], program, None, streams, alignment=64)


@cache
def _grey_md5(width: int, height: int) -> str:
    digest, row = hashlib.md5(usedforsecurity=False), bytes([ZERO_POINT]) * (3 * width)
    for _ in range(height):
        digest.update(row)
    return digest.hexdigest()
