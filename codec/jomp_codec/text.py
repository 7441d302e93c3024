"""Names and decoder messages come from outside. These keep them plain text in every format."""

import html
import re

_COLOUR_CODES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
# Controls, marks that reorder text, and the code points that XML 1.0 forbids.
_UNPRINTABLE = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
# An underscore inside a word is inert, and vectors' names are full of them.
_MARKDOWN = re.compile(r"[\\`*\[\]|~$#@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def plain(value: object) -> str:
    text = "" if value is None else str(value)
    return _UNPRINTABLE.sub("\ufffd", _COLOUR_CODES.sub("", text))


def one_line(value: object) -> str:
    return " ".join(plain(value).split())


def markdown(value: object) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", html.escape(one_line(value), quote=False))


def spreadsheet_cell(value: object) -> str:
    text = one_line(value)
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text
