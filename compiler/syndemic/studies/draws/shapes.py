"""Tables that do not have a row for each draw: those that can be given one, and summaries."""

import re

from syndemic_dsl.errors import UsageError
from syndemic_dsl.tables import Table
from syndemic_dsl.tables.cells import Row

_CHAIN = re.compile(r"chain[:.](\d+)\.(.+)")
_NAME = re.compile(r"(?i)\.?(variable|parameter|name|term)s?")
_VALUE = re.compile(r"(?i)\.?values?")
_DRAW = re.compile(r"(?i)\.?(chain|draw|iter(ation)?|sample)s?")
_STATISTIC = re.compile(
    r"(?i)(count|n|mean|median|mode|std|sd|se|var|mad|min|max|lower|upper|low|high|estimate|r_?hat)\.?"
    r"|(hdi_)?[\d.]+ ?%|[qp][\d.]+|(1st|3rd) qu\.?"
)


def by_draw(table: Table, place: str) -> Table:
    """`place` is what a message calls the table."""
    names, values = (
        [at for at, e in enumerate(table.header) if each.fullmatch(e)] for each in (_NAME, _VALUE)
    )
    if len(names) == len(values) == 1:
        return _widened(table, names[0], values[0], place)
    return _stacked(table, place) if any(map(_CHAIN.fullmatch, table.header)) else table


def _widened(table: Table, name: int, value: int, place: str) -> Table:
    """The long form of tidybayes, ggmcmc or `melt`. With no column to number the draws, they are in order."""
    keys = [at for at, each in enumerate(table.header) if _DRAW.fullmatch(each)]
    columns: dict[str, dict[object, Row]] = {}
    for row in table.rows:
        column = columns.setdefault(row.cells[name], {})
        key = tuple(row.cells[at] for at in keys) or len(column)
        if column.setdefault(key, row) is not row:
            raise UsageError(
                f"in {place}, line {row.line} gives `{row.cells[name]}` a second value in one draw: put each "
                f"stratum in the name, as in `{row.cells[name]}[1]`, or give a column for each name"
            )
    (label, first), *others = columns.items()
    if uneven := [key for key, each in others if each.keys() != first.keys()]:
        raise UsageError(
            f"in {place}, `{label}` and `{uneven[0]}` do not have the same draws: give each name a value in "
            "every draw"
        )
    if len(first) == 1 and not keys:
        raise UsageError(f"{place} has one value for each name, and no draws: give a row for each draw")
    # The other columns may show weights, or that this is a summary.
    rest = [at for at in range(len(table.header)) if at not in (name, value)]
    rows = [
        Row(row.line, [*(e[key].cells[value] for e in columns.values()), *(row.cells[at] for at in rest)])
        for key, row in first.items()
    ]
    return table.with_rows(rows, header=(*columns, *(table.header[at] for at in rest)))


def _stacked(table: Table, place: str) -> Table:
    """rstan's chains, which stand side by side."""
    chains: dict[str, dict[str, int]] = {}
    for at, heading in enumerate(table.header):
        if parts := _CHAIN.fullmatch(heading):
            chains.setdefault(parts[1], {})[parts[2]] = at
    first, *others = chains.values()
    if any(each.keys() != first.keys() for each in others):
        raise UsageError(f"in {place}, the chains do not have the same names: give each chain all of them")
    rest = [at for at, heading in enumerate(table.header) if not _CHAIN.fullmatch(heading)]
    rows = [
        Row(row.line, [row.cells[at] for at in (*map(chain.__getitem__, first), *rest)])
        for chain in chains.values()
        for row in table.rows
    ]
    return table.with_rows(rows, header=(*first, *(table.header[at] for at in rest)))


def refuse_summary(table: Table, others: list[int], place: str) -> None:
    """`others` are the columns that name nothing in the model."""
    for at in others:
        labels = [each for row in table.rows[:30] if _STATISTIC.fullmatch(each := row.cells[at].strip())]
        if len(set(labels)) > 1 and 2 * len(labels) > min(len(table), 30):
            raise UsageError(
                f"{place} is a summary, with rows such as `{labels[0]}` and `{labels[1]}`: give the draws "
                "themselves, a row for each"
            )
