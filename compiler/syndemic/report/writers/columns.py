"""The widths of a table's columns on paper."""

from collections.abc import Sequence

from syndemic.render.latex import portable
from syndemic.report.document import Code, Math, Text, flat
from syndemic.report.writers.breaking import across

PAGE = 453.0  # points
_LETTER, _SYMBOL, _GUTTER = 5.6, 6.8, 12.0  # points


def points(latex: str) -> float:
    return _SYMBOL * across(latex)


def _needs(cell: Text) -> tuple[float, float]:
    """The width of a cell's widest word, and of all of it, in points."""
    sizes = []
    for each in flat(cell):
        if isinstance(each, Math):
            sizes.append(min(points(portable(each.latex)), PAGE / 4))
        else:
            written = each.text if isinstance(each, Code) else each
            words = written if isinstance(written, str) else "(found numerically)"
            sizes += [_LETTER * (min(len(word), 24) + 1) for word in words.split()]
    return max(sizes, default=0) + 4, sum(sizes) + 4


def column_widths(rows: Sequence[Sequence[Text]]) -> list[float]:
    needs = [[_needs(cell) for cell in column] for column in zip(*rows, strict=True)]
    least, most = ([max(cell[n] for cell in column) for column in needs] for n in (0, 1))
    room = PAGE - _GUTTER * len(needs)
    if sum(least) >= room:
        return [each * room / sum(least) for each in least]
    # The columns that want least more are served first, so only the wordy ones wrap.
    spare = room - sum(least)
    for served, n in enumerate(sorted(range(len(needs)), key=lambda n: most[n] - least[n])):
        given = min(most[n] - least[n], spare / (len(needs) - served))
        least[n], spare = least[n] + given, spare - given
    return least


def column_shares(rows: Sequence[Sequence[Text]]) -> list[float]:
    """Of the page, each with its gutter."""
    return [(each + _GUTTER) / PAGE for each in column_widths(rows)]
