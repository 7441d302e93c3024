"""The cases that test the tables of operator set 2: more than 256, and the offset `first`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from jomp_codec.bundle import Bundle
from jomp_codec.entropy.tables import TOTAL, Table
from jomp_codec.limits import MAX_WIDE_TABLES
from jomp_codec.manifest import INTER_TIERS, QUALITIES
from jomp_conformance.authoring.generator.coder import Coder
from jomp_conformance.authoring.generator.drafts import Case, Draft, Stream
from jomp_conformance.authoring.generator.entropy_cases import drawing
from jomp_conformance.authoring.generator.programs import Design, Program, Slot
from jomp_conformance.authoring.generator.randomness import Random
from jomp_conformance.authoring.generator.symbols import table

_KINDS = 13
"""Of tables, which repeat so that the file compresses. No power of two is a multiple of it."""


def cases(random: Random) -> Iterator[Case]:
    for count in (random.integer(9, 200), 257, random.integer(600, 2000), MAX_WIDE_TABLES):
        yield Case("TABLES", partial(_wide_tables, count))
    for tiers in (1, 2):
        yield Case("BAD", partial(_missing_tier, tiers))


def _tables(random: Random, count: int) -> list[Table]:
    kinds = [table(random, random.choice((0, 0, 1, 2, 3)), 20) for _ in range(_KINDS)]
    if count == MAX_WIDE_TABLES:  # short ones, which keep the file to a few megabytes
        shares = (random.integer(1, 9) for _ in kinds)
        kinds = [
            Table(run_bits=n % 3, counts=(share, TOTAL - share), values=(n + 1, TOTAL - n - 1))
            for n, share in enumerate(shares)
        ]
    return [kinds[number % _KINDS] for number in range(count)]


def _offset(program: Program, read: Slot, first: Sequence[int]) -> None:
    """Give the read that was added last an offset, and let it bear on the picture."""
    program.steps[-1] = program.steps[-1].model_copy(update={"first": tuple(first)})
    program.mix(read)


def _program(design: Design, rows: int) -> Program:
    random, count, program = design.random, len(design.tables), Program(design)
    program.mix(program.read([count - 1, 0, *(random.integer(0, count - 1) for _ in range(2))]))
    if count > 256:
        program.mix(program.read([256, 255, *random.shuffled(range(count)[-600:])[:300]], 4))
    _offset(program, program.read([2, 0, 1], 2), [count - 3])
    _offset(program, program.read([1, 0, 3], 2), random.integers(0, count - 4, rows).tolist())
    for first in ([count // 3], [count - 2], random.integers(0, count - 1, rows).tolist()):
        _offset(program, program.read_by(program.index()), first)
    program.mix(program.read_by(program.index()))
    return program


def _wide_tables(count: int, random: Random) -> Draft:
    design = Design(random, _tables(random, count), 4)
    programs = [_program(design, QUALITIES * tiers) for tiers in (1, INTER_TIERS)]

    def streams(bundle: Bundle) -> Iterator[Stream]:
        coder = Coder(bundle, random.integer(5, 12), 7)
        for kind, quality in ((0, 63), (3, 63), (1, 0), (2, random.integer(1, 62)), (0, 1)):
            coder.frame(kind, quality, drawing(random, bundle), random.choice((1, 3)))
        yield coder.stream(f"{count} entropy tables, with offsets by tier and quality.")

    return design.draft(streams, *programs)


def _missing_tier(tiers: int, random: Random) -> Draft:
    design = Design(random, _tables(random, 40), 4)
    programs = [_program(design, QUALITIES * count) for count in (INTER_TIERS, tiers)]

    def streams(bundle: Bundle) -> Iterator[Stream]:
        coder = Coder(bundle, 7, 5)
        for kind in (0, tiers):
            coder.frame(kind, 63, drawing(random, bundle))
        yield coder.stream(f"An inter frame of tier {tiers - 1}, the last that `first` has.")
        coder.units[1] = replace(coder.units[1], kind=tiers + 1)
        yield Stream(f"An inter frame of tier {tiers}, for which `first` has no items.", coder.data)

    return design.draft(streams, *programs)
