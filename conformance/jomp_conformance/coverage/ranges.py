"""The range of each attribute, as clause 8 states it. Generated vectors are planned from this."""

from typing import NamedTuple

from jomp_codec.fixed_point import INT32_MAX, INT32_MIN


class Span(NamedTuple):
    low: int
    high: int
    items: int = 0
    """The length of an attribute that is a list."""

    def keys(self, name: str) -> list[str]:
        """`shift` for a number, and `pads.0` to `pads.3` for a list."""
        return [f"{name}.{item}" for item in range(self.items)] or [name]


FLAG = Span(0, 1)
INT32 = Span(INT32_MIN, INT32_MAX)
_WINDOW = {"strides": Span(1, 64, 2), "dilations": Span(1, 64, 2), "pads": Span(0, 256, 4)}
_SCALING = {"multiplier": Span(-INT32_MAX, INT32_MAX), "shift": Span(0, 62)}

RANGES: dict[str, dict[str, Span]] = {
    "Conv": {
        "s_in": Span(1, INT32_MAX),
        "s_out": Span(1, INT32_MAX),
        "n_in": Span(-20, 42),
        "n_out": Span(20, 82),
        "activation_bits": Span(2, 16),
        "half_up": FLAG,
        **_WINDOW,
    },
    "ByteConv": {"shift": Span(0, 24), **_WINDOW},
    "Rescale": _SCALING,
    "Store": {**_SCALING, "zero": Span(0, 255)},
    "Load": {**_SCALING, "zero": Span(0, 255)},
    "Multiply": {"shift": Span(0, 62)},
    "LeakyRelu": {"gamma": Span(2, 256)},
    "Clip": {"low": INT32, "high": INT32},
    "Lookup": {"low": INT32, "span_bits": Span(0, 32)},
    "Warp": {"precision": Span(1, 15), "shift": Span(0, 30)},
    "Resize": {"factors": Span(1, 64, 2), "bilinear": FLAG},
    "PixelShuffle": {"size": Span(1, 64)},
    "PixelUnshuffle": {"size": Span(1, 64)},
    "Crop": {"steps": Span(1, 64, 2)},
    "Pad": {"pads": Span(0, 256, 4), "mode": Span(0, 3), "value": INT32},
    "Grid": {"align_corners": FLAG, "spacing": FLAG},
    "GridSample": {"align_corners": FLAG, "precision": Span(0, 15), "zeros": FLAG},
}


def landmarks(low: int, high: int) -> list[int]:
    """The ends of a range, their neighbours, and each power of two with its neighbours."""
    powers = (sign << bits for bits in range(max(-low, high).bit_length() + 1) for sign in (1, -1))
    near = {centre + step for centre in (low, high, *powers) for step in (-1, 0, 1)}
    return sorted(value for value in near if low <= value <= high)
