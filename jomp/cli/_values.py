"""Option values that several commands take."""

import re
from typing import Annotated

from typer import Option

from jomp_codec.errors import JompError

RawSize = Annotated[
    str | None, Option(metavar="WxH", help="The size of raw frames.", show_default="from the name")
]
RawPixelFormat = Annotated[
    str | None, Option(help="The FFmpeg pixel format of raw frames.", show_default="from the name")
]


def parse_size(text: str | None, option: str) -> tuple[int, int] | None:
    if text is None:
        return None
    if match := re.fullmatch(r"\s*([0-9]{1,9})\s*[xX\u00d7]\s*([0-9]{1,9})\s*", text):
        return int(match[1]), int(match[2])
    raise JompError(f"{option} is {text!r}; it must be a width and a height, such as 1920x1080")
