"""Where things that are slow to make are kept between runs. The cache is only ever a short cut."""

from __future__ import annotations

import os
import re
import sys
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

MOST_BYTES = 200_000_000
_KERNEL = re.compile(r"kernel-[0-9a-f]{32}\.bin")  # nothing else is deleted: the folder may be the user's own


def cache_dir() -> Path:
    """`$SYNDEMIC_CACHE`, or the user's own cache folder. It may not exist, and may not be writable."""
    if chosen := os.environ.get("SYNDEMIC_CACHE"):
        return Path(chosen)
    from platformdirs import user_cache_path

    return user_cache_path("syndemic", appauthor=False)


def recall(key: str) -> bytes | None:
    """What was kept under this file name, if it is there and undamaged."""
    try:
        with (cache_dir() / key).open("rb") as stream:
            # What is kept here gets run, so in a folder that users share, another's file is not trusted.
            if sys.platform != "win32" and os.fstat(stream.fileno()).st_uid != os.geteuid():
                return None
            kept = stream.read()
    except OSError:
        return None
    digest, content = kept[:32], kept[32:]
    return content if _digest(key, content) == digest else None


def keep(key: str, content: bytes) -> None:
    """Keeps the bytes if it can. Another process sees the whole file or none of it."""
    folder = cache_dir()
    scratch = folder / f".partial-{os.urandom(6).hex()}"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        scratch.write_bytes(_digest(key, content) + content)
        scratch.replace(folder / key)
        _prune(folder)
    except OSError:
        with suppress(OSError):
            scratch.unlink()


def _digest(key: str, content: bytes) -> bytes:
    return sha256(key.encode() + content).digest()


def _prune(folder: Path) -> None:
    """Deletes the oldest kernels, until the rest fit in `MOST_BYTES`."""
    kernels, total = [], 0
    for file in folder.iterdir():
        if _KERNEL.fullmatch(file.name):
            with suppress(OSError):  # another process may be pruning too
                status = file.stat()
                kernels.append((status.st_mtime_ns, status.st_size, file))
    for _, size, file in sorted(kernels, reverse=True):
        total += size
        if total > MOST_BYTES:
            with suppress(OSError):
                file.unlink()
