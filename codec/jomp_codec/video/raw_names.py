"""What the name of a raw file says of its frames, by the habits of the usual test sequences."""

import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av

from jomp_codec.video.timing import exact_rate

NAMED_SIZES = {
    **{"sqcif": (128, 96), "qcif": (176, 144), "cif": (352, 288), "4cif": (704, 576)},
    **{"16cif": (1408, 1152), "qsif": (176, 120), "sif": (352, 240), "4sif": (704, 480)},
    **{"qvga": (320, 240), "vga": (640, 480), "ntsc": (720, 486)},
}
WIDTHS = {"360": 640, "540": 960, "720": 1280, "1080": 1920, "1440": 2560, "2160": 3840}
LAYOUTS = {"uyvy": "uyvy422", "yuyv": "yuyv422", "yuy2": "yuyv422", "y800": "gray"}
# A bare number may be a take or a version, so only these count as rates.
USUAL_RATES = {10, 12, 15, 20, 24, 25, 30, 48, 50, 60, 90, 100, 120, 240}
POINTLESS_RATES = {"2398": "23.98", "23976": "23.976", "2997": "29.97", "5994": "59.94"}

START, END = "(?<![a-z0-9])", "(?![a-z0-9])"
RATE = (
    r"(?P<rate>(?:24|30|60|120)000[_:-]1001|(?:23|29|59|119)[_p-](?:976|9[478]|88)"
    r"|\d{1,5}(?:\.\d{1,3})?)"
)
STATED_RATE = rf"(?<!\d){RATE}[_ -]?(?:fps|hz)(?![a-z])|{START}fps(?P<after>\d{{1,5}}(?:\.\d+)?)"
DEPTH = "8|9|10|12|14|16"
STATED_DEPTH = rf"(?<!\d)({DEPTH})(?:[_ -]?bits?|b|bpc){END}|{START}(?:p|bd)({DEPTH})(?:le)?{END}"
PLANAR = (
    rf"{START}(?:yuvj?|[ip]|cf)?(?P<chroma>400|411|420|422|444)"
    rf"(?:p(?P<depth>{DEPTH})?(?P<order>[lb]e)?)?{END}"
)
MATRIX = r"(?:bt|rec)\.?(709|2020)(?!\d)"
SIZES = (
    r"(?<!\d)(?P<width>\d{1,5})[x\u00d7](?P<height>\d{1,5})(?!\d)[pi]?",
    rf"{START}w(?P<width>\d{{2,5}})[_-]?h(?P<height>\d{{2,5}})(?!\d)",
    rf"{START}(?P<name>{'|'.join(NAMED_SIZES)})(?![a-z])",
    rf"(?<!\d)(?P<height>{'|'.join(WIDTHS)})[pi](?![a-z])",
    r"(?<!\d)(?P<width>176|352|416|640|704|720|832|1024|1280|1920|2560|3840|4096)_"
    r"(?P<height>144|240|288|360|480|576|720|768|1080|1600|2160)(?!\d)",
)


@dataclass(frozen=True)
class RawName:
    size: tuple[int, int] | None = None
    rate: Fraction | None = None
    depth: int | None = None
    chroma: str | None = None
    """400, 411, 420, 422 or 444."""
    layout: str | None = None
    """A whole pixel format, where the name has one that is not planar YUV."""
    swapped: bool = False
    """V comes before U, as in YV12."""
    matrix: str | None = None


def parse_name(path: str) -> RawName:
    text = Path(path).name.lower()
    size, rate, depth = None, None, None
    if stated := _take(STATED_RATE, text):
        rate, text = _rate(stated["rate"] or stated["after"]), _without(stated)
    if found := next(filter(None, (_take(pattern, text) for pattern in SIZES)), None):
        size, text = _size(found.groupdict()), _without(found)
        rate, depth = _bare_numbers(found.string[found.end() :], rate)
    planar, bits = _take(PLANAR, text), _take(STATED_DEPTH, text)
    if planar and planar["depth"]:
        depth = int(planar["depth"])
    elif bits:
        depth = int(bits[1] or bits[2])
    words = re.findall("[a-z0-9]+", text)
    layout = next(filter(None, map(_layout, reversed(words))), None)
    chroma = planar["chroma"] if planar else None
    if planar and planar["order"] == "be" and planar["depth"]:
        layout = _layout(f"yuv{chroma}p{depth}be")
    matrix = f"bt{found[1]}" if (found := _take(MATRIX, text)) else None
    return RawName(size, rate, depth, chroma, layout, "yv12" in words, matrix)


def _bare_numbers(rest: str, rate: Fraction | None) -> tuple[Fraction | None, int | None]:
    """The rate and then the depth behind a size, as in 720p5994 and 1920x1080p_25_10."""
    bare = re.match(rf"[_@ .-]?{RATE}[pi]?{END}(?![_ -](?:bit|frames))", rest)
    if bare and not rate and (guess := _rate(bare["rate"])):
        is_marked = not bare["rate"].isdigit() or rest[0] not in "_ .-"
        if guess in USUAL_RATES or guess.denominator == 1001 or (is_marked and guess < 400):
            rate, rest = guess, rest[bare.end() :]
    bare = re.match(rf"[_-]+(8|10|12|16){END}(?![_ -]frames)", rest)
    return rate, int(bare[1]) if rate and bare else None


def _take(pattern: str, text: str) -> re.Match[str] | None:
    """The last match: a name that was made from another mostly adds to its end."""
    return next(reversed(list(re.finditer(pattern, text))), None)


def _without(match: re.Match[str]) -> str:
    return f"{match.string[: match.start()]}_{match.string[match.end() :]}"


def _size(found: dict[str, str]) -> tuple[int, int]:
    if "name" in found:
        return NAMED_SIZES[found["name"]]
    return int(found.get("width") or WIDTHS[found["height"]]), int(found["height"])


def _rate(text: str) -> Fraction | None:
    if text.endswith("1001") and len(text) > 5:
        return Fraction(int(text[:-5]), 1001)
    try:
        return exact_rate(Fraction(POINTLESS_RATES.get(text) or re.sub("[_p-]", ".", text))) or None
    except ValueError:
        return None


def _layout(word: str) -> str | None:
    """Plain words such as "gray" may be a title, and a .yuv file may have been made from RGB."""
    if word in LAYOUTS:
        return LAYOUTS[word]
    if not re.fullmatch(
        r"(nv|p[024]1|gray|gbrp|rgb|bgr|uyvy|yuyv|yuva?)\d\w*|gbrp|rgba|bgra", word
    ):
        return None
    if re.fullmatch(r"yuv\d+p(\d+(le)?)?", word):  # read as a chroma format and a depth
        return None
    try:
        return av.VideoFormat(word).name
    except ValueError:
        return None
