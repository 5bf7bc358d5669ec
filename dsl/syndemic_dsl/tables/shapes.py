"""Choosing a table's rows, and turning one whose headings are times."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from syndemic_dsl.diagnostics import closest
from syndemic_dsl.tables.cells import Fault, Row, Stored, quoted
from syndemic_dsl.tables.dates import month_named
from syndemic_dsl.tables.headings import time_in
from syndemic_dsl.tables.numbers import is_number

VALUE = "value"


def some(names: Iterable[str], most: int = 4) -> str:
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most + 1 else ""
    return (
        ", ".join(quoted(each, 100) if each else "an empty cell" for each in names[: most + (not rest)])
        + rest
    )


def meant(word: str, names: Sequence[str]) -> list[str]:
    """The names that a word is: as it stands, in either case, or as a part of such as `KEN: Kenya`."""
    folded = _folded(word)
    return (
        [each for each in names if each == word]
        or [each for each in names if _folded(each) == folded]
        or [each for each in names if word and folded in map(_folded, re.split(r": ?|; ", each))]
    )


def _folded(text: str) -> str:
    return re.sub(r"^(\d+)\.0$", r"\1", " ".join(text.split()).casefold().replace("’", "'"))


def choices(word: str, names: Sequence[str]) -> str:
    """What to say of a word that is none of the names."""
    words = _folded(word).split()
    if holding := [each for each in names if words and all(one in _folded(each) for one in words)]:
        return f"did you mean {'one of ' * (len(holding) > 1)}{some(holding, 8)}?"
    if near := closest(word, names):
        return f"did you mean {quoted(near, 100)}?"
    return f"choose from {some(names, 12)}"


def chosen(body: list[Row], place: int, wanted: Iterable[str]) -> list[Row]:
    values = list(dict.fromkeys(row.cells[place] for row in body))
    kept: set[str] = set()
    for each in wanted:
        if not (found := meant(each, values)):
            raise Fault(f"no row has {quoted(each, 100)}: {choices(each, values)}")
        kept.update(found)
    return [row for row in body if row.cells[place] in kept]


def turned(
    header: Sequence[str], body: list[Row], name: str, bare: bool
) -> tuple[list[str], list[Row]] | None:
    """A row for each time in the headings, under `name`. With `bare`, any number is a time."""
    found = {place: parts for place, each in enumerate(header) if (parts := time_in(each))}
    if bare and not found:
        found = {place: (each, "") for place, each in enumerate(header) if is_number(each)}
    if any(not rest for _, rest in found.values()):  # so `Population 2020` beside them is no series
        plain = {time for time, rest in found.values() if not rest}
        found = {place: parts for place, parts in found.items() if parts[0] in plain}
    places: dict[str, dict[str, int]] = defaultdict(dict)
    for place, (time, rest) in found.items():
        if places[time].setdefault(rest, place) != place:
            raise Fault(f"two columns are headed {quoted(header[place])}: rename or delete one")
    if len(places) < 2:
        return None
    measures = list(dict.fromkeys(rest for _, rest in found.values()))
    others = [place for place in range(len(header)) if place not in found]
    rows = []
    for row in body:
        labels = [row.cells[place] for place in others]
        for time, at in places.items():
            values = [row.cells[at[each]] if each in at else "" for each in measures]
            rows.append(Row(row.line, [*labels, Stored(time) if time.isdecimal() else time, *values]))
    names = [each or VALUE for each in measures] if measures[1:] else [VALUE]
    return [*(header[place] for place in others), name, *names], rows


def by_month(header: Sequence[str], body: list[Row]) -> tuple[list[str], list[Row]] | None:
    """A row for each month, where `January` to `December` are headings."""
    months = [place for place, each in enumerate(header) if month_named(each)]
    if len(months) != 12:
        return None
    others = [place for place in range(len(header)) if place not in months]
    rows = [
        Row(row.line, [*(row.cells[place] for place in others), header[month], row.cells[month]])
        for row in body
        for month in months
    ]
    return [*(header[place] for place in others), "month", VALUE], rows


def grouped(body: list[Row], places: Sequence[int]) -> list[list[Row]]:
    """The rows that agree in these columns, in the order of the first of each."""
    groups = defaultdict(list)
    for row in body:
        groups[tuple([row.cells[place] for place in places])].append(row)
    return list(groups.values())


def telling_apart(body: list[Row], keys: Sequence[int], others: Iterable[int]) -> list[int]:
    """Few columns of labels, from `others`, that tell apart the rows that agree in `keys`."""
    found: list[int] = []
    count = len(grouped(body, keys))
    if count == len(body):
        return found
    values = {place: {row.cells[place] for row in body} for place in others}
    words = [place for place, cells in values.items() if 2 * sum(map(is_number, cells)) < len(cells)]
    codes = [place for place, cells in values.items() if len(cells) * count <= 1.5 * len(body)]
    for candidates in (words, codes):
        for place in candidates:
            if count < len(body) and (more := len(grouped(body, [*keys, *found, place]))) > count:
                found, count = [*found, place], more
    return found
