"""The command line of an outside decoder. No shell ever sees it."""

import os
import re
import shlex
from pathlib import Path

from jomp_codec.errors import JompError

_PLACEHOLDER = re.compile(r"\{(input|output|model)\}")
_SHELL_WORDS = {"|", "||", "&&", ";", "<", ">", ">>", "2>", "2>&1"}


def split_command(command: str) -> list[str]:
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if os.name == "nt":
        lexer.escape = ""  # There a backslash separates folders.
    try:
        words = list(lexer)
    except ValueError as error:
        raise JompError(f"the decoder command {command!r} cannot be split: {error}") from None
    if not words or "\0" in command:
        raise JompError("the decoder command is empty or holds a null character")
    if shell_words := _SHELL_WORDS.intersection(words):
        raise JompError(
            f"the decoder command holds {min(shell_words)!r}, but no shell runs it; "
            "put it in a script"
        )
    for placeholder in ("{input}", "{output}"):
        if placeholder not in command:
            raise JompError(f"the decoder command {command!r} lacks {placeholder}")
    return words


def fill_command(command: str, *, stream: Path, output: Path, model: Path) -> list[str]:
    """Paths go in after splitting and in one pass, so they may hold spaces, quotes and braces."""
    paths = {"input": stream, "output": output, "model": model}
    return [
        _PLACEHOLDER.sub(lambda match: str(paths[match[1]]), word)
        for word in split_command(command)
    ]
