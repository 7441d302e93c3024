import random
import struct
from contextlib import suppress

import numpy as np
import pytest
from PIL import Image, ImageOps

from jomp_codec.errors import JompError
from support import heif
from support.clips import bar_error, colour_bars
from support.footage import drifting_scene
from support.reading import largest_error, read, read_quietly

SCENE = drifting_scene(0, 1, 128, 192)[0]
SIZE = (180, 100)
ALPHA = heif.full_box(b"auxC", b"urn:mpeg:hevc:2015:auxid:1\0")


def tiles_of(coder):
    return [coder(SCENE[y : y + 64, x : x + 64].copy()) for y in (0, 64) for x in (0, 64, 128)]


@pytest.fixture(scope="module")
def tiles():
    return {".heic": tiles_of(heif.hevc_item), ".avif": tiles_of(heif.av1_item)}


@pytest.mark.parametrize("suffix", [".heic", ".avif"])
@pytest.mark.parametrize("mirror", [None, 0, 1])
@pytest.mark.parametrize("turns", range(4))
def test_a_grid_is_joined_cropped_turned_and_mirrored(tmp_path, tiles, suffix, turns, mirror):
    changes = [heif.crop_box(SIZE, 3, 10, 151, 70), heif.box(b"irot", bytes([turns]))]
    expected = Image.fromarray(SCENE[10:80, 3:154]).rotate(90 * turns, expand=True)
    if mirror is not None:
        changes.append(heif.box(b"imir", bytes([mirror])))
        expected = (ImageOps.flip, ImageOps.mirror)[mirror](expected)
    grid = heif.grid_item(tiles[suffix], 3, SIZE, *changes)
    _, (frame,) = read_quietly(heif.write_heif(tmp_path / f"a{suffix}", grid, tiles[suffix][::-1]))
    assert largest_error(frame, expected) <= 3


@pytest.mark.parametrize("orientation", range(1, 9))
def test_turns_agree_with_libavif(tmp_path, orientation):
    exif, path = Image.Exif(), tmp_path / "a.avif"
    exif[0x0112] = orientation
    picture = Image.fromarray(SCENE[:20, :30]).convert("RGBA")
    picture.save(path, exif=exif, subsampling="4:4:4", speed=10, max_threads=1)
    with Image.open(path) as saved:
        assert largest_error(read(path)[1][0], ImageOps.exif_transpose(saved).convert("RGB")) <= 2


def test_thumbnails_and_alpha_are_not_the_picture(tmp_path, tiles):
    main, thumbnail, alpha = (heif.Item(t.kind, t.data, t.properties) for t in tiles[".heic"][:3])
    thumbnail.references, alpha.references = {b"thmb": [main]}, {b"auxl": [main]}
    alpha.properties = [*alpha.properties, ALPHA]
    _, (frame,) = read(heif.write_heif(tmp_path / "no suffix", main, [thumbnail, alpha]))
    assert largest_error(frame, SCENE[:64, :64]) <= 3


def test_an_overlay_is_blended(tmp_path, tiles):
    layer, alpha = tiles[".heic"][0], heif.hevc_item(np.full((64, 64, 3), 51, np.uint8))
    alpha.properties.append(ALPHA)
    alpha.references = {b"auxl": [layer]}
    data = struct.pack(">2x4H2H2h", 65535, 0, 0, 65535, 70, 40, 10, -4)
    overlay = heif.Item(b"iovl", data, references={b"dimg": [layer]})
    expected = np.full((40, 70, 3), [255.0, 0, 0])
    expected[:, 10:] = 0.8 * expected[:, 10:] + 0.2 * SCENE[4:44, :60]
    _, (frame,) = read(heif.write_heif(tmp_path / "a.heic", overlay, [layer, alpha]))
    assert largest_error(frame, expected) <= 3


@pytest.mark.parametrize(("matrix", "code"), [("bt709", 1), ("bt601", 5), ("bt2020", 9)])
def test_the_colours_of_a_grid_hold_for_its_tiles(tmp_path, matrix, code):
    tile = heif.hevc_item(colour_bars(64), matrix, full_range=True)
    grid = heif.grid_item([tile], 1, (128, 64), heif.colour_box(code, full_range=True))
    video, (frame,) = read(heif.write_heif(tmp_path / "a.heic", grid, [tile]))
    assert bar_error(frame) <= 3 and (video.matrix, video.full_range) == (matrix, True)


def test_an_animation_gives_every_frame(tmp_path):
    first, *rest = map(Image.fromarray, drifting_scene(0, 3, 24, 24))
    first.save(tmp_path / "a.avif", save_all=True, append_images=rest, duration=40, speed=10)
    video, frames = read_quietly(tmp_path / "a.avif")
    assert (video.rate, len(frames)) == (25, 3)


def test_a_part_is_never_passed_off_as_the_whole(tmp_path, tiles):
    parts, path = tiles[".heic"], tmp_path / "a.heic"
    lacking, looped = heif.grid_item(parts, 3, SIZE), heif.Item(b"iden", b"")
    lacking.references, looped.references = {b"dimg": parts[:5]}, {b"dimg": [looped]}
    for primary, cause in [
        (lacking, "its grid of 3x2 has 5 tiles"),
        (heif.grid_item(parts, 3, (200, 100)), "do not cover"),
        (heif.grid_item(parts, 3, (16000, 16000)), "past the limit"),
        (heif.grid_item(parts, 3, SIZE, heif.colour_box(8)), "matrix 8"),
        (heif.Item(b"unci", b"?"), "type 'unci'"),
        (looped, "made of itself"),
    ]:
        with pytest.raises(JompError, match=f"a.heic: .*{cause}"):
            read(heif.write_heif(path, primary, parts))
    data = heif.write_heif(path, heif.grid_item(parts, 3, SIZE), parts).read_bytes()
    path.write_bytes(data[:-500])
    with pytest.raises(JompError, match=r"a\.heic: .*is cut"):
        read(path)


def test_damaged_boxes_give_a_message_or_a_picture(tmp_path, tiles):
    parts, chance = tiles[".heic"][:2], random.Random(0)
    grid = heif.grid_item(parts, 2, (100, 60), heif.crop_box((100, 60), 0, 0, 90, 50))
    path = heif.write_heif(tmp_path / "a.heic", grid, parts)
    sound, whole = path.read_bytes(), 0
    for _ in range(150):
        data = bytearray(sound)
        data[chance.randrange(24, sound.index(b"mdat"))] = chance.choice([0, 1, 2, 127, 255])
        path.write_bytes(data)
        with suppress(JompError):
            whole += read(path)[1][0].shape == (50, 90, 3)
    assert 0 < whole < 150
