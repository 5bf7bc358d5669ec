"""Which part of a file is meant."""

from typing import NamedTuple


class Selection(NamedTuple):
    """What `--sheet`, `--where`, `--sum` and `--time` say, or the same words in a model's call."""

    sheet: str | None = None
    where: tuple[tuple[str, str], ...] = ()  # columns and values; a column that comes twice may have either
    summed: tuple[str, ...] = ()  # rows that differ only in these columns are added up
    time: str | None = None


WHOLE = Selection()
