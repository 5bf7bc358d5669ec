"""Writing a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from syndemic_dsl.errors import UsageError


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch path with the same ending, which takes the place of `path` once the block succeeds."""
    target = Path(path)
    if target.is_dir():
        raise UsageError(f"can't write `{target}`: it is a folder")
    in_place = target.exists() and not target.is_file()  # a pipe or a device must not be replaced
    final = target if in_place else target.resolve()
    scratch = final if in_place else final.with_name(f".partial-{os.urandom(6).hex()}{target.suffix}")
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        if not in_place:
            scratch.replace(final)
    except OSError as error:
        raise UsageError(f"can't write `{target}`: {error.strerror or error}") from error
    finally:
        if not in_place:
            with suppress(OSError):
                scratch.unlink()


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with whole_file(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_bytes(path: str | os.PathLike[str], content: bytes) -> None:
    with whole_file(path) as scratch:
        scratch.write_bytes(content)


def saved(text: str, path: str | os.PathLike[str] | None) -> str:
    """The text, written to `path` if there is one."""
    if path is not None:
        write_text(path, text)
    return text
