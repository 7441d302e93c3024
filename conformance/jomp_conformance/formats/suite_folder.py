"""What the folder of a self-contained suite holds."""

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from jomp_codec import bundle as parts
from jomp_codec.files import inside, naming

_GRAPH_FOLDERS = (parts.DECODER, parts.ENCODER, parts.BASELINE, parts.BASELINE_ENCODER)


def file_name(label: str) -> str:
    """A name that every file system and `md5sum` take as it is."""
    return re.sub(r"[^A-Za-z0-9_+-]+", "_", label).strip("_-")[:80] or "unnamed"


def file_names(labels: Iterable[str], shorten: Callable[[str], str] = str) -> dict[str, str]:
    """A file name for each label. No two are alike, even where case is ignored."""
    names: dict[str, str] = {}
    taken: set[str] = set()
    for label in dict.fromkeys(labels):
        name, repeats = file_name(shorten(label)), 1
        while name.lower() in taken:
            repeats += 1
            name = f"{file_name(shorten(label))}-{repeats}"
        taken.add(name.lower())
        names[label] = name
    return names


def bundle_files(folder: Path) -> Iterator[tuple[str, bytes]]:
    """A bundle's own files, and nothing else that lies in its folder."""
    graphs = (path for name in _GRAPH_FOLDERS for path in sorted(folder.glob(f"{name}/*.onnx")))
    names = (path.relative_to(folder).as_posix() for path in graphs)
    for name in (parts.MANIFEST, parts.TABLES, parts.PARAMETERS, *names):
        path = inside(folder, name)
        with naming(path, "read"):
            yield name, path.read_bytes()
