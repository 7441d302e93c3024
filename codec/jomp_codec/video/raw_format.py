"""How to read a raw file: by the user's flags, else by its name, checked against its samples."""

import io
import logging
import re
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from pathlib import Path

import av
import numpy as np

from jomp_codec.errors import JompError
from jomp_codec.video.raw import frame_length, read_raw
from jomp_codec.video.raw_names import RawName, parse_name
from jomp_codec.video.source import Hints, Source, check_size, warn

RAW_SUFFIXES = (".yuv", ".rgb")
# With these, a file is taken to be raw only if its name has a size.
LIKELY_SUFFIXES = (".raw", ".cif", ".qcif", ".i420", ".yv12", ".nv12", ".nv21", ".uyvy", ".yuy2")
PLANAR = re.compile(r"(yuvj?4[0-4][0-4]p|gbrp|gray)(?:(9|10|12|14|16)(le|be)?)?")
SAMPLED_PLACES, SAMPLED_BYTES = 61, 2048

log = logging.getLogger(__name__)


def is_raw(name: str) -> bool:
    suffix = Path(name).suffix.lower()
    return suffix in RAW_SUFFIXES or (suffix in LIKELY_SUFFIXES and bool(parse_name(name).size))


def open_raw(file: io.BufferedReader, name: str, length: int | None, hints: Hints) -> Source:
    """`length` is that of the file, or None for a pipe."""
    named = parse_name(name)
    size = hints.size or named.size
    if not size:
        remedy = "give --size WxH, or put it in the name, as in clip_1920x1080_50.yuv"
        raise JompError(f"{name}: raw frames do not state their size; {remedy}")
    check_size(name, *size)
    default = "rgb24" if name.lower().endswith(".rgb") else "yuv420p"
    pix_fmt = hints.pix_fmt or _named_format(named, default)
    frame_bytes = frame_length(size, pix_fmt)
    _compare_with_flags(name, named, hints)
    is_misnamed = length and length % frame_bytes and not length % frame_length(size, default)
    if is_misnamed and hints.size and not hints.pix_fmt:
        warn(name, f"its length does not fit the {pix_fmt} of its name; it is read as {default}")
        pix_fmt = default
    pix_fmt = _check_depth(name, pix_fmt, _Samples.of(file, length), bool(hints.pix_fmt))

    taken = [
        f"the size {size[0]}x{size[1]}" if not hints.size else "",
        f"{_decimal(named.rate)} frames a second" if named.rate and not hints.rate else "",
        pix_fmt if not hints.pix_fmt and pix_fmt == _named_format(named, "") else "",
    ]
    if any(taken):
        unused = named.matrix and not hints.matrix
        advice = f"; to take the matrix too, give --matrix {named.matrix}" if unused else ""
        _say_once(f"{name}: taken from its name: {', '.join(filter(None, taken))}{advice}")
    swapped = named.swapped and not hints.pix_fmt and pix_fmt == "yuv420p"
    return read_raw(file, name, length, size, pix_fmt, named.rate, swapped)


@lru_cache
def _say_once(message: str) -> None:
    """At the level that is shown by default. Some commands open a clip several times."""
    log.warning("%s", message)


def _decimal(rate: Fraction) -> str:
    return f"{float(rate):.5g}"


def _named_format(named: RawName, default: str) -> str:
    if named.layout == "nv12" and named.depth == 10:
        return "p010le"
    if named.layout:
        is_deeper = named.depth and named.layout in ("gray", "gbrp")
        return _at_depth(named.layout, named.depth or 8) if is_deeper else named.layout
    if default == "rgb24":
        return {None: default, 8: default, 16: "rgb48le"}.get(named.depth) or f"gbrp{named.depth}le"
    if not (named.chroma or named.depth):
        return default
    family = "gray" if named.chroma == "400" else f"yuv{named.chroma or 420}p"
    return _at_depth(family, named.depth or 8)


def _at_depth(family: str, depth: int) -> str:
    return family if depth == 8 else f"{family.replace('yuvj', 'yuv')}{depth}le"


def _compare_with_flags(name: str, named: RawName, hints: Hints) -> None:
    clashes = []
    if hints.size and named.size and tuple(hints.size) != named.size:
        clashes.append(("{}x{}".format(*named.size), "--size {}x{}".format(*hints.size)))
    if hints.rate and named.rate and abs(hints.rate / named.rate - 1) > 0.002:
        clashes.append((f"{_decimal(named.rate)} frames a second", f"--fps {_decimal(hints.rate)}"))
    if hints.pix_fmt:
        given, flag = av.VideoFormat(hints.pix_fmt, 4, 4), f"--pix-fmt {hints.pix_fmt}"
        chroma = {(4, 4): "444", (2, 4): "422", (2, 2): "420", (1, 4): "411"}.get(
            (given.chroma_width(), given.chroma_height())
        )
        if named.depth and named.depth != given.components[0].bits:
            clashes.append((f"{named.depth} bits", flag))
        if named.layout and given.name != _named_format(named, ""):
            clashes.append((named.layout, flag))
        elif named.chroma and named.chroma != (chroma if len(given.components) > 1 else "400"):
            clashes.append((":".join(named.chroma), flag))
    for said, flag in clashes:
        warn(name, f"its name says {said}, but {flag} is given, and is used")


@dataclass(frozen=True)
class _Samples:
    pairs: np.ndarray
    """Bytes two by two, which are either neighbours or the halves of one sample."""
    has_all_planes: bool

    @classmethod
    def of(cls, file: io.BufferedReader, length: int | None) -> "_Samples":
        data = file.peek()
        if length:
            start, data = file.tell(), b""
            for place in range(SAMPLED_PLACES):
                file.seek(start + length * place // SAMPLED_PLACES // 2 * 2)
                chunk = file.read(SAMPLED_BYTES)
                data += chunk[: len(chunk) // 2 * 2]
            file.seek(start)
        pairs = np.frombuffer(data, np.uint8, len(data) // 2 * 2).reshape(-1, 2)
        return cls(pairs.astype(np.int32), bool(length))

    def depth(self) -> int | None:
        """Where it is plain to see: neighbours are alike, and the halves of a sample are not."""
        low, high = self.pairs.T
        if high.max() < 16:
            return (10 if high.max() < 4 else 12) if low.mean() > 4 * high.mean() + 8 else None
        return 8 if np.abs(low - high).mean() < 32 else None


def _check_depth(name: str, pix_fmt: str, samples: _Samples, is_given: bool) -> str:
    """The format to use. Samples overrule a name and the default, but never the user."""
    planar = PLANAR.fullmatch(pix_fmt)
    if not planar or len(samples.pairs) < 64:
        return pix_fmt
    depth, seen = int(planar[2] or 8), samples.depth()
    values = samples.pairs @ ([256, 1] if planar[3] == "be" else [1, 256])
    is_yuv = samples.has_all_planes and pix_fmt.startswith("yuv")
    if depth == 8:
        # Without chroma, which sits in the middle of the range, stripes could look deep.
        fits = seen in (None, 8) or (is_yuv and values.max() < 256)
    else:
        is_too_low = is_yuv and 0 < values.max() < 2 ** (depth - 2)
        fits = np.mean(values >= 2**depth) < 0.01 and not is_too_low
    if fits:
        return pix_fmt
    likely = None
    with suppress(ValueError):
        likely = av.VideoFormat(_at_depth(planar[1], seen)).name if seen else None
    if not likely or likely == pix_fmt:
        warn(name, f"its samples do not fit the {depth} bits of {pix_fmt}; check --pix-fmt")
        return pix_fmt
    looks = f"its samples look like {seen} bits, not {depth}"
    if is_given or not is_yuv:
        warn(name, f"{looks}; it is read as {pix_fmt}, but try --pix-fmt {likely}")
        return pix_fmt
    warn(name, f"{looks}, so it is read as {likely}; --pix-fmt {pix_fmt} overrules that")
    return likely
