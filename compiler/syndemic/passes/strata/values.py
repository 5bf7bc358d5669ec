"""A value for each stratum, from a list or from a table."""

from collections.abc import Sequence
from itertools import product

from syndemic.passes.data_files import (
    file_arguments,
    file_fault,
    label_column,
    number_column,
    selection_of,
    table_named,
)
from syndemic.passes.strata.indexes import Index, listed
from syndemic_dsl import syntax
from syndemic_dsl.diagnostics import closest
from syndemic_dsl.errors import refused

Values = dict[tuple[str, ...], syntax.Expression]


def from_list(written: syntax.Expression, indexes: Sequence[Index]) -> Values:
    """The outer list runs over the first index."""
    if not indexes:
        if isinstance(written, syntax.List):
            raise refused("E620", written.span, found="a list", wanted="one value")
        return {(): written}
    index = indexes[0]
    wanted = f"a list of {len(index.labels)}, one for each label of `{index.name}`"
    if not isinstance(written, syntax.List):
        raise refused("E620", written.span, found="one value", wanted=wanted)
    if len(written.items) != len(index.labels):
        raise refused("E620", written.span, found=f"a list of {len(written.items)}", wanted=wanted)
    return {
        (label, *rest): value
        for label, item in zip(index.labels, written.items, strict=True)
        for rest, value in from_list(item, indexes[1:]).items()
    }


def from_table(call: syntax.Call, indexes: Sequence[Index]) -> Values:
    """The first columns hold labels. With no column named, the headings are those of the last index."""
    file, column = file_arguments(call, 'csv("FILE") or csv("FILE", "COLUMN")')
    if not indexes:
        raise refused("E620", call.span, found="a table", wanted="one value")
    table = table_named(file, selection_of(call, ("sheet", "where")))
    last_labels = indexes[-1].position
    spelt = {each.casefold(): each for each in last_labels}  # a heading may be in either case
    header = [each.strip() for each in table.header]
    header = [each if each in last_labels else spelt.get(each.casefold(), each) for each in header]
    wide = column is None and len(indexes) > 1
    if wide and len(header) == len(indexes) + 1 and header[-1] not in indexes[-1].position:
        wide = header[-2] in indexes[-1].position  # or it has a row for each entry
    keys = indexes[:-1] if wide else indexes
    if len(header) <= len(keys) or (column is None and not wide and len(header) > len(keys) + 1):
        wanted = " and ".join(f"`{each.name}`" for each in keys)
        cause = f"its columns are {listed(header)}, where labels of {wanted} and one of values are needed"
        raise refused("E622", call.span, file=file.text, cause=cause)

    columns: dict[tuple[str, ...], str | int] = {(): len(keys) if column is None else column}
    if wide:
        headings = [(each,) for each in header[len(keys) :]]
        _match(headings, indexes[-1:], "column", file)
        columns = {each: place for place, each in enumerate(headings, len(keys))}
    rows = list(zip(*(label_column(table, file, place) for place in range(len(keys))), strict=True))
    _match(rows, keys, "row", file)
    return {
        (*row, *last): syntax.Number(call.span, repr(number))
        for last, place in columns.items()
        for row, number in zip(rows, number_column(table, file, place), strict=True)
    }


def _match(found: Sequence[tuple[str, ...]], indexes: Sequence[Index], what: str, file: syntax.Text) -> None:
    """Each stratum must be there once, and nothing else: a row left out in silence would lose people."""
    seen: set[tuple[str, ...]] = set()
    for labels in found:
        for label, index in zip(labels, indexes, strict=True):
            if label not in index.position:
                cause = f"it has a {what} `{label}`, which is no label of `{index.name}`"
                cause += f" ({listed(index.labels)})"
                near = closest(label, set(index.labels).difference(*found))
                raise file_fault("E623", file, cause, near)
        if labels in seen:
            raise file_fault("E623", file, f"it has two {what}s `{','.join(labels)}`")
        seen.add(labels)
    for labels in product(*(index.labels for index in indexes)):
        if labels not in seen:
            raise file_fault("E623", file, f"it has no {what} `{','.join(labels)}`")
