"""What tells one reference codec from another."""

from typing import Literal, Self

from pydantic import Field, model_validator

from jomp_codec.manifest import Strict

Framework = Literal["rc", "cc", "mcr"]
Buffer = Literal["explicit", "implicit", "hybrid"]


class Architecture(Strict):
    framework: Framework = "mcr"
    buffer: Buffer = "hybrid"
    width: int = Field(default=64, ge=4, le=2048)
    """Channels of the prediction network and the main decoder."""
    prior_width: int = Field(default=48, ge=4, le=2048)
    blocks: int = Field(default=1, ge=1, le=32)
    """Residual blocks in the prediction network, and in the main decoder."""
    features: int = Field(default=16, ge=1, le=512)
    """Channels of the learned features in the buffer, at 1/8 resolution."""
    generation: Literal[1, 2] = 1

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.generation == 2 and (self.variant != "mcr-hybrid" or self.features < 3):
            raise ValueError("the second generation is mcr-hybrid only, with 3 features or more")
        return self

    @property
    def variant(self) -> str:
        return f"{self.framework}-{self.buffer}"

    @property
    def conditional(self) -> bool:
        return self.framework != "rc"

    @property
    def keeps_features(self) -> bool:
        return self.buffer != "explicit"

    def for_intra(self) -> "Architecture":
        """The intra codec is the same in every variant."""
        return self.model_copy(update={"framework": "mcr", "buffer": "hybrid"})


class Precision(Strict):
    """Widths that are left out are learned, under a BitOPs loss of weight `lambda_c`."""

    lambda_c: float = Field(default=0.0, ge=0, le=1000)
    """On the paper's scale: training multiplies it by the paper's MAC count over this model's."""
    weight_bits: int | None = Field(default=None, ge=8, le=16)
    activation_bits: int | None = Field(default=None, ge=8, le=16)
    byte_conv: bool = False
    """Use the QLinearConv block in place of Algorithm 1."""
    fmpq: float | None = Field(default=None, gt=0, le=1)
    """Search the widths before training: each may raise the loss by this share."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.byte_conv and (self.weight_bits, self.activation_bits) != (8, 8):
            raise ValueError("byte_conv needs weight_bits = 8 and activation_bits = 8")
        if self.fmpq and (self.lambda_c or (self.weight_bits and self.activation_bits)):
            raise ValueError("fmpq searches the widths, so they cannot be learned or all be fixed")
        return self
