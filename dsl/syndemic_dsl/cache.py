"""Where things that are slow to make are kept between runs. The cache is only ever a short cut."""

import os
import re
import stat
import sys
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

MOST_BYTES = 200_000_000
_KERNEL = re.compile(r"kernel-[0-9a-f]{32}\.bin")  # nothing else is deleted: the folder may be the user's own


def cache_dir() -> Path | None:
    """`$SYNDEMIC_CACHE`, or the user's own cache folder, or None for a user with no home."""
    if chosen := os.environ.get("SYNDEMIC_CACHE"):
        return Path(chosen)
    from platformdirs import user_cache_path

    try:
        folder = user_cache_path("syndemic", appauthor=False)
    except (RuntimeError, KeyError, OSError, ValueError):  # which one depends on the system and the release
        return None
    return folder if folder.is_absolute() else None  # older releases leave a `~` in the path


def recall(key: str) -> bytes | None:
    """What was kept under this file name, if it is there, undamaged, and nobody else could have written."""
    folder = cache_dir()
    try:
        if folder is None or not _trusted(folder.stat()):
            return None
        with (folder / key).open("rb") as stream:
            if not _trusted(os.fstat(stream.fileno())):
                return None
            kept = stream.read()
    except OSError:
        return None
    digest, content = kept[:32], kept[32:]
    return content if _digest(key, content) == digest else None


def keep(key: str, content: bytes) -> None:
    """Keeps the bytes if it can. Another process sees the whole file or none of it."""
    if (folder := cache_dir()) is None:
        return
    scratch = folder / f".partial-{os.urandom(6).hex()}"
    try:
        for each in reversed([each for each in (folder, *folder.parents) if not each.exists()]):
            each.mkdir(mode=0o700, exist_ok=True)  # `parents=True` would not give them this mode
        if not _trusted(folder.stat()):
            return
        scratch.touch(mode=0o600, exist_ok=False)
        scratch.write_bytes(_digest(key, content) + content)
        scratch.replace(folder / key)
        _prune(folder)
    except OSError:
        with suppress(OSError):
            scratch.unlink()


def _trusted(status: os.stat_result) -> bool:
    """What is kept here gets run, so only this user may be able to write it. Windows has no such modes."""
    if sys.platform == "win32":
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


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
