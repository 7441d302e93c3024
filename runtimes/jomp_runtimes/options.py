"""Checks that runtimes share: is the library there, and is an option's value allowed?"""

from collections.abc import Collection
from importlib.util import find_spec

from jomp_codec.errors import JompError

PROFILES = ("int64", "int32", "gpu")


def missing_extra(extra: str, *modules: str) -> str | None:
    """What to install, found without importing the library."""
    for module in modules:
        try:
            found = find_spec(module)
        except ModuleNotFoundError:
            found = None
        if found is None:
            return f"{module} is not installed; install jomp with its `{extra}` extra"
    return None


def choose(option: str, value: str, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise JompError(f"option {option} is {value!r}; choose from {', '.join(allowed)}")
    return value
