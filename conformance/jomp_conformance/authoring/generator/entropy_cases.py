"""The cases that test entropy decoding, and the lengths of payloads."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from jomp_codec.bundle import Bundle
from jomp_codec.entropy.tables import MAX_RUN_BITS, TOTAL, Table
from jomp_codec.manifest import Read
from jomp_codec.operators.rescale import Store
from jomp_conformance.authoring.faults import CodedRead, Forger
from jomp_conformance.authoring.generator.coder import Coder, Symbols
from jomp_conformance.authoring.generator.drafts import Case, Draft, Stream
from jomp_conformance.authoring.generator.folding import low_bits
from jomp_conformance.authoring.generator.programs import Design, Program
from jomp_conformance.authoring.generator.randomness import Random
from jomp_conformance.authoring.generator.symbols import alphabet, symbols, table
from jomp_conformance.coverage.ranges import landmarks


def entropy_cases(random: Random) -> Iterator[Case]:
    for count in (1, random.integer(2, 12), random.integer(65, 128), random.integer(129, 255), 256):
        yield Case("TABLES", partial(_many_tables, count))
    for tokens in (1025, 4097):
        yield Case("TABLES", partial(_long_runs, tokens))
    yield Case("LENGTH", _exact_lengths)
    yield Case("LENGTH", _longest_payload)


def drawing(random: Random, bundle: Bundle, most: int = 4096) -> Symbols:
    return lambda _step, index: symbols(random, bundle.tables, index, most)


def _many_tables(count: int, random: Random) -> Draft:
    sizes = random.shuffled(range(MAX_RUN_BITS + 1))
    small = (0, 0, 1, 2, 3, 4)
    run_bits = [sizes[n] if n < len(sizes) else random.choice(small) for n in range(count)]
    design = Design(random, [table(random, bits, 20) for bits in random.shuffled(run_bits)], 4)
    program = Program(design)
    listed = [count - 1, *(random.integer(0, count - 1) for _ in range(2))]
    program.mix(program.read([*listed, 0, listed[1]], 2))
    program.mix(program.read_by(program.index()))
    program.mix(program.read(random.shuffled(range(count))[:80], 4))
    assert program.total
    # The bytes of the sum are indexes from 0 to 255, whatever the number of tables.
    any_byte = program.run("bytes", _bytes, program.total)[0]
    program.mix(program.read_by(any_byte))

    def streams(bundle: Bundle) -> Iterator[Stream]:
        every = landmarks(1, 256)
        lanes = every if count == 1 else [1, 256, *random.shuffled(every)[:2]]
        coder = Coder(bundle, *((13, 11) if count == 1 else (random.integer(21, 36), 19)))
        for number in lanes:
            coder.frame(0, 0, drawing(random, bundle), number)
        coder.frame(0, 0, drawing(random, bundle, 0), random.choice(every))
        yield coder.stream(f"{count} entropy tables, with up to 256 lanes.")
        coder = Coder(bundle, 14, 9)
        for frame, number in enumerate((1, 1, 7)):
            coder.frame(0, 0, drawing(random, bundle, 9))
            coder.set_payload(frame, _roundabout(random, coder, frame, number))
        yield coder.stream("Escapes for 0 and for numbers that have tokens, and one lane stated.")

    return design.draft(streams, program)


def _bytes(add: Callable[..., str], total: str) -> str:
    return add(Store(zero=128), low_bits(add, total, 8))


def _roundabout(random: Random, coder: Coder, frame: int, lanes: int) -> bytes:
    def add_zeros(read: CodedRead) -> None:
        read.all_escaped = frame > 0
        for run in np.flatnonzero(read.counts == 0)[: 3 * frame]:
            place = random.integer(0, int(read.runs.length[run]) - 1)
            read.insert(int(read.run.searchsorted(run)), run, place, 0)

    forger = Forger(coder.bundle.tables)
    for index, chosen in coder.reads[frame]:
        forger.write_edited(index, chosen, add_zeros)
    return b"\0" * (lanes == 1) + forger.finish(lanes)


def _long_runs(tokens: int, random: Random) -> Draft:
    """Counts of up to 4096, by token and by escape, and the last tokens of long alphabets."""
    tables = [
        Table(run_bits=12, counts=alphabet(random, tokens), values=(TOTAL - 9, 4, 4, 1)),
        Table(run_bits=random.integer(9, 11), counts=(1, TOTAL - 1), values=(TOTAL - 1, 1)),
        Table(run_bits=1, counts=alphabet(random, 4), values=alphabet(random, tokens)),
        Table(run_bits=3, counts=alphabet(random, 9), values=alphabet(random, tokens - 1)),
    ]
    design = Design(random, tables, 4)
    program = Program(design)
    program.mix(program.read([0, 1]))
    program.mix(program.read([2, 3], 4))

    def filled(counts: Sequence[int], usual: Symbols, step: Read, index: np.ndarray) -> np.ndarray:
        if step.stride != 1:
            return usual(step, index)
        chosen = np.zeros((2, index.size // 2), np.int16)
        for channel, count in enumerate(counts):
            first = np.argsort(random.integers(0, 2**40, 4096), kind="stable")[:count]
            chosen[channel, first] = 1 + (random.integers(0, 99, count) == 0)
        chosen[:, -1] = -1
        return chosen.reshape(index.shape)

    def streams(bundle: Bundle) -> Iterator[Stream]:
        coder, usual = Coder(bundle, 68, 64), drawing(random, bundle)
        for counts in ((4096, 300), (min(tokens - 2, 4095), 4096), (random.integer(256, 999), 0)):
            coder.frame(0, 0, partial(filled, counts, usual), 33)
        yield coder.stream(f"Full runs of 4096, and alphabets of {tokens} tokens.")

    return design.draft(streams, program)


def _exact_lengths(random: Random) -> Draft:
    """Each token that is used takes one word, so any length can be reached."""
    rare = 1, 1, TOTAL - 2
    design = Design(random, [Table(run_bits=0, counts=rare, values=rare)])
    program = Program(design)
    program.mix(program.read([0]))

    def of_length(length: int, _step: Read, index: np.ndarray) -> np.ndarray:
        lanes = 1 + length % 2
        entries = (length - 4 * lanes) // 2 - index.size
        signs: np.ndarray = 2 * random.pattern(0, 1, index.size) - 1
        signs[entries:] = 0
        return signs.reshape(index.shape)

    def streams(bundle: Bundle) -> Iterator[Stream]:
        for size, lengths in (((11, 5), (127, 128, 129, 224)), ((71, 70), (16383, 16384, 16513))):
            coder = Coder(bundle, *size)
            for length in lengths:
                coder.frame(0, 0, partial(of_length, length), 1 + length % 2)
            yield coder.stream(f"Payloads of {', '.join(map(str, lengths))} bytes.")

    return design.draft(streams, program)


def _longest_payload(random: Random) -> Draft:
    """Everything that a port counts passes 2^16 here. Symbols repeat, so the file compresses."""
    escapes = TOTAL - 1, 1
    tables = [
        Table(run_bits=0, counts=escapes, values=escapes),
        Table(run_bits=8, counts=escapes, values=(1, 1, TOTAL - 2)),
    ]
    design = Design(random, tables)
    program = Program(design)
    program.mix(program.read([0, 1]))

    def repeating(_step: Read, index: np.ndarray) -> np.ndarray:
        count = index.size // 2
        large = np.resize(random.integers(2, 2**15 - 1, 61) * random.sign(), count)
        sparse = np.resize([1, 0, 0, -1, 0, 0, 0], count)
        return np.concatenate([large, sparse]).reshape(index.shape)

    def streams(bundle: Bundle) -> Iterator[Stream]:
        coder = Coder(bundle, 491, 484)
        coder.frame(0, 0, repeating, 256)
        coder.frame(0, 0, lambda _step, index: np.zeros_like(index), 64)
        assert len(coder.units[0].payload) >> 21
        yield coder.stream("A length of 4 bytes, and over 65536 runs, entries and escapes.")

    return design.draft(streams, program)
