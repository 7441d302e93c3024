"""The cases that test the frame loop: sizes, parameters, the buffer, and what a port may cache."""

import struct
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from jomp_codec.bitstream import MATRICES
from jomp_codec.bundle import Bundle
from jomp_codec.fixed_point import INT32_MAX, INT32_MIN
from jomp_codec.manifest import QUALITIES
from jomp_codec.operators.activations import LeakyRelu
from jomp_codec.operators.arithmetic import Add, Multiply, Subtract
from jomp_codec.operators.conv import Conv
from jomp_codec.operators.layout import Concat, Crop, Select
from jomp_codec.operators.rescale import Load, Rescale
from jomp_codec.operators.resize import Resize
from jomp_codec.operators.sampling import Grid, GridSample
from jomp_codec.operators.warp import Warp
from jomp_conformance.authoring.generator.coder import Coder, with_header
from jomp_conformance.authoring.generator.drafts import Case, Draft, Stream
from jomp_conformance.authoring.generator.entropy_cases import drawing
from jomp_conformance.authoring.generator.programs import Design, Program, Slot
from jomp_conformance.authoring.generator.randomness import Random
from jomp_conformance.authoring.generator.symbols import table

Append = Callable[..., str]


def frame_cases(random: Random) -> Iterator[Case]:
    yield Case("FRAMES", _parameters)
    yield Case("FRAMES", _buffer)
    yield Case("FRAMES", _shared_graphs)
    yield Case("HEADER", _tags)
    yield Case("PICTURE", _long_sides)
    for alignment in (random.choice((6, 12, 20)), random.choice((96, 100, 120)), 384, 1024):
        yield Case("PICTURE", partial(_aligned, alignment))


def plain_design(random: Random, alignment: int = 1) -> Design:
    return Design(random, [table(random, bits, 12) for bits in (10, 0, 2)], alignment)


def parameter_rows(random: Random, tiers: int, channels: int) -> np.ndarray:
    """Rows of any int32. They all start alike, so no port can tell them apart by that."""
    rows = random.pattern(INT32_MIN, INT32_MAX, QUALITIES * tiers, channels)
    rows[:, 0] = INT32_MIN if channels > 1 else rows[:, 0]
    rows[::7, -1] >>= 20
    rows[5, -1] = INT32_MAX
    return rows.astype(np.int32)


def _parameters(random: Random) -> Draft:
    """Each pair of kinds in a row, with the quality and the payload changed or not."""
    design = plain_design(random)
    for name, tiers, channels in (("q", 1, 3), ("qq", 3, 3), ("Q", 3, 2), ("spare", 1, 1)):
        design.parameters[name] = parameter_rows(random, tiers, channels)
    programs = Program(design), Program(design)
    for program, names in zip(programs, (("q", "Q"), ("qq", "Q", "qq")), strict=True):
        symbols = program.read([1, 2, 1])
        program.mix(symbols)
        gains, *others = (program.parameter(name) for name in names)
        # A graph of parameters alone, and a gain that a port may fold into what it scales.
        (derived,) = program.run("derive", lambda add, x: add(LeakyRelu(gamma=3), x), gains)
        program.mix(program.run("scale", partial(_scaled, random), symbols, derived, gains)[0])
        for other in others:
            program.mix(other)

    def streams(bundle: Bundle) -> Iterator[Stream]:
        coder, quality = Coder(bundle, 3, 2), 0
        for first, second, change in random.shuffled(product(range(4), range(4), (0, 1))):
            seed = random.integer(0, 2**32)
            for kind in (first, second) if coder.units else (0, first, second):
                coder.frame(kind, quality, drawing(Random(seed), bundle))
                quality ^= change << random.integer(0, 5)
        yield coder.stream("Each kind of frame after each, with the same or another quality.")
        coder = Coder(bundle, 2, 1)
        settings = random.shuffled(product(range(4), range(QUALITIES)))
        # Frame 256 is an inter frame, which a counter of 8 bits takes for a wrong first one.
        for kind, quality in ((0, 63), *settings[:255], (1, 0), *settings[255:], *settings[:9]):
            coder.frame(kind, quality, drawing(random, bundle))
        yield coder.stream(f"Every tier and quality, in {len(coder.units)} frames.")

    return design.draft(streams, *programs)


def _scaled(random: Random, add: Append, symbols: str, derived: str, gains: str) -> str:
    weights, biases = random.integers(-128, 127, 3, 3, 1, 1).astype(np.int8), np.ones(3, np.int32)
    block = Conv(s_in=1, n_in=-20, activation_bits=16, s_out=1, n_out=20)
    scaled = add(Multiply(shift=26), add(block, add(Load(), symbols), weights, biases), gains)
    return add(Add(), scaled, derived)


def _buffer(random: Random) -> Draft:
    """Tensors of each type and size are delayed, swapped, held and kept twice."""
    design = plain_design(random, 6)
    design.parameters["gains"] = parameter_rows(random, 3, 2)
    moves = [
        {"a": "new", "b": "a", "c": "b"},
        {"c": "b", "b": "a", "a": "new"},
        {"a": "b", "b": "a"},
        {"a": "b", "b": "c", "c": "a"},
        {"a": "a", "b": "new", "c": "new"},
        {"a": "new", "b": "a", "c": "a"},
    ]
    moves = random.shuffled(moves)
    programs = Program(design), Program(design)
    kept: list[Slot] = []
    for program in programs:
        coarse = [program.read([1, 2], 3) for _ in range(3)]
        sums = [program.mix(x) for x in (program.read([2]), *coarse)]
        for slot in kept:
            program.mix(slot, moved=True)
        indexes = [program.index()]
        # An index that the buffer holds, where there is one.
        program.mix(program.read_by(kept[0] if kept else indexes[0]))
        gains = [program.parameter("gains")]
        # Steps that read nothing of the payload, and whose results change with the buffer alone.
        for slot in (slot for slot in kept if (slot.dtype, slot.stride) == ("int32", 1)):
            inputs = (gains[0], slot) if slot.name[0] == "a" else (slot, gains[0])
            (gained,) = program.run("gain", lambda add, *x: add(Multiply(shift=26), *x), *inputs)
            program.mix(replace(gained, stride=1))
        pictures = [program.picture()]
        late = [program.mix(program.read([1])), program.mix(pictures[0]), sums[0]]
        indexes.append(program.index())
        sources = indexes, coarse, sums[1:], late, pictures, gains
        # Tensors that are only held or swapped need different values from the start.
        changing = sorted(moves, key=lambda move: "new" in move.values())
        order = (2, 0, 1, 3, 4, 5)
        for number, (slots, place) in enumerate(zip(sources, order, strict=True)):
            for count, (name, source) in enumerate(changing[place].items()):
                name, own = f"{name}{number}", slots[count % len(slots)]
                is_new = program is programs[0] or source == "new"
                program.keep[name] = own.name if is_new else f"{source}{number}"
                kept += [replace(own, name=name)] if program is programs[0] else []
    programs[0].keep["unread"] = "picture"

    def streams(bundle: Bundle) -> Iterator[Stream]:
        coder = Coder(bundle, random.integer(7, 11), random.integer(7, 11))
        for kind in (0, 1, 1, 1, 2, 3, 1, 0, 3, 2, 0, 0, 1, 1):
            coder.frame(kind, 9 if kind == 1 else random.integer(0, 63), drawing(random, bundle))
        yield coder.stream("Buffers of each type that are delayed, swapped, held and kept twice.")

    return design.draft(streams, *programs)


def _shared_graphs(random: Random) -> Draft:
    """One graph runs at several sizes, and with one tensor as two of its inputs."""
    design = plain_design(random, 6)

    def sized(add: Append, first: str, second: str) -> list[str]:
        x, y = add(Load(multiplier=1021), first), add(Load(multiplier=77), second)
        weights = random.integers(-128, 127, 2, 2, 3, 3).astype(np.int8)
        block = Conv(s_in=1, n_in=-10, activation_bits=16, s_out=3, n_out=21, pads=(1, 1, 1, 1))
        larger = add(Resize(factors=(2, 3)), add(block, x, weights, np.zeros(2, np.int32)))
        grid = add(Grid(align_corners=0), x)
        sampled = add(GridSample(align_corners=1, precision=7), larger, add(Add(), grid, y))
        warped = add(Warp(precision=5, shift=10), x, y)
        return [add(Concat(), add(Crop(starts=(1, 1), steps=(2, 3)), larger), sampled), warped]

    def in_place(add: Append, a: str, b: str) -> list[str]:
        first = add(Subtract(), add(Rescale(multiplier=3, shift=1), a), b)
        return [add(Select(channels=(1, 0)), add(Add(), first, a)), first]

    programs = Program(design), Program(design)
    for program, strides in zip(programs, ((1, 2, 3, 2), (3, 1, 2)), strict=True):
        program.mix(program.read([2]))
        results = []
        for stride in strides:
            x, y = (program.read([1, 1], stride) for _ in range(2))
            results += program.run("sized", sized, x, y if stride > 1 else x)
        results += program.run("in place", in_place, results[1], results[1])
        for result in results:
            program.mix(result)

    def streams(bundle: Bundle) -> Iterator[Stream]:
        coder = Coder(bundle, 17, 11)
        for kind in (0, 3, 2, 0):
            coder.frame(kind, 0, drawing(random, bundle))
        yield coder.stream("One graph at several sizes in a frame, and with one input twice.")

    return design.draft(streams, *programs)


def _tags(random: Random) -> Draft:
    design = plain_design(random, 4)
    program = Program(design)
    program.mix(program.read([1]))
    top = 2**32 - 1
    rates = [(top, 1), (1, top), (2**31, 2**31), (2**16, 2**24), (256, 2**16), (2**24, 256)]
    aspects = [(0, 0), (65535, 1), (1, 65535), (256, 256), (32768, 32768), (1, 2)]

    def streams(bundle: Bundle) -> Iterator[Stream]:
        matrices = random.shuffled([*MATRICES.values(), 1])
        for number, (matrix, rate, aspect) in enumerate(zip(matrices, rates, aspects, strict=True)):
            coder = Coder(bundle, random.integer(1, 4), random.integer(1, 4))
            for _ in range(2):
                coder.frame(0, 0, drawing(random, bundle))
            words = "Matrix {}, range {}, rate {}/{} and aspect {}:{}."
            stream = coder.stream(words.format(matrix, number % 2, *rate, *aspect))
            data = with_header(stream.data, 6, bytes([number % 2, matrix]))
            yield replace(stream, data=with_header(data, 28, struct.pack("<IIHH", *rate, *aspect)))

    return design.draft(streams, program)


def _textured(design: Design, strides: tuple[int, ...]) -> tuple[Program, Program]:
    """Few symbols, yet no two pixels alike, and the last picture moves into the next."""
    programs = Program(design), Program(design)
    for program in programs:
        for stride in strides:
            total = program.mix(program.read([0], stride))
        program.mix(program.run("grid", lambda add, x: add(Grid(align_corners=0), x), total)[0])
        if len(strides) == 1:
            program.mix(program.read_by(program.index()))
        if program is programs[1]:
            program.mix(Slot("last", "uint8", 3), moved=True)
        program.keep["last"] = program.picture().name
    return programs


def _moving(random: Random, bundle: Bundle, width: int, height: int) -> Stream:
    coder = Coder(bundle, width, height)
    for kind in (0, 1):
        coder.frame(kind, 0, drawing(random, bundle, 3))
    alignment = bundle.manifest.alignment
    # Two units alike, and yet two pictures.
    for _ in range(2 if width * height < 2000 else 0):
        coder.frame(1, 0, drawing(random, bundle, 0))
    return coder.stream(f"A picture of {width}x{height} with an alignment of {alignment}.")


def _long_sides(random: Random) -> Draft:
    sparse = [table(random, bits, 12) for bits in (10, 9, 12)]
    design = Design(random, sparse, random.choice((3, 5)))

    def streams(bundle: Bundle) -> Iterator[Stream]:
        for side in (random.integer(2049, 4096), 16384):
            yield _moving(random, bundle, side, 2)
            yield _moving(random, bundle, 2, side)
        yield _moving(random, bundle, 256, 258)
        yield _moving(random, bundle, 15, 15)

    return design.draft(streams, *_textured(design, (1,)))


def _aligned(alignment: int, random: Random) -> Draft:
    design = plain_design(random, alignment)
    if alignment > 256:
        program = Program(design)
        program.mix(program.read([1, 1], alignment))
        program.mix(program.read([2], alignment // 16))
        programs: tuple[Program, ...] = (program,)
    else:
        programs = _textured(design, (1, alignment // 2, alignment))

    def streams(bundle: Bundle) -> Iterator[Stream]:
        if alignment <= 256:
            yield _moving(random, bundle, alignment + 1, 2 * alignment - 1)
            return
        coder = Coder(bundle, 200 if alignment == 1024 else alignment + 1, 70)
        coder.frame(0, 0, drawing(random, bundle))
        yield coder.stream(f"An alignment and a stride of {alignment}.")

    return design.draft(streams, *programs)
