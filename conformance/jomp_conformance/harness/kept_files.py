"""`jomp run --keep`: each decoder's outputs and logs, beside the report."""

import shutil
from pathlib import Path
from urllib.parse import quote

from jomp_codec.errors import JompError
from jomp_codec.files import naming, write_bytes, write_text
from jomp_conformance.harness.jobs import Judged

FOLDER, MARKER = "kept", "README.txt"
_NOTE = (
    "Written by `jomp run --keep`, and replaced by the next such run. TARGET/VECTOR.rgb is what a\n"
    "target decoded, as packed RGB, and TARGET/VECTOR.log is what it printed.\n"
)


def start_keeping(out: Path) -> Path:
    """An empty folder, since files of an earlier run would be taken for this one's."""
    folder = out / FOLDER
    with naming(folder, "write"):
        if (folder / MARKER).is_file() and (folder / MARKER).read_bytes() == _NOTE.encode():
            shutil.rmtree(folder)
        elif folder.exists() and any(folder.iterdir()):
            raise JompError(f"{folder}: --keep needs this folder, which holds other files")
    write_text(folder / MARKER, _NOTE)
    return folder


def keep(folder: Path, judged: Judged) -> None:
    target, vector = (
        quote(name, safe=" @+,=").replace("..", "%2E%2E")
        for name in (judged.result.target, judged.result.vector)
    )
    for suffix, contents in judged.kept.items():
        write_bytes(folder / target / f"{vector}{suffix}", contents)
