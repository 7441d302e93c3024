"""The cases with more of something than a port's fixed arrays may hold."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from jomp_codec.bundle import Bundle
from jomp_codec.entropy.tables import TOTAL, Table
from jomp_codec.limits import MAX_CHANNELS, MAX_FRAME_NODES, MAX_NODES, MAX_STEPS
from jomp_codec.manifest import Read
from jomp_codec.operators.layout import Concat, Select
from jomp_codec.operators.rescale import Load
from jomp_conformance.authoring.generator.coder import Coder
from jomp_conformance.authoring.generator.drafts import Case, Draft, Stream
from jomp_conformance.authoring.generator.entropy_cases import drawing
from jomp_conformance.authoring.generator.frame_cases import parameter_rows, plain_design
from jomp_conformance.authoring.generator.programs import Design, Program, Slot
from jomp_conformance.authoring.generator.randomness import Random


def limit_cases() -> Iterator[Case]:
    for draw in (_steps, partial(_nodes, 1100), _ports, _channels):
        yield Case("LIMITS", draw)


def costly_cases() -> Iterator[Case]:
    """Too slow for every round of the plan."""
    yield Case("LIMITS", partial(_nodes, MAX_NODES), rare=True)
    yield Case("LIMITS", _frames, rare=True)


def _short(random: Random, description: str, *kinds: int) -> Callable[[Bundle], Iterator[Stream]]:
    def streams(bundle: Bundle) -> Iterator[Stream]:
        coder = Coder(bundle, 3, 2)
        for kind in kinds:
            coder.frame(kind, random.integer(0, 63), drawing(random, bundle, 20))
        yield coder.stream(description)

    return streams


def _steps(random: Random) -> Draft:
    design = plain_design(random)
    program = Program(design)
    program.mix(program.read([1]))
    for number in range(70):
        (turned,) = program.run(number, partial(_turned, random, 1), program.read([1, 2, 1]))
        program.mix(turned)
    while len(program.steps) < MAX_STEPS - 2:
        program.mix(program.read([random.integer(1, 2)]))
    program.picture()
    while len(program.steps) < MAX_STEPS:
        program.read([1])
    return design.draft(_short(random, f"{MAX_STEPS} steps, and over 64 graphs.", 0, 0), program)


def _turned(random: Random, nodes: int, add: Callable[..., str], x: str, load: bool = True) -> str:
    """Permutations of three channels, of which none can be left out."""
    x = add(Load(multiplier=random.integer(2, 999)), x) if load else x
    for _ in range(nodes - load):
        x = add(Select(channels=random.choice(((1, 2, 0), (0, 2, 1), (2, 1, 0)))), x)
    return x


def _nodes(count: int, random: Random) -> Draft:
    design = plain_design(random)
    program = Program(design)
    (x,) = program.run("load", partial(_turned, random, 1), program.read([1, 1, 1]))
    runs = min(4, (MAX_FRAME_NODES - 100) // count)
    for _ in range(runs):
        (x,) = program.run("long", partial(_turned, random, count, load=False), x)
    program.mix(x)
    return design.draft(_short(random, f"A graph of {count} nodes, run {runs} times.", 0), program)


def _ports(random: Random) -> Draft:
    count, design = 260, plain_design(random, 4)
    for number in range(18):
        design.parameters[f"table{number}"] = np.full((64, 1), number * 1021, np.int32)
    design.parameters["long"] = parameter_rows(random, 1, 260) % 10

    def apart(add: Callable[..., str], x: str) -> list[str]:
        whole = add(Load(), x)
        return [add(Select(channels=(channel,)), whole) for channel in range(count)]

    programs = Program(design), Program(design)
    for program in programs:
        parts = program.run("apart", apart, program.read([1] * count, 4))
        program.keep = {f"k{number}": part.name for number, part in enumerate(parts)}
        if program is programs[1]:
            parts = [Slot(name, "int32", 1, 4) for name in program.keep]
        joined = program.run("join", lambda add, *x: add(Concat(), *x), *random.shuffled(parts))
        program.mix(joined[0])
        for name in design.parameters:
            program.mix(program.parameter(name))
    words = f"{count} inputs, outputs, kept tensors and parameters in a row."
    return design.draft(_short(random, words, 0, 1, 1), *programs)


def _channels(random: Random) -> Draft:
    design = plain_design(random, 256)
    program = Program(design)
    wide = program.read([0] * (MAX_CHANNELS - 2) + [1, 2], 256)
    program.mix(wide)
    far = Select(channels=(65535, 32768, 65534, 32767, 4096, 256))
    program.mix(program.run("far", lambda add, x: add(far, add(Load(), x)), wide)[0])

    def streams(bundle: Bundle) -> Iterator[Stream]:
        coder = Coder(bundle, 2, 2)

        def with_far(step: Read, index: np.ndarray) -> np.ndarray:
            chosen = drawing(random, bundle, 3)(step, index)
            chosen[0, far.channels, 0, 0] = random.integers(1, 2**15 - 1, len(far.channels))
            return chosen

        for _ in range(2):
            coder.frame(0, 0, with_far)
        yield coder.stream(f"A read and a graph's input of {MAX_CHANNELS} channels.")

    return design.draft(streams, program)


def _frames(random: Random) -> Draft:
    """The inter frames show the picture that the buffer holds, which takes one node."""
    design = Design(random, [Table(run_bits=0, counts=(1, TOTAL - 1), values=(1, TOTAL - 1))])
    programs = Program(design), Program(design)
    programs[0].keep["sum"] = programs[0].mix(programs[0].read([0])).name
    programs[1].total, programs[1].keep["sum"] = Slot("sum", "int32", 1), "sum"

    def streams(bundle: Bundle) -> Iterator[Stream]:
        coder = Coder(bundle, 1, 1)
        for number in range(2**16 + 2):
            coder.frame(int(number % 8191 > 0), 0, drawing(random, bundle))
        yield coder.stream("More than 65536 frames.")

    return design.draft(streams, *programs)
