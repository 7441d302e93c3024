"""Copies of a reference class with one part exchanged: mutants, and probes for coverage."""

from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any, TypeVar

T = TypeVar("T")


def patched(reference: type[T], **parts: Any) -> type[T]:
    """A subclass in which each part replaces a member, or a global that the methods use.

    The reference itself is never patched. A part that replaces nothing is refused, so that a
    renaming there cannot turn a mutant into a silent copy.
    """
    members = {name: part for name, part in parts.items() if hasattr(reference, name)}
    helpers = {name: part for name, part in parts.items() if name not in members}
    if unused := [name for name in helpers if not uses(reference, name)]:
        raise AttributeError(f"{reference.__name__} does not use {', '.join(unused)}")
    kind: type = reference
    rebound = {
        name: _rebind(method, helpers)
        for name, method in _methods(kind).items()
        if helpers.keys() & set(method.__code__.co_names)
    }
    return type(reference.__name__, (reference,), rebound | members)


def uses(reference: type, name: str) -> bool:
    return any(
        name in method.__code__.co_names and name in method.__globals__
        for method in _methods(reference).values()
    )


@cache
def _methods(reference: type) -> dict[str, FunctionType]:
    return {
        name: member
        for base in reversed(reference.__mro__)
        for name, member in vars(base).items()
        if isinstance(member, FunctionType)
    }


def _rebind(function: FunctionType, helpers: dict[str, Any]) -> Callable[..., Any]:
    copy = FunctionType(
        function.__code__,
        function.__globals__ | helpers,
        argdefs=function.__defaults__,
        closure=function.__closure__,
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy
