"""A HEIC or AVIF picture as a viewer shows it: tiles joined, then cropped, turned and mirrored."""

from fractions import Fraction
from math import floor

import av
import numpy as np

from jomp_codec.bitstream import MATRICES
from jomp_codec.errors import JompError
from jomp_codec.limits import MAX_PIXELS
from jomp_codec.video import colour
from jomp_codec.video.containers import PIXEL_LIMIT
from jomp_codec.video.heif_boxes import Fields, Item, Malformed, primary_item
from jomp_codec.video.source import Hints, Source, check_size

# For each kind of item, FFmpeg's decoder and the property that configures it.
CODINGS = {
    "hvc1": ("hevc", "hvcC"),
    "av01": ("libdav1d", "av1C"),
    "avc1": ("h264", "avcC"),
    "vvc1": ("vvc", "vvcC"),
    "jpeg": ("mjpeg", "jpgC"),
}
MATRIX_NAMES = {code: name for name, code in MATRICES.items()} | {5: "bt601", 10: "bt2020"}
UNSPECIFIED_MATRIX, DERIVED_MATRIX = 2, 12
# The matrix that each set of primaries gives. That of P3 is not BT.709's, but nearest to it.
DERIVED = {1: 1, 5: 5, 6: 7, 7: 7, 9: 9, 11: 1, 12: 1}
ALPHA_KINDS = (b"urn:mpeg:hevc:2015:auxid:1", b"urn:mpeg:mpegB:cicp:systems:auxiliary:alpha")
MAX_NESTING = 8
MIN_PART_PIXELS = 64 * 64  # what a part counts as at least, so that their number is bounded too


def read_heif(data: bytes, name: str, hints: Hints) -> Source | None:
    """None for an animation, which FFmpeg reads as video."""
    try:
        item = primary_item(data)
        if item is None:
            return None
        painter = _Painter(name, hints)
        frame = colour.rgb_frame(painter.paint(item))
        aspect = _aspect(item)
    except (Malformed, av.FFmpegError) as error:
        cause = error.strerror if isinstance(error, av.FFmpegError) else error
        raise JompError(f"{name}: this HEIC or AVIF picture is damaged: {cause}") from None
    return Source(iter([frame]), None, aspect, 1, painter.matrix, painter.full_range)


class _Painter:
    def __init__(self, name: str, hints: Hints) -> None:
        self.name, self.hints, self.converter = name, hints, colour.Converter()
        self.matrix, self.full_range = "bt601", False
        self.pixels_left = 4 * MAX_PIXELS

    def paint(self, item: Item, parents: tuple[Item, ...] = ()) -> np.ndarray:
        if len(parents) > MAX_NESTING:
            raise Malformed("a picture is made of itself")
        lineage = (*parents, item)
        if item.kind in CODINGS:
            pixels = self._decode(item, lineage)
        elif item.kind == "grid":
            pixels = self._join(item, lineage)
        elif item.kind == "iovl":
            pixels = self._overlay(item, lineage)
        elif item.kind in ("iden", "tmap") and item.inputs:  # a gain map's base comes first
            pixels = self.paint(item.inputs[0], lineage)
            if item.kind == "tmap":  # which only repeats the turns of its base
                return pixels
        elif item.kind:
            raise self._unsupported(f"its picture is of the HEIF type {item.kind!r}")
        else:
            raise Malformed("a part of the picture is missing")
        self.pixels_left -= max(pixels.size // 3, MIN_PART_PIXELS)
        if self.pixels_left < 0:
            raise Malformed("its parts are far larger than any picture")
        return _transformed(pixels, item)

    def _decode(self, item: Item, lineage: tuple[Item, ...]) -> np.ndarray:
        codec, configuration = CODINGS[item.kind]
        if codec not in av.codecs_available:
            raise self._unsupported(f"it needs {codec}, which this build of PyAV lacks")
        decoder, data = av.CodecContext.create(codec, "r"), item.data()
        assert isinstance(decoder, av.VideoCodecContext)
        decoder.thread_count, decoder.options = 1, {**PIXEL_LIMIT, "err_detect": "explode"}
        if fields := item.find(configuration):
            if codec == "mjpeg":
                data = bytes(fields.rest) + data
            else:
                decoder.extradata = bytes(fields.rest[4 if codec == "vvc" else 0 :])
        frames = decoder.decode(av.Packet(data)) + decoder.decode(None)
        if not frames or frames[-1].is_corrupt:
            raise Malformed("a part of the picture cannot be decoded")
        frame = frames[-1]  # of a progressive picture, the finest layer
        size = frame.width, frame.height
        if fields := item.find("ispe"):
            fields.version_and_flags()
            size = fields.number(4), fields.number(4)
        check_size(self.name, *size)
        self._choose_colours(frame, lineage)
        # AV1 is scaled to its stated size. Other codings may be padded beyond it.
        scaled = size if item.kind == "av01" else None
        pixels = self.converter.to_rgb(frame, self.matrix, self.full_range, scaled)
        return pixels[: size[1], : size[0]]

    def _choose_colours(self, frame: av.VideoFrame, lineage: tuple[Item, ...]) -> None:
        """The user's word comes first, then the file's, then the coded picture's."""
        code, full_range = int(frame.colorspace), colour.tagged_full_range(frame)
        owners = (item for item in reversed(lineage) if item.kind != "tmap")
        if fields := next(filter(None, (item.find("colr", b"nclx") for item in owners)), None):
            _, primaries, _, stated = (fields.number(length) for length in (4, 2, 2, 2))
            full_range = fields.number(1) >= 128
            stated = DERIVED.get(primaries, stated) if stated == DERIVED_MATRIX else stated
            code = code if stated == UNSPECIFIED_MATRIX else stated
        if colour.is_rgb(frame):
            code, full_range = UNSPECIFIED_MATRIX, False
        is_known = code in (*MATRIX_NAMES, UNSPECIFIED_MATRIX) or len(frame.planes) == 1
        if not (is_known or self.hints.matrix):
            raise self._unsupported(f"its colours use matrix {code} of ITU-T H.273")
        self.matrix = self.hints.matrix or MATRIX_NAMES.get(code, "bt601")
        self.full_range = full_range if self.hints.full_range is None else self.hints.full_range

    def _join(self, grid: Item, lineage: tuple[Item, ...]) -> np.ndarray:
        fields = Fields(grid.data())
        length = 4 if fields.number(2) & 1 else 2
        rows, columns = fields.number(1) + 1, fields.number(1) + 1
        canvas = self._canvas(fields, length)
        if len(grid.inputs) != rows * columns:
            raise Malformed(f"its grid of {columns}x{rows} has {len(grid.inputs)} tiles")
        shapes = set()
        for place, item in enumerate(grid.inputs):
            tile = self.paint(item, lineage)
            height, width = tile.shape[:2]
            shapes.add(tile.shape)
            if len(shapes) > 1 or rows * height < len(canvas) or columns * width < canvas.shape[1]:
                raise Malformed("its tiles do not cover the picture")
            _paste(canvas, tile, place % columns * width, place // columns * height)
        return canvas

    def _overlay(self, overlay: Item, lineage: tuple[Item, ...]) -> np.ndarray:
        fields = Fields(overlay.data())
        length = 4 if fields.number(2) & 1 else 2
        background = [fields.number(2) >> 8 for _ in "RGBA"]
        canvas = self._canvas(fields, length)
        canvas[:] = background[:3]
        for layer in overlay.inputs:
            left, top = (fields.number(length, signed=True) for _ in "xy")
            alpha = self._alpha(layer, lineage)
            pixels = self.paint(layer, lineage)
            if alpha is not None:
                if alpha.shape != pixels.shape:
                    raise self._unsupported("a layer and its alpha differ in size")
                below = np.zeros_like(pixels)
                _paste(below, canvas, -left, -top)
                pixels = np.rint(alpha * pixels + (1 - alpha) * below).astype(np.uint8)
            _paste(canvas, pixels, left, top)
        return canvas

    def _alpha(self, item: Item, lineage: tuple[Item, ...]) -> np.ndarray | None:
        for auxiliary in item.auxiliaries:
            if any(auxiliary.find("auxC", bytes(4) + kind) for kind in ALPHA_KINDS):
                return self.paint(auxiliary, lineage).astype(np.float32) / 255
        return None

    def _canvas(self, fields: Fields, length: int) -> np.ndarray:
        width, height = fields.number(length), fields.number(length)
        check_size(self.name, width, height)
        return np.empty((height, width, 3), np.uint8)

    def _unsupported(self, cause: str) -> JompError:
        return JompError(f"{self.name}: {cause}; jomp cannot read that, so convert it to PNG first")


def _paste(canvas: np.ndarray, pixels: np.ndarray, left: int, top: int) -> None:
    source, target = pixels[max(-top, 0) :, max(-left, 0) :], canvas[max(top, 0) :, max(left, 0) :]
    height, width = np.minimum(source.shape, target.shape)[:2]
    target[:height, :width] = source[:height, :width]


def _transformed(pixels: np.ndarray, item: Item) -> np.ndarray:
    """In the order that the file lists. An EXIF orientation only repeats these."""
    for kind, body in item.properties:
        if kind == "clap":
            pixels = _cropped(pixels, Fields(body))
        elif kind == "irot":
            pixels = np.rot90(pixels, Fields(body).number(1) & 3)
        elif kind == "imir":
            pixels = np.flip(pixels, Fields(body).number(1) & 1)
    return pixels


def _cropped(pixels: np.ndarray, fields: Fields) -> np.ndarray:
    """The clean aperture: a size, and the offset of its centre from the picture's."""
    terms = [(fields.number(4, signed=True), fields.number(4)) for _ in range(4)]
    if not all(denominator for _, denominator in terms):
        raise Malformed("its crop has a denominator of 0")
    width, height, across, down = (Fraction(*pair) for pair in terms)
    spans = []
    for whole, length, offset in zip(pixels.shape, (height, width), (down, across), strict=False):
        start = floor((whole - length) / 2 + offset)
        spans.append(slice(max(start, 0), max(start + round(length), 0)))
    cropped = pixels[spans[0], spans[1]]
    if not cropped.size:
        raise Malformed("its crop leaves nothing")
    return cropped


def _aspect(item: Item) -> Fraction | None:
    fields, turn = item.find("pasp"), item.find("irot")
    terms = [fields.number(4), fields.number(4)] if fields else [0, 0]
    if turn and turn.number(1) & 1:
        terms.reverse()
    return Fraction(*terms) if all(terms) else None
