"""MkDocs hooks. Pages link as they lie in the repository, so the site takes in their targets."""

import os
import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
LINK = re.compile(r"(?<=\]\()(?!https?:|#)([^)#\s]+)")
_origins = {}


def _place(path):
    """Where a file of the repository lies in the site. Browsers show only some kinds as text."""
    if path == ROOT / "README.md":
        return "index.md"
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    name = f"source/{path.relative_to(ROOT).as_posix()}"
    return name if path.suffix in (".md", ".png") else f"{name}.txt"


def _linked(page):
    found = ((page.parent / link).resolve() for link in LINK.findall(page.read_text("utf-8")))
    return [path for path in found if path.is_file()]


def on_files(files, config):
    _origins.clear()
    pending = [ROOT / "README.md", *DOCS.rglob("*.md")]
    while pending:
        path = pending.pop()
        if _place(path) in _origins:
            continue
        _origins[_place(path)] = path
        if not path.is_relative_to(DOCS):
            listed = InclusionLevel.INCLUDED if path.parent == ROOT else InclusionLevel.NOT_IN_NAV
            files.append(
                File.generated(config, _place(path), abs_src_path=str(path), inclusion=listed)
            )
        if path.suffix == ".md":
            pending += _linked(path)
    return files


def on_page_markdown(markdown, page, **_):
    here = page.file.src_uri

    def moved(link):
        path = (_origins[here].parent / link[0]).resolve()
        if not path.is_file():
            return link[0]
        return Path(os.path.relpath(_place(path), Path(here).parent)).as_posix()

    return LINK.sub(moved, markdown)
