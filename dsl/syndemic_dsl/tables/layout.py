"""Where the table is among a sheet's titles, comments, notes and blank columns."""

import re
from collections import Counter
from itertools import pairwise

from syndemic_dsl.tables.cells import Fault, Row, is_absent, is_missing, quoted
from syndemic_dsl.tables.dates import is_date
from syndemic_dsl.tables.headings import stacked, time_in
from syndemic_dsl.tables.numbers import is_dressed, is_number

_NOTE = re.compile(r"(?i)(?:sources?|notes?)\b ?:|[*†©]|(?:grand )?total:?$|sum$")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)|//")  # but not Excel's #N/A or #REF!
_UNIT = re.compile(
    r"(?i)(?!.[\d.]+, ?(?:[\d.]+|inf).$)[(\[].*[)\]]|(?:day|week|month|year|count|person)s?|people|[-%]|"
)


def find_table(rows: list[Row], separator: str, bare: bool = False) -> tuple[Row, list[Row]]:
    """The header and the rows of data, all of one length. With `bare`, numbers alone need no header."""
    rows = _without_comments(rows)
    if not rows:
        raise Fault("it is empty: it needs a line of column names, and data below")
    if bare and (grid := _grid(rows)):
        size = len(grid[0].cells)
        if len(grid) == size + 1 > 2 and grid[0].cells == list(map(str, range(size))):  # pandas' names
            return grid[0], grid[1:]
        return Row(0, [""] * size), grid
    start, header = _header(rows, separator)
    header = stacked(header, rows[:start])
    body = _without_notes(_before_end(rows[start + 1 :]))
    if body and all(map(_UNIT.fullmatch, body[0].cells)):
        body = body[1:]
    if not body:
        raise Fault("there are no data below the names of the columns: add some", header.line)
    width = len(header.cells)
    for row in body:
        if any(row.cells[width:]) and separator:
            fix = "name every column, and put quotation marks round a value that holds the separator"
            raise Fault(f"the row has {_extent(row)} cells, but the header has {width}: {fix}", row.line)
        if 1 < len(row.cells) < _extent(header) and separator:
            fix = "keep the separators round a missing value, to show which it is"
            raise Fault(f"the row has {len(row.cells)} cells, but the header has {width}: {fix}", row.line)
    used = _filled(header)
    if len(used) < width or not separator:
        used = sorted({i for row in (header, *body) for i in _filled(row)})
    whole = used[-1] + 1 == len(used)
    header, *body = (
        row
        if whole and len(row.cells) == len(used)
        else Row(row.line, [row.cells[i] if i < len(row.cells) else "" for i in used])
        for row in (header, *body)
    )
    _require_names(header, body)
    return header, [row for row in body if row.cells != header.cells or _has_value(row)]


def _grid(rows: list[Row]) -> list[Row] | None:
    """The rows, if they are numbers alone and as many in each."""
    used = _filled(rows[0])
    if all(_filled(row) == used and all(is_number(row.cells[i]) for i in used) for row in rows):
        return [Row(row.line, [row.cells[i] for i in used]) for row in rows]
    return None


def _before_end(body: list[Row]) -> list[Row]:
    """Without the long notes that end the files of CDC WONDER and the World Bank's DataBank."""
    for place, row in enumerate(body):
        ruled = row.cells[0] == "---" and not any(any(each.cells[1:]) for each in body[place:])
        if ruled or row.cells[0].startswith("Data from database:"):
            return body[:place]
    return body


def _filled(row: Row) -> list[int]:
    return [i for i, cell in enumerate(row.cells) if cell]


def _extent(row: Row) -> int:
    return _filled(row)[-1] + 1


def _first(row: Row) -> str:
    return next(filter(None, row.cells))


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _has_value(row: Row) -> bool:
    return any(map(_is_value, row.cells))


def _without_comments(rows: list[Row]) -> list[Row]:
    kept = [row for row in rows if not _COMMENT.match(_first(row))]
    if kept and (above := rows.index(kept[0])) and all(map(_is_value, filter(None, kept[0].cells))):
        last = rows[above - 1]  # NumPy writes the header as a comment
        if len(last.cells) == len(kept[0].cells):
            return [Row(last.line, [last.cells[0].lstrip("#/ ") or "#", *last.cells[1:]]), *kept]
    return kept


def _header(rows: list[Row], separator: str) -> tuple[int, Row]:
    """The last row of names that spans the table before its values begin."""
    sample = rows[:200]
    sample = [row for row in sample if _has_value(row)] or sample
    counts = Counter(i for row in sample for i in _filled(row))
    columns = sorted(i for i, count in counts.items() if 2 * count > len(sample)) or sorted(counts)
    spanning: list[int] = []
    values = 0
    for i, row in enumerate(rows):
        if values < 2 and separator and _lacks_corner(row, rows[i + 1 : i + 2 + len(row.cells)]):
            return i, Row(row.line, ["", *row.cells])
        spans = set(columns[1:] or columns) <= set(_filled(row))
        if (
            spans
            and all(_groups(rows[each], row) for each in spanning)
            and _heads_times(row, rows[i + 1 : i + 2])
        ):
            return i, row
        if spans:
            spanning.append(i)
        values = values + 1 if spans and _has_value(row) else 0
        if values == 2:
            break
    names = [
        i
        for i in spanning
        if not _has_value(rows[i]) and not all(_UNIT.fullmatch(c) or is_missing(c) for c in rows[i].cells)
    ]
    names = [i for i in names if not _has_data(rows[i])] or names[:1]
    if names and any(map(_has_value, sample)):
        return names[-1], rows[names[-1]]
    start = spanning[0] if spanning else 0
    if start and _is_value(_first(rows[start])) and rows[start].cells[columns[0]]:
        # These are data already, so the header is above, though it leaves a column unnamed.
        above = [i for i in range(start) if not _has_value(rows[i])]
        if above and (len(_filled(rows[above[-1]])) > 1 or above[-1] < start - 1):
            start = above[-1]
    return start, rows[start]


def _groups(above: Row, row: Row) -> bool:
    """Whether it is an upper line of headings, as an indicator's name is over each of its years."""
    names = list(filter(None, above.cells))
    return len(set(names)) < len(names) and not (above.cells[0] and row.cells[0])


def _heads_times(row: Row, below: list[Row]) -> bool:
    """Whether it is names and then times, above a row of data."""
    places = [i for i, cell in enumerate(row.cells) if time_in(cell)]
    if len(places) < 2 or not below or (row.cells[0] and _is_value(row.cells[0])):
        return False
    if any(_is_value(cell) and not time_in(cell) for cell in row.cells):
        return False
    cells = [cell for i, cell in enumerate(below[0].cells) if i in places]
    return 2 * sum(is_number(each) or is_dressed(each) or is_absent(each) for each in cells) > len(cells)


def _has_data(row: Row) -> bool:
    """Whether a row with no plain number is data all the same, as `Kenya,<100,..` is."""
    cells = [cell for cell in row.cells[1:] if cell]
    return bool(cells) and all(
        is_missing(cell) or (is_dressed(cell) and not re.fullmatch(r"\d+(?:\W| to )\d+", cell))
        for cell in cells[-2:]
    )


def _lacks_corner(row: Row, below: list[Row]) -> bool:
    """Whether this is a header as R writes it, with no cell above the rows' names."""
    below = [each for each in below if len(each.cells) == len(row.cells) + 1]
    if len(row.cells) < 2 or not below or not all(row.cells):
        return False
    if sorted(each.cells[0] for each in below[: len(row.cells)]) == sorted(row.cells):
        return True
    return all(each.starts_quoted and each.cells[-1] and _has_value(each) for each in below) and (
        row.starts_quoted and not _has_value(row)
    )


def _without_notes(body: list[Row]) -> list[Row]:
    if not any(map(_has_value, body)):
        return [row for row in body if not _NOTE.match(_first(row))]
    end = len(body)
    while end > 1 and _is_note(body[end - 1], body[end - 2], body[0]):
        end -= 1
    return body[:end]


def _is_note(row: Row, above: Row, first: Row) -> bool:
    if _NOTE.match(_first(row)):
        return True
    if _is_value(_first(row)) or is_missing(_first(row)) or (_has_data(row) and not _has_value(row)):
        return False
    apart = row.line > above.line + 1
    if _has_value(row):
        return apart and _is_value(_first(first)) and not any(map(str.isdigit, _first(row)))
    return apart or " " in _first(row) or len(row.cells) < len(first.cells)


def _require_names(header: Row, body: list[Row]) -> None:
    """Refuses to take a row of data for the header. Numbers are names only as ages, years and so on."""
    corner, *names = header.cells
    if not corner or not all(_is_value(cell) or is_missing(cell) for cell in names or [corner]):
        return
    if _heads_times(header, body[:1]):
        return
    if sorted(names) == sorted(row.cells[0] for row in body) and not _is_value(corner):
        return
    if len(names) > 1 and not _is_value(corner) and all(map(str.isdecimal, names)):
        steps = {int(b[:9]) - int(a[:9]) for a, b in pairwise(names)}
        if steps == {1} or (len(names) > 2 and len(steps) == 1 and min(steps) > 0):
            return
    raise Fault(
        f"{quoted((names or [corner])[0])} is a value, not a column's name: add a line of names above it",
        header.line,
    )
