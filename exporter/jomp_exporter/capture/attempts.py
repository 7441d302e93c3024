"""Chooses the sizes to capture at: a trace keeps only the branches that its example takes."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

import torch
from torch import Tensor, nn
from torch.utils import _pytree as pytree

from jomp_codec.errors import JompError
from jomp_codec.faults import ignoring_foreign_errors, raise_if_ours
from jomp_exporter.capture.problems import Problem, refuse
from jomp_exporter.capture.program import Program
from jomp_exporter.capture.rewrites import ReadRecorder, agree, tensors_in, tracking
from jomp_exporter.capture.sizes import Sides, Sizing, find_axes, is_picture, sides_of, with_sides
from jomp_exporter.capture.symbolic_sizes import by_example
from jomp_exporter.capture.tracing import Traceable, export, first_line
from jomp_exporter.capture.user_code import UserCode

ROOMY = 8  # torch.export takes any size of 1 for a constant, in the middle of a network too
MOST_ATTEMPTS = 3

Args = tuple[Any, ...]
logger = logging.getLogger(__name__)


def capture(module: nn.Module, args: Args) -> Program:
    """The graph of `module`, which must be in evaluation mode, without in-place operators."""
    attempts = Attempts(module, args)
    recorder = attempts.recorder
    program = None if recorder.reads_sizes or recorder.answers else attempts.at_fixed_size()
    program = program or attempts.at_open_sizes() or attempts.with_real_branches()
    program.reads_sizes = recorder.reads_sizes
    return program


def record(module: nn.Module, args: Args, code: UserCode) -> ReadRecorder:
    copies = pytree.tree_map_only(Tensor, torch.clone, args)
    recorder = ReadRecorder(copies, code)
    try:
        with tracking(module, recorder.layers), recorder, torch.no_grad():
            module(*copies)
    except Exception as error:
        raise_if_ours(error)
        place = recorder.layers[-1] or type(module).__name__
        raise JompError(f"{place} fails on the example input: {first_line(error)}") from error
    recorder.variables.clear()
    return recorder


def in_pairs(args: Args) -> Args:
    return cast(Args, pytree.tree_map(lambda x: torch.cat([x, x]) if is_picture(x) else x, args))


class Attempts:
    def __init__(self, module: nn.Module, args: Args) -> None:
        self.module, self.args, self.code = module, args, UserCode(module)
        self.recorder = record(module, args, self.code)
        with self.code.preserved():
            self.axes = find_axes(module, args)
        self.sides = sides_of(args, self.axes)
        self.sizing = Sizing(self.sides)
        self.results: dict[Sides, list[Tensor] | None] = {}

    @torch.no_grad()
    def run(self, args: Args) -> list[Tensor] | None:
        """None if the module refuses these arguments, as its code may in any way."""
        with ignoring_foreign_errors(), self.code.preserved():
            return tensors_in(self.module(*pytree.tree_map_only(Tensor, torch.clone, args)))
        return None

    def at(self, sides: Sides) -> Args:
        return cast(Args, with_sides(self.args, self.axes, sides))

    def runs_at(self, sides: Sides) -> bool:
        if sides not in self.results:
            self.results[sides] = self.run(self.at(sides))
        return self.results[sides] is not None

    @torch.no_grad()
    def holds(self, program: Program, args: Args, expected: list[Tensor] | None) -> bool:
        with ignoring_foreign_errors():
            found = program.result(program.run(Traceable(self.module, None), args))
            return expected is not None and agree(expected, tensors_in(found))
        return False

    def at_fixed_size(self) -> Program | None:
        """Many times as fast as symbolic sizes, which code that never reads one seldom needs."""
        with ignoring_foreign_errors():
            with self.code.symbolic(conversions=False):
                program = export(self.module, self.args, None)
            larger = in_pairs(self.at(tuple((2 * h, 2 * w) for h, w in self.sides)))
            return program if self.holds(program, larger, self.run(larger)) else None
        return None

    def trial_sizes(self, scale: int = 1) -> list[Sides]:
        """The most awkward first: there code pads and crops, which does no harm at other sizes."""
        sizing = self.sizing
        least = min((n for side in sizing.in_proportion(*sizing.steps) for n in side), default=1)
        rows, columns = (-(-ROOMY // least) * scale * steps for steps in sizing.steps)
        odd = rows + 1 + rows % 2, columns + 3 + columns % 2
        sizes = [*sizing.ragged(*odd), sizing.in_proportion(*odd)]
        sizes += [sizing.in_proportion(rows, 2 * columns), sizing.in_proportion(2 * rows, columns)]
        if self.recorder.reads_sizes:
            sizes += sizing.one_by_one(rows, columns, lambda side: (side[0] + 1, side[1] + 3))
        return list(filter(self.runs_at, sizes))

    def example(self, sides: Sides | None) -> Args:
        if sides is None:
            return self.args
        pair = in_pairs(self.at(sides))
        return pair if self.run(pair) is not None else self.at(sides)

    def trace(self, sides: Sides | None) -> Program | None:
        example = self.example(sides)
        for conversions in (True, False):
            with ignoring_foreign_errors(), self.code.symbolic(conversions):
                return export(self.module, example, self.axes)
        return None

    def at_open_sizes(self) -> Program | None:
        """The trace that holds at the example's size, and at most others."""
        if self.recorder.problems:
            return None
        sizes, own = self.trial_sizes(), self.run(self.args)
        pending: list[Sides | None] = [*sizes] or [None]
        best: tuple[tuple[bool, bool, int], Program] | None = None
        for attempt in range(MOST_ATTEMPTS):
            if not pending:
                break
            logger.debug("capturing %s at %s", type(self.module).__name__, pending[0])
            if (program := self.trace(pending.pop(0))) is None:
                break
            wrong = [s for s in sizes if not self.holds(program, self.at(s), self.results[s])]
            merit = self.holds(program, self.args, own), not program.problems, -len(wrong)
            best = max(best, (merit, program), key=lambda x: x[0]) if best else (merit, program)
            pending = [sides for sides in pending if sides in wrong]
            if program.problems and not attempt:  # some tensor may have had a size of 1
                pending[:0] = self.trial_sizes(ROOMY)[:1]
            elif not merit[0]:
                pending.append(None)
        return best[1] if best else None

    def with_real_branches(self) -> Program:
        """The branches of a real run are right for parameters, and show every other problem."""
        module, recorder = self.module, self.recorder
        example = self.example(next(iter(self.trial_sizes()), None))
        try:
            with tracking(module, recorder.layers), self.code.symbolic(conversions=True):
                program = export(module, example, self.axes, recorder.answers)
        except Exception as error:
            raise_if_ours(error)
            cause = (
                f"torch.export cannot capture it ({first_line(error)}). Use only torch operators"
            )
            refuse(type(module).__name__, [*recorder.problems, Problem(recorder.layers[-1], cause)])
        program.problems += recorder.problems
        return program


@contextmanager
def tracing_safely(module: nn.Module, args: Args) -> Iterator[None]:
    """For any other `torch.export` of `module`: it keeps sizes open, and spoils no cache."""
    code = UserCode(module)
    record(module, args, code)
    with code.symbolic(conversions=True), by_example():
        yield
