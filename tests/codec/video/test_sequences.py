import numpy as np
import pytest
from PIL import Image

import jomp
from jomp_codec.errors import InputWarning, JompError
from support.reading import read, read_quietly


def write(folder, *names):
    """Each picture's grey level is its place among the names."""
    for level, name in enumerate(names):
        (folder / name).parent.mkdir(exist_ok=True)
        Image.fromarray(np.full((4, 4, 3), level, np.uint8)).save(folder / name)


def levels(frames):
    return [frame[0, 0, 0] for frame in frames]


@pytest.mark.parametrize(
    ("pattern", "names", "others"),
    [
        ("im%05d.png", ["im00001.png", "im00002.png"], ["im3.png", "im00003.bmp", "xim00003.png"]),
        ("%d.tif", ["9.tif", "10.tif", "11.tif"], ["012.tif"]),
        ("%03d.png", ["999.png", "1000.png"], []),
        ("a (1)+%4d.png", ["a (1)+0000.png", "a (1)+0001.png"], []),
        ("100%%_%d.png", ["100%_86400.png", "100%_86401.png"], []),
        ("50%done_%02d.png", ["50%done_07.png", "50%done_08.png"], []),
        ("50%done/%d.png", ["50%done/1.png", "50%done/2.png"], []),
        ("shot%d/left.png", ["shot1/left.png", "shot2/left.png"], []),
        ("im%d.png", ["im%d.png"], ["im1.png", "im2.png"]),
    ],
)
def test_patterns(tmp_path, pattern, names, others):
    write(tmp_path, *names, *others)
    assert levels(read_quietly(tmp_path / pattern)[1]) == [*range(len(names))]


def test_a_gap_is_named_and_passed(tmp_path):
    write(tmp_path, "1.png", "2.png", "5.png", "7.png")
    with pytest.warns(InputWarning, match="skips 3 numbers, first 3"):
        assert levels(read(tmp_path / "%d.png")[1]) == [0, 1, 2, 3]


def test_patterns_that_give_no_pictures(tmp_path):
    (tmp_path / "1.mp4").write_bytes(b"?")
    for pattern, cause in [("%d.png", "no file has this name"), ("%d.mp4", "is for pictures")]:
        with pytest.raises(JompError, match=cause):
            read(tmp_path / pattern)


def test_the_output_may_not_be_a_frame(tmp_path):
    write(tmp_path, "1.tif", "2.tif")
    with pytest.raises(JompError, match="would overwrite"):
        jomp.encode(tmp_path / "%d.tif", tmp_path / "2.tif")


def test_coded_copies_in_a_folder_are_no_further_frames(tmp_path):
    write(tmp_path, "1.avif", "2.avif")
    assert len(read_quietly(tmp_path)[1]) == 2
    write(tmp_path, "1.png", "2.png", "3.png")
    with pytest.warns(InputWarning, match=r"not 2 pictures such as 1\.avif"):
        assert levels(read(tmp_path)[1]) == [0, 1, 2]
