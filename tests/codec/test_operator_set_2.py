"""How a bundle says that it needs operator set 2, and reads that reach tables past 255."""

import json

import numpy as np
import pytest

from jomp_codec.bundle import Bundle
from jomp_codec.encoder import Encoder
from jomp_codec.entropy.symbols import NumpyBackend
from jomp_codec.errors import JompError
from jomp_codec.manifest import Read
from jomp_codec.operators.reduce import Reduce
from jomp_runtimes import loader, open_runtime
from jomp_runtimes.native.entropy import NativeEntropy
from support.small_bundles import ladder, write_small_bundle

FRAME = np.zeros((6, 10, 3), np.uint8)
SYMBOLS = np.random.default_rng(0).integers(-9, 10, (1, 3, 6, 10), np.int16)


def payload(bundle, quality=0, entropy=None):
    encoder = Encoder(bundle, loader(open_runtime("reference", 1)), None, entropy=entropy)
    encoder.start(10, 6)
    return encoder.encode(FRAME, kind=0, quality=quality, symbols=lambda *_: SYMBOLS).unit.payload


@pytest.mark.parametrize(
    ("options", "version"),
    [
        ({}, 1),
        ({"tables": ladder(256)}, 1),
        ({"tables": ladder(257)}, 2),
        ({"first": (0,)}, 2),
        ({"middle": [Reduce(axis=0)]}, 2),
    ],
)
def test_the_format_version_is_the_set_that_is_needed(options, version, tmp_path):
    path = write_small_bundle(tmp_path / "b", **options).path / "model.json"
    manifest = json.loads(path.read_text())
    assert manifest["format_version"] == version
    path.write_text(json.dumps(manifest | {"format_version": 3 - version}))
    with pytest.raises(JompError, match=f"needs operator set {version}"):
        Bundle.open(path.parent)


@pytest.mark.parametrize("entropy", [NumpyBackend(), NativeEntropy(1)], ids=["numpy", "native"])
@pytest.mark.parametrize(
    ("numbers", "first", "quality", "used"),
    [
        ((5, 300, 699), None, 0, (5, 300, 699)),
        ((0, 1, 2), (254,), 9, (254, 255, 256)),
        ((0, 1, 69), tuple(range(0, 640, 10)), 63, (630, 631, 699)),
    ],
)
def test_a_wide_read_codes_as_its_tables_do_alone(numbers, first, quality, used, entropy, tmp_path):
    tables = ladder(700)
    wide = write_small_bundle(tmp_path / "wide", tables=tables, numbers=numbers, first=first)
    narrow = write_small_bundle(tmp_path / "narrow", tables=[tables[n] for n in used])
    assert payload(wide, quality, entropy) == payload(narrow)


def test_first_counts_in_the_id_and_must_name_tables(tmp_path):
    ids = {write_small_bundle(tmp_path / f"{n}", tables=ladder(5), first=(n,)).id for n in range(3)}
    assert len(ids) == 3
    with pytest.raises(JompError, match="names a missing table"):
        write_small_bundle(tmp_path / "past", tables=ladder(5), first=(3,))
    with pytest.raises(ValueError, match="needs 1 number, or 64"):
        Read(output="s", index="i", first=(0, 1))
