"""HEIC and AVIF files built box by box, as ISO/IEC 23008-12 lays them out."""

import struct
from dataclasses import dataclass, field
from fractions import Fraction
from io import BytesIO

import av
import numpy as np
from PIL import Image

from support.clips import planar_bytes, to_yuv


def box(kind, *parts):
    body = b"".join(parts)
    return struct.pack(">I4s", len(body) + 8, kind) + body


def full_box(kind, *parts):
    return box(kind, bytes(4), *parts)


def find_box(data, kind):
    start = data.index(kind) - 4
    return data[start : start + struct.unpack_from(">I", data, start)[0]]


def size_box(width, height):
    return full_box(b"ispe", struct.pack(">II", width, height))


def colour_box(matrix, full_range=False):
    return box(b"colr", b"nclx", struct.pack(">3HB", 1, 13, matrix, 128 * full_range))


def crop_box(size, left, top, width, height):
    across, down = 2 * left + width - size[0], 2 * top + height - size[1]
    return box(b"clap", struct.pack(">8i", width, 1, height, 1, across, 2, down, 2))


@dataclass(eq=False)
class Item:
    kind: bytes
    data: bytes
    properties: list = field(default_factory=list)
    references: dict = field(default_factory=dict)


def hevc_item(pixels, matrix="bt601", full_range=False):
    """Lossless 4:4:4, whose coded picture says nothing of its colours."""
    height, width = pixels.shape[:2]
    file = BytesIO()
    with av.open(file, "w", "mp4") as container:
        settings = "lossless=1:bframes=0:log-level=none:pools=none:frame-threads=1:info=0"
        options = {"preset": "ultrafast", "x265-params": settings}
        stream = container.add_stream("libx265", Fraction(1), options)
        encoder = stream.codec_context
        encoder.width, encoder.height, encoder.pix_fmt = width, height, "yuv444p"
        planes = np.frombuffer(planar_bytes(to_yuv(pixels, matrix, full_range)), np.uint8)
        frame = av.VideoFrame.from_ndarray(planes.reshape(3, height, width), "yuv444p")
        frame.pts = 0
        container.mux(stream.encode(frame) + stream.encode(None))
    data = file.getvalue()
    properties = [find_box(data, b"hvcC"), size_box(width, height)]
    return Item(b"hvc1", find_box(data, b"mdat")[8:], properties)


def av1_item(pixels):
    """Lossless 4:4:4 in full range."""
    height, width = pixels.shape[:2]
    file = BytesIO()
    Image.fromarray(pixels).save(
        file, "AVIF", quality=100, subsampling="4:4:4", speed=10, max_threads=1
    )
    data = file.getvalue()
    properties = [find_box(data, b"av1C"), size_box(width, height)]
    return Item(b"av01", find_box(data, b"mdat")[8:], properties)


def grid_item(tiles, columns, size, *properties):
    data = struct.pack(">4BHH", 0, 0, len(tiles) // columns - 1, columns - 1, *size)
    return Item(b"grid", data, [size_box(*size), *properties], {b"dimg": tiles})


def write_heif(path, primary, others):
    """The primary item comes last, so that it is not found by luck."""
    numbers = {item: number for number, item in enumerate([*others, primary], 1)}
    infos, links, references, properties = [], [], [], []
    for item, number in numbers.items():
        infos.append(box(b"infe", struct.pack(">B3xHH4sx", 2, number, 0, item.kind)))
        places = range(len(properties) + 1, len(properties) + len(item.properties) + 1)
        links.append(struct.pack(">HB", number, len(places)) + bytes(128 | p for p in places))
        properties += item.properties
        for kind, targets in item.references.items():
            ids = [number, len(targets), *(numbers[target] for target in targets)]
            references.append(box(kind, struct.pack(f">{len(ids)}H", *ids)))
    count = struct.pack(">H", len(numbers))

    def head(start):
        places = []
        for item, number in numbers.items():
            places.append(struct.pack(">HHHII", number, 0, 1, start, len(item.data)))
            start += len(item.data)
        brand = b"avif" if path.suffix == ".avif" else b"heic"
        return box(b"ftyp", brand, bytes(4), brand, b"mif1miaf") + full_box(
            b"meta",
            full_box(b"hdlr", bytes(4), b"pict", bytes(13)),
            full_box(b"pitm", count),
            full_box(b"iloc", b"\x44\0", count, *places),
            full_box(b"iinf", count, *infos),
            full_box(b"iref", *references),
            box(b"iprp", box(b"ipco", *properties), full_box(b"ipma", bytes(2), count, *links)),
        )

    path.write_bytes(head(len(head(0)) + 8) + box(b"mdat", *(item.data for item in numbers)))
    return path
