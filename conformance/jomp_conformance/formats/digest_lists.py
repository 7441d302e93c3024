"""Lists of MD5 digests, as `md5sum`, `md5` and `openssl md5` write them and editors save them."""

import re
from collections.abc import Mapping
from pathlib import Path

from jomp_codec.errors import JompError
from jomp_codec.files import read_text

_STYLES = (
    re.compile(r"\\?(?P<digest>[0-9a-f]{32})(?:\s+\*?(?P<name>.+))?", re.IGNORECASE),
    re.compile(r"\\?MD5 ?\((?P<name>.+)\) ?= ?(?P<digest>[0-9a-f]{32})", re.IGNORECASE),
)
REJECTED, CRASHED = "rejected", "crashed"
_ENDING = re.compile(rf"(?P<digest>{REJECTED}|{CRASHED})\s+\*?(?P<name>.+)", re.IGNORECASE)
_STANDARD_INPUT = ("-", "stdin")


def format_digests(digests: Mapping[str, str]) -> str:
    return "".join(f"{digest}  {name}\n" for name, digest in digests.items())


def read_digests(path: Path, *, endings: bool = False) -> dict[str, str]:
    """Digests by file name, with `/` between folders. A digest alone is named as its list is.

    With `endings`, the words `rejected` and `crashed` may stand in the place of a digest.
    """
    digests: dict[str, str] = {}
    styles = (*_STYLES, _ENDING) if endings else _STYLES
    for number, line in enumerate(map(str.strip, read_text(path).split("\n")), 1):
        line = line.lstrip("\ufeff")  # Lists that were joined keep each one's byte-order mark.
        if not line or line.startswith(("#", ";")):
            continue
        match = next(filter(None, (style.fullmatch(line) for style in styles)), None)
        if not match:
            raise JompError(
                f"{path}: line {number} is not an MD5 of 32 hexadecimal digits with a file name, "
                f"as md5sum writes it: {line[:80]!r}"
            )
        name, digest = re.sub(r"\\+", "/", match["name"] or "-"), match["digest"].lower()
        name = path.stem if name in _STANDARD_INPUT else name
        if digests.setdefault(name, digest) != digest:
            raise JompError(f"{path}: line {number} gives {name} a second, different digest")
    if not digests:
        raise JompError(f"{path}: it lists no digest")
    return digests
