"""What the range proof knows of a tensor, whatever the bitstream."""

from dataclasses import dataclass, field

import numpy as np

from jomp_codec.errors import GraphError
from jomp_codec.fixed_point import INT32_MAX, INT32_MIN
from jomp_codec.limits import MAX_SIDE


@dataclass(frozen=True)
class Range:
    """Inclusive bounds on every element. A constant also carries its values."""

    dtype: str
    channels: int
    low: int
    high: int
    values: np.ndarray | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of_type(cls, dtype: str, channels: int) -> "Range":
        limits = np.iinfo(dtype)
        return cls(dtype, channels, int(limits.min), int(limits.max))

    @classmethod
    def of_constant(cls, values: np.ndarray) -> "Range":
        require(values.size > 0, "a constant is empty")
        channels = values.shape[1] if values.ndim == 4 else 0
        return cls(values.dtype.name, channels, int(values.min()), int(values.max()), values)

    @classmethod
    def saturated(cls, channels: int, *extremes: int) -> "Range":
        """The int32 range that holds `extremes` after saturation."""
        clipped = [min(max(value, INT32_MIN), INT32_MAX) for value in extremes]
        return cls("int32", channels, min(clipped), max(clipped))

    @property
    def magnitude(self) -> int:
        return max(-self.low, self.high)


def require(condition: bool, problem: str) -> None:
    if not condition:
        raise GraphError(problem)


def require_tensor(tensor: Range, *dtypes: str) -> None:
    require(tensor.channels > 0, "an input does not have four dimensions")
    require(tensor.dtype in dtypes, f"an input is {tensor.dtype}, not {' or '.join(dtypes)}")


def require_constant(tensor: Range, role: str, ndim: int, *dtypes: str) -> np.ndarray:
    values = tensor.values
    if values is None or values.ndim != ndim or tensor.dtype not in dtypes:
        kinds = " or ".join(dtypes)
        raise GraphError(f"the {role} must be a constant of rank {ndim} and type {kinds}")
    return values


def require_within(name: str, value: int, low: int, high: int) -> None:
    require(low <= value <= high, f"{name} is {value}, outside {low} to {high}")


def require_short(*sides: int) -> None:
    """For operators that divide by a height or width, which lowerings do in few bits."""
    require_within("a height or width", max(sides), 1, 2 * MAX_SIDE)


def require_int64(magnitude: int, what: str) -> None:
    bits = magnitude.bit_length() + 1
    require(bits <= 64, f"{what} could overflow: it needs {bits} bits, and 64 are allowed")
