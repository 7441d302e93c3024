"""A bundle of operator set 2 and a stream for it, as the second release wrote them."""

from pathlib import Path

import numpy as np
import pytest

import jomp

STORED = Path(__file__).parent / "stored" / "2" / "operator_set_2"
# fmt: off
SYMBOLS = np.array([
    14, -10, -16, -8, -4, 13, -2, -17, -7, 4, 13, 9, 20, -13, 16, -18, 2, -9,
    -12, 6, -8, 3, -10, -14, 10, -3, 7, 7, 18, -3, -11, 5, 18, 19, 15, 8,
    -5, -4, -19, -13, -7, -6, 3, 0, 8, 16, 15, 11, 20, -7, 17, 17, -11, -1,
    3, 8, 8, -16, -1, -16, 19, -12, -2, 16, 1, 7, 0, 14, 4, 6, -2, -4,
]).reshape(3, 4, 6)
# fmt: on


@pytest.mark.parametrize("runtime", ["reference", "onnxruntime"])
def test_stream(runtime):
    """Its graph adds to each symbol an eighth of its product with the mean of its row."""
    means = (SYMBOLS.sum(2, keepdims=True) + 3) // 6
    expected = (SYMBOLS + (means * SYMBOLS + 4) // 8 + 128).clip(0, 255)
    [frame] = jomp.decode(STORED / "stream.jomp", model=STORED / "bundle", runtime=runtime)
    assert frame.transpose(2, 0, 1).tolist() == expected.tolist()
