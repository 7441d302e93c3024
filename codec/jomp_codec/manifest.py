"""`model.json`: the steps that decode a frame, and what the encoder adds to them."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from jomp_codec.limits import MAX_ALIGNMENT, MAX_CHANNELS, MAX_STEPS, MAX_WIDE_TABLES

QUALITIES = 64
INTER_TIERS = 3

Name = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]{0,63}$")]
TableNumber = Annotated[int, Field(ge=0, lt=MAX_WIDE_TABLES)]
Tier = Annotated[int, Field(ge=0, lt=INTER_TIERS)]
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]

# Tensors that the frame loop knows. Only the encoder has the last three.
PICTURE = "picture"
FRAME, PREVIOUS_FRAME, PREVIOUS_PICTURE = "frame", "previous_frame", "previous_picture"


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _null_is_absent(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return {key: value for key, value in data.items() if value is not None}


class Run(Strict):
    """Run `decoder/<graph>.onnx`. Tensors are bound to its ports by position."""

    step: Literal["run"] = "run"
    graph: Name
    inputs: tuple[Name, ...]
    outputs: tuple[Name, ...]


class Analyse(Strict):
    """Run `encoder/<graph>.onnx`, in float. A decoder skips this step."""

    step: Literal["analyse"] = "analyse"
    graph: Name
    inputs: tuple[Name, ...]
    outputs: tuple[Name, ...]


class Read(Strict):
    """Read a tensor of symbols from the payload.

    Either the uint8 tensor `index` gives the shape and each element's table, or `tables` has
    one table for each channel, at 1/`stride` of the padded picture. The encoder rounds the float
    tensor `source`, then moves a symbol towards zero if that adds less squared error than
    `rate_weight` times the bits that it saves. A bundle without sources can only decode.

    `first` is added to every table number. It holds one number, or one for each row
    `64 * tier + quality`, and needs operator set 2.
    """

    step: Literal["read"] = "read"
    output: Name
    index: Name | None = None
    tables: tuple[TableNumber, ...] | None = Field(
        default=None, min_length=1, max_length=MAX_CHANNELS
    )
    stride: int | None = Field(default=None, ge=1, le=MAX_ALIGNMENT)
    source: Name | None = None
    rate_weight: Amount = 0.0
    first: tuple[TableNumber, ...] | None = None

    @model_validator(mode="after")
    def _one_way(self) -> "Read":
        if not (self.index is None) == (self.tables is not None) == (self.stride is not None):
            raise ValueError("a read needs either `index`, or both `tables` and `stride`")
        lengths = (1, *range(QUALITIES, QUALITIES * INTER_TIERS + 1, QUALITIES))
        if self.first is not None and len(self.first) not in lengths:
            raise ValueError(f"`first` needs 1 number, or {QUALITIES} for each of 1 to 3 tiers")
        return self

    def first_table(self, row: int) -> int:
        return self.first[row if len(self.first) > 1 else 0] if self.first else 0

    @property
    def inputs(self) -> tuple[str, ...]:
        return (self.index,) if self.index else ()

    @property
    def outputs(self) -> tuple[str, ...]:
        return (self.output,)


Step = Annotated[Run | Analyse | Read, Field(discriminator="step")]


class FrameProgram(Strict):
    """The steps of one frame type. One of them writes `picture`, uint8 RGB at the padded size.

    `parameters` maps a tensor's name to its table in the bundle, whose row `64 * tier + quality`
    becomes a [1, C, 1, 1] tensor. `keep` maps each name in the next frame's buffer to a tensor.
    """

    parameters: dict[Name, Name] = {}
    steps: tuple[Step, ...] = Field(max_length=MAX_STEPS)
    keep: dict[Name, Name] = {}

    @property
    def reads(self) -> list[Read]:
        return [step for step in self.steps if isinstance(step, Read)]

    @property
    def decoder_steps(self) -> list[Run | Read]:
        return [step for step in self.steps if not isinstance(step, Analyse)]


class Component(Strict):
    name: str
    weight_bits: int = Field(ge=1, le=32)
    activation_bits: int = Field(ge=1, le=32)
    macs_per_pixel: Amount
    layers: tuple[str, ...] = ()
    """Its convolutions, as `<graph>/<node>`."""


class Manifest(Strict):
    format_version: Literal[1, 2] = 1
    """The operator set that the decoder needs. `write_bundle` fills it in."""
    name: str
    id: str | None = Field(default=None, pattern=r"^[0-9a-f]{32}$")
    """The hash of the decoder's meaning, by which streams name it. `write_bundle` fills it in."""
    alignment: int = Field(ge=1, le=MAX_ALIGNMENT)
    """Pictures are padded to a multiple of this."""
    intra: FrameProgram
    inter: FrameProgram | None = None
    tier_cycle: tuple[Tier, ...] = Field(default=(0,), min_length=1)
    """The encoder's tiers for the inter frames that follow an intra frame, repeated."""
    components: tuple[Component, ...] = ()
    card: dict[str, Any] = {}
    """How the model was trained."""

    @property
    def programs(self) -> dict[str, FrameProgram]:
        return {"intra": self.intra, **({"inter": self.inter} if self.inter else {})}

    def graph_names(self, kind: type[Run] | type[Analyse] = Run) -> list[str]:
        steps = (step for program in self.programs.values() for step in program.steps)
        return list(dict.fromkeys(step.graph for step in steps if isinstance(step, kind)))

    def padded(self, length: int) -> int:
        return -(-length // self.alignment) * self.alignment
