"""Writes the report files: all of them, or none."""

import html
import tempfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import jinja2
import pandas as pd
from markupsafe import Markup

from jomp_codec import text
from jomp_codec.errors import JompError
from jomp_codec.files import atomic_file, naming, refuse_overwrite
from jomp_conformance.formats.records import Report
from jomp_conformance.reports.junit import junit_xml
from jomp_conformance.reports.view import View

_DRIFT_COLUMNS = ("arithmetic", "encoder", "decoder", "status", "frame", "encoder_psnr", "psnr")


@cache
def _template(name: str) -> jinja2.Template:
    """Every value is escaped for the template's language unless it is marked as markup."""
    is_html = name.endswith(".html")
    escape = text.plain if is_html else text.markdown
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=is_html,
        finalize=lambda value: value if isinstance(value, Markup) else escape(value),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["verbatim"] = lambda line: Markup(html.escape(text.one_line(line), False))
    return environment.get_template(name)


def _html(view: View) -> str:
    chart = None
    if view.report.drift:
        from jomp_conformance.reports.chart import psnr_chart  # matplotlib is slow to import

        chart = psnr_chart(view.drift)
    return _template("report.html").render(view=view, report=view.report, chart=chart)


def _markdown(view: View) -> str:
    return _template("report.md").render(view=view, report=view.report)


def _csv(view: View) -> str:
    """A row for each result; for `jomp drift`, for each frame of each pair."""
    frame = view.frame
    if view.report.suite is None:
        rows = [
            (pair.arithmetic, pair.encoder, pair.decoder, pair.status, *measures)
            for pair in view.report.drift
            for measures in zip(range(len(pair.psnr)), pair.encoder_psnr, pair.psnr, strict=True)
        ]
        frame = pd.DataFrame(rows, columns=_DRIFT_COLUMNS, dtype=object)
    return str(frame.map(text.spreadsheet_cell).to_csv(index=False, lineterminator="\r\n"))


def _json(view: View) -> str:
    return view.report.model_dump_json(indent=1) + "\n"


FORMATS: dict[str, Callable[[View], str]] = {
    "report.json": _json,
    "report.html": _html,
    "report.md": _markdown,
    "results.csv": _csv,
    "junit.xml": junit_xml,
}


def prepare_folder(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse now what would otherwise lose a long run at its end."""
    sources = list(inputs)
    with naming(folder, "write"):
        if folder.exists() and not folder.is_dir():
            raise JompError(f"{folder}: --out must be a folder, and this is a file")
        for path in (folder / name for name in FORMATS):
            if path.is_dir():
                raise JompError(f"{path}: a folder is in the way of the report")
            refuse_overwrite(path, *sources)
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()


def write_reports(report: Report, folder: Path) -> None:
    view = View(report)
    contents = {name: render(view).encode() for name, render in FORMATS.items()}
    # No file is replaced until all are on the disk.
    with ExitStack() as stack:
        for name, data in contents.items():
            file = stack.enter_context(atomic_file(folder / name))
            file.write(data)
            file.flush()
