"""Each "must" of clause 4 broken alone: in each lane, frame, read and run where a check may lack.

The first and last reads of the bundle do not bear on its picture. So the picture hash is right
whatever a decoder makes of the fault, and only the one check can reject the stream.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from jomp_codec.bitstream import U32
from jomp_codec.entropy.rans import LOWEST_STATE
from jomp_codec.entropy.tables import PRECISION
from jomp_conformance.authoring.faults import CodedRead, Forger
from jomp_conformance.authoring.generator.coder import Coder
from jomp_conformance.authoring.generator.container_faults import FRAMES, Fault
from jomp_conformance.authoring.generator.randomness import Random

Edit = Callable[[CodedRead], bool]
"""Breaks a read, or says that it has nothing to break."""


def _forger(coder: Coder, frame: int, place: int = 0, edit: Edit | None = None) -> Forger | None:
    forger, done = Forger(coder.bundle.tables), [edit is None]
    for number, read in enumerate(coder.reads[frame]):
        if edit and number == place % len(coder.reads[frame]):
            forger.write_edited(*read, lambda coded: done.append(edit(coded)))
        else:
            forger.write(*read)
    return forger if any(done) else None


def _payload(forger: Forger, ends: list[int], low_lane: int | None = None) -> bytes | None:
    """As `rans.encode`, but each lane ends in a chosen state, and one may start too low."""
    tokens = zip(np.concatenate(forger.starts), np.concatenate(forger.frequencies), strict=True)
    states, words = list(ends), list[int]()
    for number, (start, width) in reversed(list(enumerate(tokens))):
        state = states[number % len(ends)]
        if state >> 16 >= width or number == low_lane:
            words.append(state & 0xFFFF)
            state >>= 16
        states[number % len(ends)] = int((state // width << PRECISION) + state % width + start)
    if low_lane is not None and states[low_lane] >= LOWEST_STATE:
        return None
    prefix = bytes([len(ends) - 1]) if len(ends) > 1 else b""
    return prefix + b"".join(map(U32.pack, states)) + np.array(words[::-1], "<u2").tobytes()


def _with_payload(coder: Coder, frame: int, payload: bytes | None) -> bytes | None:
    if payload is None:
        return None
    coder.set_payload(frame, payload)
    return coder.data


def _states(
    frame: int, lanes: int, ends: dict[int, int], low_lane: int | None, coder: Coder
) -> bytes | None:
    forger = _forger(coder, frame)
    assert forger
    final = [ends.get(lane, LOWEST_STATE) for lane in range(lanes)]
    return _with_payload(coder, frame, _payload(forger, final, low_lane))


def _high_low_state(frame: int, coder: Coder) -> bytes | None:
    data = _states(frame, 1, {}, 0, coder)
    return data if data and coder.units[frame].payload[1] >= 128 else None


def _resized(
    frame: int, lanes: int, change: Callable[[bytes], bytes | None], coder: Coder
) -> bytes | None:
    forger = _forger(coder, frame)
    assert forger
    return _with_payload(coder, frame, change(forger.finish(lanes)))


def state_faults(random: Random) -> Iterator[Fault]:
    def frame() -> int:
        return random.integer(0, FRAMES - 1)

    for lanes, lane in ((1, 0), (2, 0), (2, 1), (5, 2), (9, 8), (16, 15), (70, 64), (130, 129)):
        yield (
            f"Lane {lane} of {lanes} starts below 65536.",
            partial(_states, frame(), lanes, {}, lane),
        )
    yield "The one lane starts between 32768 and 65535.", partial(_high_low_state, frame())
    wrong_ends = (
        *((1, 0, LOWEST_STATE + 1), (1, 0, 2 * LOWEST_STATE), (1, 0, LOWEST_STATE + 2**31)),
        *((2, 0, LOWEST_STATE + 256), (2, 1, LOWEST_STATE + 1), (5, 2, LOWEST_STATE + 1)),
        *((9, 8, 3 * LOWEST_STATE), (16, 15, LOWEST_STATE + 1), (70, 64, LOWEST_STATE + 1)),
        *((256, 0, LOWEST_STATE + 1), (256, 130, LOWEST_STATE + 1), (256, 255, LOWEST_STATE + 1)),
    )
    for number, (lanes, lane, state) in enumerate(wrong_ends):
        words = f"Lane {lane} of {lanes} ends in the state {state}."
        yield words, partial(_states, number % FRAMES, lanes, {lane: state}, None)
    twins = dict.fromkeys((1, 2), LOWEST_STATE + 4)
    yield "Two lanes end in the same wrong state.", partial(_states, frame(), 3, twins, None)
    for number, lanes, extra in (
        (0, 1, b"\0\0"),
        (1, 1, b"ab"),
        (2, 4, b"\0\0"),
        (1, 256, bytes(8)),
    ):
        words = f"{len(extra)} bytes are left over in frame {number}, with {lanes} lanes."
        yield words, partial(_resized, number, lanes, partial(_extended, extra))
    for number, lanes in ((0, 1), (2, 1), (1, 3)):
        words = f"The last word, a zero, is missing in frame {number}, with {lanes} lanes."
        yield words, partial(_resized, number, lanes, _without_zero)
    for lanes, length in ((1, 2), (2, 1), (256, 1021), (256, 1023)):
        words = f"A payload of {length} bytes for the states of {lanes} lanes."
        yield words, partial(_resized, frame(), lanes, partial(_shortened, length))


def _extended(extra: bytes, payload: bytes) -> bytes:
    return payload + extra


def _shortened(length: int, payload: bytes) -> bytes:
    return payload[:length]


def _without_zero(payload: bytes) -> bytes | None:
    return payload[:-2] if payload.endswith(b"\0\0") else None


def _edited(frame: int, place: int, lanes: int, edit: Edit, coder: Coder) -> bytes | None:
    forger = _forger(coder, frame, place, edit)
    return _with_payload(coder, frame, forger.finish(lanes) if forger else None)


def _first(candidates: np.ndarray) -> int | None:
    return int(candidates.argmax()) if candidates.any() else None


def _overfull(bits: int, short: bool, escaped: bool, read: CodedRead) -> bool:
    """One entry too many, at the next position if that can be written."""
    runs = read.runs
    run = _first(
        (runs.bits == bits) & ((runs.length < 1 << bits) == short) & (read.counts == runs.length)
    )
    if run is not None:
        position = min(int(runs.length[run]), (1 << bits) - 1)
        read.insert(int(read.run.searchsorted(run, "right")), run, position, 1)
        read.all_escaped = escaped
    return run is not None


def _miscounted(excess: int, entries: int, read: CodedRead) -> bool:
    """A count that is right once it is cut to fewer bits, or clipped, or taken as negative."""
    fitting = read.counts == (read.runs.length if entries < 0 else entries)
    if (run := _first(fitting & (read.runs.bits > 0))) is not None:
        read.counts[run] += excess
    return run is not None


def _past_end(last_table: bool, far: bool, read: CodedRead) -> bool:
    runs, run = read.runs, read.run
    is_last = np.diff(run, append=-1) != 0
    short = (runs.length < (1 << runs.bits) - far)[run]
    entry = _first(is_last & short & ((runs.table[run] == runs.table[-1]) == last_table))
    if entry is not None:
        read.positions[entry] = (1 << runs.bits[run[entry]]) - 1 if far else runs.length[run[entry]]
    return entry is not None


def _disordered(rank: int, repeated: bool, at_zero: bool, read: CodedRead) -> bool:
    """The entry of this rank in its run repeats or swaps with the one before it."""
    ranks = np.arange(len(read.run)) - read.run.searchsorted(read.run)
    entry = _first((ranks == rank) & ((np.roll(read.positions, 1) == 0) == at_zero))
    if entry is not None:
        earlier, later = read.positions[entry - 1 : entry + 1]
        read.positions[entry - 1 : entry + 1] = earlier if repeated else later, earlier
    return entry is not None


def run_faults(random: Random) -> Iterator[Fault]:
    edits: dict[str, Edit] = {
        "A count of 2, by its token, for a run of one element": partial(_overfull, 0, False, False),
        "A count of 2, by the escape, for a run of one element": partial(_overfull, 0, False, True),
        "One entry too many in a whole run": partial(_overfull, 2, False, False),
        "One entry too many in a short run": partial(_overfull, 3, True, False),
        "One entry too many in a short run, by the escape": partial(_overfull, 3, True, True),
        "A count that is one more than a full run's entries": partial(_miscounted, 1, -1),
        "A count that is 256 too high": partial(_miscounted, 256, 1),
        "A count that is 8192 too high": partial(_miscounted, 8192, 1),
        "A count of 32768": partial(_miscounted, 32768, 0),
        "A count of 65535": partial(_miscounted, 65535, 0),
        "A position at the length of the last table's short run": partial(_past_end, True, False),
        "A position at the length of an earlier short run": partial(_past_end, False, False),
        "The greatest position in a short run": partial(_past_end, True, True),
        "Position 0 twice": partial(_disordered, 1, True, True),
        "A first position twice": partial(_disordered, 1, True, False),
        "A third position twice": partial(_disordered, 3, True, False),
        "A second position of 0": partial(_disordered, 1, False, True),
        "A second position below the first": partial(_disordered, 1, False, False),
        "A third position between the first two": partial(_disordered, 2, False, False),
    }
    for number, (words, edit) in enumerate(edits.items()):
        place, lanes = -(number % 2), random.choice((1, 1, 4, 32))
        where = f"{words}, in the {'last' if place else 'first'} read."
        yield where, partial(_edited, random.integer(0, FRAMES - 1), place, lanes, edit)
