"""Keeps torch from proving things about symbolic sizes, which takes minutes for window attention.

We need none of its proofs: a captured graph is held against the module at many sizes instead.
"""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType
from typing import Any
from unittest.mock import patch

import sympy
from sympy.core.function import Application
from torch.fx.experimental.symbolic_shapes import ShapeEnv

from jomp_exporter.capture.user_code import is_users

GROWTH = 1 + 2**10 * 3 * 5 * 7
"""A size times this is far larger, and leaves the same remainders."""
SYMBOL_MODULES = ("torch.fx.experimental.sym_node", "torch.fx.experimental.recording", "torch")


def is_compound(expression: Any) -> bool:
    """Whether it rounds somewhere, as a quotient, a remainder or a maximum does."""
    return isinstance(expression, sympy.Basic) and bool(expression.atoms(Application))


def is_asked_by_user(frame: FrameType | None) -> bool:
    while frame and frame.f_globals.get("__name__") in SYMBOL_MODULES:
        frame = frame.f_back
    return frame is not None and is_users(frame.f_globals.get("__name__"))


def changes_when_larger(environment: ShapeEnv, node: Any) -> bool:
    sizes = environment.backed_var_to_val
    larger = node.expr.xreplace({s: sizes[s] * GROWTH for s in node.expr.free_symbols})
    return bool(larger == (sympy.false if node.hint else sympy.true))


@contextmanager
def by_example() -> Iterator[list[str]]:
    """Questions about compound sizes get the example's answer.

    The list gathers the user's comparisons that a much larger picture would answer otherwise.
    """
    limits: list[str] = []

    def evaluate(environment: ShapeEnv, node: Any, *args: Any, **kwargs: Any) -> Any:
        if node.hint is not None:
            is_order = isinstance(node.expr, sympy.Rel) and node.expr.rel_op not in ("==", "!=")
            is_users_order = is_order and is_asked_by_user(sys._getframe(1))
            if is_users_order and changes_when_larger(environment, node):
                limits.append(str(node.expr))
            if is_compound(node.expr):
                return sympy.sympify(node.hint)
        return originals["evaluate_sym_node"](environment, node, *args, **kwargs)

    def prove(environment: ShapeEnv, expression: Any, *args: Any, **kwargs: Any) -> Any:
        if is_compound(expression):
            return None
        return originals["_maybe_evaluate_static"](environment, expression, *args, **kwargs)

    # Both are private to torch. Without them, capture is slower and no less right.
    quick = {"evaluate_sym_node": evaluate, "_maybe_evaluate_static": prove}
    originals = {name: getattr(ShapeEnv, name) for name in quick if hasattr(ShapeEnv, name)}
    with ExitStack() as stack:
        for name, original in originals.items():
            vars(quick[name]).update(vars(original))  # torch clears their caches
            stack.enter_context(patch.object(ShapeEnv, name, quick[name]))
        yield limits
