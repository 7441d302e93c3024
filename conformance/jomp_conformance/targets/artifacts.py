"""Which build of an outside decoder ran: the hash of every file that its command names."""

import hashlib
import shlex
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

from jomp_conformance.targets.command import split_command

PREFIX = "sha256:"
"""Starts the key of a file's hash among the facts of an environment."""
WRITTEN = "written by the decoder"

Stamp = tuple[tuple[str, int, int, int], ...]
"""The name, size and two times of a file, or of each file in a folder."""


class Artifacts:
    """Made just before a decoder starts."""

    def __init__(self, command: str, artifacts: Sequence[str], search_path: str | None) -> None:
        named = dict(_named_files(split_command(command), search_path))
        self._paths = named | {name: Path(name) for name in artifacts}
        self._given = set(artifacts)
        self._stamps = {name: _stamp(path) for name, path in self._paths.items()}
        self._hashes = {
            name: _sha256(stamp, self._paths[name]) for name, stamp in self._stamps.items()
        }

    def facts(self) -> dict[str, str]:
        """Once it has ended. A file that it changed itself, such as its log, is no part of it."""
        written = {
            n for n, path in self._paths.items() if _stamp(path) != self._stamps[n]
        } - self._given
        return {
            PREFIX + name: WRITTEN if name in written else digest
            for name, digest in self._hashes.items()
            if digest or name in written
        }


def without_written(environments: Iterable[Mapping[str, str]]) -> list[dict[str, str]]:
    """The distinct environments, once the files that the decoder ever wrote are left out."""
    environments = list(environments)
    written = {key for facts in environments for key, value in facts.items() if value == WRITTEN}
    kept = (tuple((k, v) for k, v in facts.items() if k not in written) for facts in environments)
    return list(map(dict, dict.fromkeys(kept)))


def build_hash(facts: Mapping[str, str]) -> str:
    """One hash for the program and all its files. Empty for a runtime."""
    program = facts.get("program_sha256", "")
    files = sorted((key, value) for key, value in facts.items() if key.startswith(PREFIX))
    return hashlib.sha256(repr((program, files)).encode()).hexdigest() if files else program


def _named_files(words: Sequence[str], search_path: str | None) -> Iterator[tuple[str, Path]]:
    """The first word has a fact of its own. A path that does not exist yet may be a log."""
    for before, word in pairwise(word for whole in words for word in _parts(whole)):
        with suppress(OSError, ValueError):
            if before == "-m":  # Python's module, if it lies in the current folder
                module = Path(word.partition(".")[0])
                yield word, module if module.is_dir() else Path(f"{module}.py")
            elif "{" in word or (Path(word).is_dir() and not Path(word, "__main__.py").is_file()):
                continue
            elif Path(word).exists():
                yield word, Path(word)
            else:  # behind a wrapper, such as `timeout 60 decoder`
                yield word, Path(shutil.which(word, path=search_path) or word)


def _parts(word: str) -> Iterator[str]:
    """Also the value in `--config=FILE`, and the words of a script as in `sh -c SCRIPT`."""
    inner: list[str] = []
    with suppress(ValueError):
        lexer = shlex.shlex(word, posix=True, punctuation_chars=True)
        lexer.whitespace_split = True
        inner = list(lexer) if " " in word else []
    for part in (word, *inner):
        yield part
        if value := part.partition("=")[2]:
            yield value


def _stamp(path: Path) -> Stamp:
    with suppress(OSError, ValueError):
        members = sorted(path.rglob("*")) if path.is_dir() else [path]
        files = {m: m.stat() for m in members if m.is_file() and "__pycache__" not in m.parts}
        return tuple(
            (str(m.absolute()), s.st_size, s.st_mtime_ns, s.st_ctime_ns) for m, s in files.items()
        )
    return ()


def file_sha256(path: Path) -> str:
    return _sha256(_stamp(path), path)


@lru_cache(maxsize=256)
def _sha256(stamp: Stamp, path: Path) -> str:
    """Of a file, as sha256sum gives it; of a folder, that of the list of its files' hashes."""
    hashes = {}
    with suppress(OSError):
        for name, *_ in stamp:
            with Path(name).open("rb") as file:
                relative = Path(name).relative_to(path.absolute()).as_posix()
                hashes[relative] = hashlib.file_digest(file, "sha256").hexdigest()
    if not hashes or "." in hashes:
        return hashes.get(".", "")
    listing = "".join(f"{digest}  {name}\n" for name, digest in hashes.items())
    return hashlib.sha256(listing.encode(errors="replace")).hexdigest()
