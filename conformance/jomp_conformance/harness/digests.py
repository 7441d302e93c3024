"""The harness's own hashes of the frames that a decoder wrote."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

_BLOCK_BYTES = 1 << 20


@dataclass(frozen=True)
class Digests:
    md5: str | None = None
    frame_md5s: tuple[str, ...] = ()
    """Of the whole frames, as many as were expected."""
    size: int = 0

    def first_different(self, expected: Sequence[str]) -> int | None:
        pairs = enumerate(zip(self.frame_md5s, expected, strict=False))
        return next((index for index, (got, wanted) in pairs if got != wanted), None)


def digest_frames(path: Path | None, frame_bytes: int, frames: int) -> Digests:
    if path is None:
        return Digests()
    whole = hashlib.md5(usedforsecurity=False)
    frame_md5s = []
    with path.open("rb") as file:
        for _ in range(frames):
            frame, left = hashlib.md5(usedforsecurity=False), frame_bytes
            while block := file.read(min(left, _BLOCK_BYTES)):
                whole.update(block)
                frame.update(block)
                left -= len(block)
            if left:
                break
            frame_md5s.append(frame.hexdigest())
        while block := file.read(_BLOCK_BYTES):
            whole.update(block)
        return Digests(whole.hexdigest(), tuple(frame_md5s), file.tell())
