import warnings

import numpy as np

from jomp_codec.video.reader import Hints, open_video


def read(path, **hints):
    with open_video(path, Hints(**hints)) as video:
        return video.format, list(video.frames)


def read_quietly(path, **hints):
    with warnings.catch_warnings(action="error"):
        return read(path, **hints)


def largest_error(found, expected):
    assert np.shape(found) == np.shape(expected)
    return np.abs(np.asarray(found, int) - np.asarray(expected, int)).max()
