"""The manual is run: `console` and `python` blocks execute, and `sh` blocks use real flags.

A command that ends in `# exits with N` must do so, and a block with a title is a file of that name.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

import jomp
from jomp.cli import build_app
from support.clips import write_y4m
from support.footage import drifting_scene

ROOT = Path(__file__).parents[2]
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/**/*.md")),
    *sorted(ROOT.glob("examples/*/*.md")),
]
BLOCK = re.compile(r"^```([^\n]*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
RUNNABLE = ("console", "python")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, *languages):
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [(language, text) for language, text in found if language in languages]


def commands(language, text):
    lines = text.replace("\\\n", " ").splitlines()
    return lines if language == "sh" else [line[2:] for line in lines if line.startswith("$ ")]


def as_one_script(page):
    """Python blocks share their variables, and commands run between them in the page's order."""
    lines = ["import pathlib, subprocess"]
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title := re.search(r'title="(.+)"', language):
            lines.append(f"pathlib.Path({title[1]!r}).write_text({text!r})")
        elif language == "python":
            lines.append(text)
        for line in commands(language, text) if language == "console" else ():
            status = re.search(r"# exits with (\d+)$|$", line)[1] or 0
            call = ["bash", "-eo", "pipefail", "-c", line]
            lines.append(f"assert subprocess.run({call!r}).returncode == {status}, {line!r}")
    return "\n".join(lines)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, *RUNNABLE)], ids=name_of)
def test_commands_run(page, tmp_path):
    write_y4m(tmp_path / "clip.y4m", drifting_scene(0, 4, 64, 96))
    (tmp_path / "manual_page.py").write_text(as_one_script(page), encoding="utf-8")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        [sys.executable, "manual_page.py"],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, f"{done.stdout[-3000:]}\n{done.stderr[-3000:]}"


def jomp_calls():
    for page in PAGES:
        for language, text in blocks(page, "sh"):
            for line in commands(language, text):
                if call := re.match(r"\s*(?:\.venv/bin/)?jomp (.*)", line):
                    yield page, shlex.split(call[1].split(" | ")[0], comments=True)


def test_commands_that_cannot_run_here_use_real_flags():
    top, calls = typer.main.get_command(build_app()), list(jomp_calls())
    assert calls
    for page, words in calls:
        command = top
        while hasattr(command, "commands") and not words[0].startswith("-"):
            command = command.commands[words.pop(0)]
        known = {flag for p in command.params for flag in (*p.opts, *p.secondary_opts)}
        used = {word.partition("=")[0] for word in words if re.match(r"--?[a-z]", word)}
        assert used <= known | {"--help"}, name_of(page)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    links = [
        (page, *link.partition("#")[::2])
        for page in PAGES
        for link in re.findall(
            r"\]\((?!https?:)([^)\s]+)\)", BLOCK.sub("", page.read_text("utf-8"))
        )
    ]
    assert links
    for page, file, anchor in links:
        target = page.parent / file if file else page
        assert target.exists(), f"{name_of(page)}: {file}"
        assert not anchor or anchor in anchors(target), f"{name_of(page)}: {file}#{anchor}"


def test_the_api_page_has_every_public_name_and_an_example_of_each_function():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^::: jomp\.(\w+)", page, re.MULTILINE)) == sorted(jomp.__all__)
    code = "".join(text for _, text in BLOCK.findall(page))
    assert all(f"jomp.{name}(" in code for name in jomp.__all__ if name.islower())
