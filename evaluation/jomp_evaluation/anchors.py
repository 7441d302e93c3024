"""MPEG-2, x264 and x265 under our conditions: low delay, fixed quantizer, the same intra period.

They code BT.601 4:2:0, converted both ways with FFmpeg's accurate settings. Their size is that of
the elementary stream, without the encoder's note about itself.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av
from av.bitstream import BitStreamFilterContext

from jomp_codec.errors import JompError, UnavailableError
from jomp_codec.metrics import psnr
from jomp_codec.video.colour import Converter
from jomp_evaluation.clips import Clip
from jomp_evaluation.codecs import jomp_version

LAMBDA_PER_QUANTIZER = 118  # FFmpeg's FF_QP2LAMBDA
MPEG2_QUANTIZERS = (2, 3, 5, 9, 16, 31)
QPS = (17, 22, 27, 32, 37, 42)
RATE = Fraction(25)  # MPEG-2 allows few rates, and at a fixed quantizer none changes the size


def _mpeg2(quantizer: int) -> dict[str, str]:
    """What `ffmpeg -qscale:v` does. PyAV cannot set a frame's quality, so both limits pin it."""
    weight = str(quantizer * LAMBDA_PER_QUANTIZER)
    limits = {"qmin": str(quantizer), "qmax": str(quantizer), "lmin": weight, "lmax": weight}
    return {**limits, "i_qfactor": "1", "strict": "experimental"}


def _mpeg2_tuned(quantizer: int) -> dict[str, str]:
    return {**_mpeg2(quantizer), "mbd": "rd", "trellis": "1", "cmp": "satd", "subcmp": "satd"}


def _x264(qp: int) -> dict[str, str]:
    return {"preset": "veryslow", "tune": "psnr", "qp": str(qp)}


def _x265(qp: int) -> dict[str, str]:
    private = f"qp={qp}:bframes=0:open-gop=0:info=0:pools=none:frame-threads=1:log-level=none"
    return {"preset": "veryslow", "tune": "psnr", "x265-params": private}


@dataclass(frozen=True)
class Anchor:
    name: str
    encoder: str
    decoder: str
    options: Callable[[int], dict[str, str]]
    settings: Sequence[int]
    bitstream_filter: str = "null"

    @property
    def key(self) -> str:
        versions = f"{av.library_versions} {jomp_version()}"
        return f"{self.encoder} {self.options(1)} {self.bitstream_filter} {versions}"

    def code(self, clip: Clip, setting: int, intra_period: int) -> tuple[int, list[float]]:
        decoder, converter = av.CodecContext.create(self.decoder, "r"), Converter(precise=True)
        assert isinstance(decoder, av.VideoCodecContext)
        decoder.thread_count = 1
        size, psnrs, sources = 0, [], clip.frames()
        try:
            for packet in self.packets(clip, setting, intra_period):
                size += packet.size if packet else 0
                for frame in decoder.decode(packet):
                    psnrs.append(psnr(next(sources), converter.to_rgb(frame)))
        except av.FFmpegError as error:
            raise JompError(f"{self.name} cannot code {clip.name}: {error.strerror}") from None
        if len(psnrs) != clip.count:
            raise JompError(f"{self.name} gave {len(psnrs)} of {clip.count} frames of {clip.name}")
        return size, psnrs

    def packets(
        self, clip: Clip, setting: int, intra_period: int
    ) -> "Iterator[av.Packet[Any] | None]":
        """The elementary stream, then None."""
        encoder, converter = av.CodecContext.create(self.encoder, "w"), Converter(precise=True)
        assert isinstance(encoder, av.VideoCodecContext)
        encoder.width, encoder.height, encoder.pix_fmt = clip.width, clip.height, "yuv420p"
        encoder.framerate, encoder.time_base = RATE, 1 / RATE
        encoder.gop_size, encoder.max_b_frames = intra_period or clip.count + 1, 0
        encoder.thread_count, encoder.options = 1, self.options(setting)
        cleaner = BitStreamFilterContext(self.bitstream_filter, self.decoder)
        for number, pixels in enumerate(clip.frames()):
            frame = converter.from_rgb(pixels, "yuv420p")
            frame.pts = number
            for packet in encoder.encode(frame):
                yield from cleaner.filter(packet)
        for packet in encoder.encode(None):
            yield from cleaner.filter(packet)
        yield None


ANCHORS = {
    anchor.name: anchor
    for anchor in (
        Anchor("mpeg2", "mpeg2video", "mpeg2video", _mpeg2, MPEG2_QUANTIZERS),
        Anchor("mpeg2-tuned", "mpeg2video", "mpeg2video", _mpeg2_tuned, MPEG2_QUANTIZERS),
        Anchor("x264", "libx264", "h264", _x264, QPS, "filter_units=remove_types=6"),
        Anchor("x265", "libx265", "hevc", _x265, QPS),
    )
}
DEFAULT_ANCHORS = ("mpeg2", "x264", "x265")


def find_anchor(name: str) -> Anchor:
    if name not in ANCHORS:
        raise JompError(f"unknown anchor {name!r}; choose from {', '.join(ANCHORS)} or none")
    if ANCHORS[name].encoder not in av.codecs_available:
        lack = f"this build of PyAV lacks {ANCHORS[name].encoder}"
        raise UnavailableError(f"anchor {name} is not available: {lack}; choose with --anchor")
    return ANCHORS[name]
