"""How a stream is made. A suite records each vector's recipe."""

from typing import Annotated, Literal

from pydantic import Field

from jomp_conformance.formats.documents import Document

Quality = Annotated[int, Field(ge=0, le=63)]
Pair = tuple[int, int]


class ClipRecipe(Document):
    """Natural video through the encoder. Lists repeat, frame by frame."""

    kind: Literal["clip"] = "clip"
    source: str
    first: int = Field(default=0, ge=0)
    frames: int = Field(ge=1)
    scale: Pair | None = None
    """The width and height to which the source is scaled first."""
    size: Pair | None = None
    """Of a window on the scaled source."""
    origin: Pair = (0, 0)
    pan: Pair | None = None
    """Holds the first picture, and moves the window by this much each frame."""
    qualities: tuple[Quality, ...] = (42,)
    intra_period: int = Field(default=32, ge=0)


class Noise(Document):
    """Seeded symbols of every magnitude, for any bundle. Lists repeat, frame by frame."""

    kind: Literal["noise"] = "noise"
    size: Pair
    kinds: tuple[int, ...]
    """One for each frame: 0 is intra, and 1 to 3 are the inter tiers."""
    qualities: tuple[Quality, ...] = (42,)
    densities: tuple[float, ...] = (0.05,)
    """The share of symbols that are not zero."""
    bits: int = Field(default=16, ge=1, le=16)
    lanes: tuple[int, ...] = (1,)
    seed: int = 0
    tagged: bool = False
    """Puts unusual colour, rate and aspect fields in the header, which must change no pixel."""
    roundabout: bool = False
    """Spells the last frame in valid ways that no encoder would choose."""
    fault: str | None = None
    """Makes the stream invalid: one of `faults.FAULTS`."""


class Operands(Document):
    """One frame for each pattern of operands, for a stress bundle of probes."""

    kind: Literal["operands"] = "operands"
    cells: Pair = (9, 7)
    patterns: tuple[str, ...]
    seed: int = 0


Recipe = Annotated[ClipRecipe | Noise | Operands, Field(discriminator="kind")]
