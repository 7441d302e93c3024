"""Inputs for a float ONNX model: given in Python, or read from pictures and NumPy files."""

import os
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from jomp_codec.errors import JompError, counted
from jomp_codec.files import naming
from jomp_codec.video.reader import open_video
from jomp_codec.video.sequences import PICTURE_SUFFIXES, natural_key
from jomp_exporter.float_onnx.loading import Input

ARRAY_SUFFIXES = (".npz", ".npy")
LARGEST_SIDE, BLOCK = 256, 64
"""Of the part of a picture that is used. Most networks need multiples of 64 at the most."""
LUMA = (0.299, 0.587, 0.114)
Sample = tuple[Tensor, ...]


def read_samples(
    source: Any, ports: Sequence[Input], role: str, pixel_max: float = 1.0
) -> list[Sample]:
    """`source` is a folder, a file, or a list of tuples or of dictionaries by input name."""
    if isinstance(source, str | os.PathLike):
        return list(from_files(Path(source), ports, pixel_max))
    if isinstance(source, Tensor | np.ndarray | Mapping):
        raise JompError(f"the {role} is a folder or a list of samples, such as [(x,)]")
    samples = [checked(each, ports, f"{role} sample {n}") for n, each in enumerate(source)]
    if not samples:
        raise JompError(f"the {role} is empty: give a list of argument tuples, such as [(x,)]")
    return samples


def from_files(path: Path, ports: Sequence[Input], pixel_max: float) -> Iterator[Sample]:
    with naming(path, "read"):
        files = sorted(path.iterdir(), key=natural_key) if path.is_dir() else [path]
        path.stat()
    arrays, pictures = (
        [f for f in files if f.suffix.lower() in suffixes and not f.name.startswith(".")]
        for suffixes in (ARRAY_SUFFIXES, PICTURE_SUFFIXES)
    )
    if not (arrays or pictures):
        raise JompError(f"{path}: there are no pictures, .npz or .npy files to calibrate on")
    for file in arrays:
        yield checked(read_arrays(file), ports, str(file))
    if not pictures:
        return
    for port in ports:
        if port.shape[1] not in (1, 3, None) or port.shape[2:] == (1, 1):
            raise JompError(
                f"{pictures[0]}: the model's input {port.name} is {shape_of(port)}, which is no "
                "picture. Save its real inputs in .npz files, one array for each input"
            )
    if len(pictures) < len(ports):
        needed = f"the model takes {len(ports)} pictures at a time"
        raise JompError(f"{path}: {needed}, and it has {counted(len(pictures), 'picture')}")
    for first in range(len(pictures) - len(ports) + 1):
        group = pictures[first : first + len(ports)]
        sample = [read_picture(f, port) * pixel_max for f, port in zip(group, ports, strict=True)]
        yield checked(sample, ports, str(group[0]))


def read_arrays(path: Path) -> Any:
    with naming(path, "read"), path.open("rb") as file:
        try:
            loaded = np.load(file, allow_pickle=False)
            return loaded if isinstance(loaded, np.ndarray) else dict(loaded)
        except (ValueError, EOFError, zipfile.BadZipFile):
            raise JompError(f"{path}: not a NumPy file of plain arrays, or a damaged one") from None


def read_picture(path: Path, port: Input) -> Tensor:
    """Its centre, from 0 to 1. It is enlarged if the model's fixed size needs that."""
    with open_video(path) as video:
        x = torch.tensor(next(video.frames)).movedim(-1, 0)[None]
    size = [
        fixed or min(side, LARGEST_SIDE) // BLOCK * BLOCK or side
        for fixed, side in zip(port.shape[2:], x.shape[2:], strict=True)
    ]
    if size[0] > x.shape[2] or size[1] > x.shape[3]:
        x = functional.interpolate(x.float(), size, mode="bilinear")
    top, left = ((side - kept) // 2 for side, kept in zip(x.shape[2:], size, strict=True))
    x = x[:, :, top : top + size[0], left : left + size[1]] / 255
    return (x * torch.tensor(LUMA).view(3, 1, 1)).sum(1, keepdim=True) if port.shape[1] == 1 else x


def shape_of(port: Input) -> str:
    sizes = (str(size or letter) for size, letter in zip(port.shape, "NCHW", strict=True))
    return f"[{', '.join(sizes)}]"


def checked(sample: Any, ports: Sequence[Input], subject: str) -> Sample:
    names = [port.name for port in ports]
    if isinstance(sample, Mapping):
        unnamed = [f"arr_{n}" for n in range(len(names))]
        choices = names, unnamed, list(sample) if len(sample) == len(names) == 1 else names
        keys = next((each for each in choices if set(each) <= set(sample)), None)
        if keys is None:
            held = ", ".join(map(str, sample)) or "nothing"
            raise JompError(f"{subject}: it holds {held}, and the model takes {', '.join(names)}")
        sample = [sample[key] for key in keys]
    values = sample if isinstance(sample, tuple | list) else [sample]
    if len(values) != len(ports):
        held = counted(len(values), "array")
        raise JompError(f"{subject}: it holds {held}, and the model takes {', '.join(names)}")
    return tuple(as_input(value, port, subject) for value, port in zip(values, ports, strict=True))


def as_input(value: Any, port: Input, subject: str) -> Tensor:
    array = value.detach().cpu().numpy() if isinstance(value, Tensor) else np.asarray(value)
    batch = array[None] if array.ndim == 3 else array
    sizes = zip(port.shape[1:], batch.shape[1:], strict=False)
    fits = batch.ndim == 4 and batch.size and all(wanted in (None, size) for wanted, size in sizes)
    if array.dtype.kind != "f" or not fits:
        found = f"{array.dtype} {list(array.shape)}"
        raise JompError(f"{subject}: {port.name} must be float {shape_of(port)}, not {found}")
    if not np.isfinite(batch).all():
        raise JompError(f"{subject}: {port.name} holds NaN or infinity")
    return torch.from_numpy(np.array(batch, np.float32, order="C"))
