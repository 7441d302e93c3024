"""Tells a fault in our own code from one in the user's code or in a library."""

import logging
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jomp_codec.errors import JompError

PACKAGES = (
    "jomp",
    "jomp_codec",
    "jomp_conformance",
    "jomp_evaluation",
    "jomp_exporter",
    "jomp_runtimes",
    "jomp_streams",
    "jomp_training",
)
_log = logging.getLogger(__name__)
_PROGRAMMING_ERRORS = (
    AttributeError,
    NameError,
    TypeError,
    LookupError,
    AssertionError,
    ArithmeticError,
)


class InternalError(JompError):
    """A fault in jomp, whatever the input was."""

    exit_status = 70  # EX_SOFTWARE, since 1 would read as a mismatch

    @classmethod
    def of(cls, error: BaseException, subject: str = "") -> "InternalError":
        frames = [
            (frame, line)
            for frame, line in traceback.walk_tb(error.__traceback__)
            if _is_our_frame(frame)
        ]
        place = "".join(f" in {Path(f.f_code.co_filename).name}, line {n}" for f, n in frames[-1:])
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        return cls(
            f"{subject and subject + ': '}internal error{place} ({cause}). "
            "This is a fault in jomp, and not in your input. "
            "Please report it with its traceback, which `jomp --verbose` shows"
        )


def pass_on(function: Callable[..., Any], args: Any, kwargs: Any) -> Any:
    """Make a call on the user's behalf, so that what it raises does not count as ours."""
    return function(*args, **(kwargs or {}))


def raise_if_ours(error: Exception) -> None:
    """Call this wherever any exception is caught, before it is ignored or blamed on the user."""
    if isinstance(error, InternalError):
        raise error
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    if (
        isinstance(error, _PROGRAMMING_ERRORS)
        and _is_our_frame(frame)
        and frame.f_code is not pass_on.__code__
    ):
        raise InternalError.of(error) from error
    _log.debug("caught %s", type(error).__name__, exc_info=error)


@contextmanager
def ignoring_foreign_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise_if_ours(error)


def _is_our_frame(frame: Any) -> bool:
    package = frame.f_globals.get("__package__") or ""
    return package.partition(".")[0] in PACKAGES
