"""Draws from a file or from columns: a row for each draw, with values in their declared units."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from syndemic.expr.nodes import Expr, name, names_in, walk
from syndemic.expr.tape import Array, Mask, Tape
from syndemic.graph.collapse import quoted
from syndemic.graph.flowgraph import FlowGraph
from syndemic.studies.design import Design
from syndemic.studies.draws.headings import Headings
from syndemic.studies.draws.origin import Origin, read_origin
from syndemic.studies.draws.record import changed_since
from syndemic.studies.draws.settings import Settings, read_settings
from syndemic.studies.draws.shapes import by_draw, refuse_summary
from syndemic_dsl.errors import UsageError, require_whole
from syndemic_dsl.limits import MOST_TABLE_BYTES
from syndemic_dsl.reading import decode, read_bytes
from syndemic_dsl.tables import Table, read_table
from syndemic_dsl.tables.cells import Row

CONVERGED = "converged__"  # a column of zeros, in the draws of a fit that had not
_WEIGHTS = re.compile(r"(?i)\.?(log[_.]?)?weights?")
_PRINTED = 1e-4  # how well a derived value agrees with its formula, when Stan has printed six digits
_FEW = 100  # draws: under three would lie beyond each end of a 95% interval


@dataclass(frozen=True, eq=False)
class Draws:
    columns: Mapping[str, Array]  # by parameter or compartment
    source: str  # in words that follow "1,000 draws"
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    settings: Settings = field(default_factory=Settings)  # of their fit, to be put on the model
    origin: Origin | None = None  # of their fit, if the model has no calendar

    def __len__(self) -> int:
        return max(map(len, self.columns.values()), default=1)

    def __str__(self) -> str:
        return f"{len(self):,} draw{'s' * (len(self) > 1)} of {quoted(self.columns, 12)} {self.source}"

    def check_times(self, times: Iterable[float | None], asked: Iterable[Expr] = ()) -> None:
        """Refuses the caller's times, and those in what is `asked`, if they may be on the fit's clock."""
        if self.origin:
            named = [e.args[1] for e in walk(asked) if e.op == "query" and e.value[0] == "value"]
            self.origin.check_times([*filter(None, times), *(e.value for e in named if e.op == "num")])

    def some(self, count: int, seed: int = 0) -> "Draws":
        """They are picked by chance, since every n-th row might be from one chain alone."""
        if count >= len(self):
            return self
        rows = np.sort(np.random.default_rng(seed).choice(len(self), count, replace=False))
        columns = {key: each[rows] for key, each in self.columns.items()}
        return replace(self, columns=columns, source=f"{self.source}, picked from {len(self):,}")


def read_draws(graph: FlowGraph, given: Any, samples: int | None = None, seed: int = 0) -> Draws:
    """`given` is a path, a DataFrame or a mapping of columns. It is for the model as written."""
    model, is_file = graph.as_written, isinstance(given, str | os.PathLike)
    table = _from_file(given) if is_file else _as_table(given)
    place = f"`{table.path}`" if is_file else "the draws"
    table = by_draw(table, place)
    try:
        headings = Headings(model, table.header)
    except UsageError as error:
        raise UsageError(f"in {place}, {error}") from None
    if not headings.places:
        raise UsageError(
            f"no column of {place} ({quoted(filter(None, table.header), 6)}) is a parameter or a "
            f"compartment of the model ({quoted(model.parameter, 6)}): give a column for each name, and "
            "a row for each draw"
        )
    unused = [at for at in range(len(table.header)) if at not in headings.places.values()]
    refuse_summary(table, unused, place)
    others = [table.header[at] for at in unused]
    kept = _after_warm_up(table) if is_file else np.ones(len(table), dtype=bool)
    if not kept.any():
        raise UsageError(f"{place} has only Stan's warm-up, and no draws: let the sampler finish")
    for weight in filter(_WEIGHTS.fullmatch, others):
        if len(set(table.texts(weight))) > 1:
            raise UsageError(
                f"in {place}, `{weight}` gives the draws weights, but each row would count alike: resample "
                "the rows by weight or, if it is no weight of a draw, delete the column"
            )
    read = {at: _numbers(table, at, kept) for at in set(headings.places.values())}
    notes, warnings = headings.notes, headings.warnings
    if not kept.all():
        notes.append(f"{(~kept).sum():,} rows of Stan's warm-up were left out.")
    if "divergent__" in others and (count := int((np.array(table.texts("divergent__"))[kept] == "1").sum())):
        warnings.append(
            f"{count:,} of the draws ended a divergent transition, so they may miss part of the posterior"
        )
    if CONVERGED in others and not all(table.numbers(CONVERGED)):
        warnings.append(
            f"the fit that gave {place} had not converged, so these figures can't be relied on: "
            "fit again, with more --steps"
        )
    columns = _without_followers(model, {key: read[at] for key, at in headings.places.items()}, warnings)
    settings = read_settings(graph, table, columns)
    notes += settings.notes
    warnings += settings.warnings
    if origin := read_origin(graph, table):
        notes.append(f"Times count from {origin.text}, where the fit that gave the draws started.")
    if is_file and not settings.warnings:
        by_heading = {table.header[at]: each for at, each in read.items()}
        warnings += changed_since(given, by_heading, [settings.on(graph), settings.as_fitted(model)])
    draws = Draws(columns, f"from {place}" if is_file else "as given", settings=settings, origin=origin)
    if samples is not None:
        require_whole("samples", samples, 2)
        draws = draws.some(samples, seed)
    elif len(draws) < _FEW:
        notes.append(
            f"With only {len(draws)} draw{'s' * (len(draws) > 1)}, the ends of a 95% interval are rough."
        )
    return replace(draws, notes=tuple(notes), warnings=tuple(warnings))


def _from_file(path: str | os.PathLike[str]) -> Table:
    try:
        return read_table(path)
    except UsageError as error:
        sizes = re.search(r"has (\d+) cells, but the header has (\d+)", str(error))
        if sizes and int(sizes[1]) == int(sizes[2]) + 1:  # unquoted, a row's name looks like a value
            raise UsageError(
                f"{error}. If the first cell is R's name for the row, save with `row.names = FALSE`"
            ) from None
        raise


def _as_table(given: Any) -> Table:
    try:
        columns = {str(key): list(map(str, given[key])) for key in given.keys()}  # noqa: SIM118
        if hasattr(given, "iloc"):  # a DataFrame's index may show that it is a summary
            columns = {"": list(map(str, given.index))} | columns
    except (AttributeError, TypeError):
        raise UsageError(
            "the draws must be a path, a DataFrame, or a mapping from names to columns"
        ) from None
    if len(lengths := {len(each) for each in columns.values()}) != 1 or 0 in lengths:
        sizes = ", ".join(f"{len(each)} in `{key}`" for key, each in columns.items()) or "none"
        raise UsageError(f"each column needs a value for every draw, but there are {sizes}")
    rows = [Row(line, list(cells)) for line, cells in enumerate(zip(*columns.values(), strict=True), 1)]
    return Table(Path("draws"), Row(0, list(columns)), rows, ",", None, ".")


def _numbers(table: Table, place: int, kept: Mask) -> Array:
    values = None
    with suppress(ValueError):  # many times as quick as the reader's own, where the numbers are plain
        values = np.array(table.texts(place), dtype=float)
    if values is None:
        values = np.array(table.numbers(place))
    if (faulty := kept & ~np.isfinite(values)).any():
        raise UsageError(
            f"`{table.path}`, line {table.lines[int(faulty.argmax())]}, column `{table.header[place]}`: "
            "a draw needs a finite number here: fill it in, or delete the row"
        )
    return values[kept]


def _after_warm_up(table: Table) -> Mask:
    """Stan may save its warm-up, between the header and a comment. Files of several chains may be joined."""
    lines = np.array(table.lines)
    kept = np.ones(len(lines), dtype=bool)
    if "lp__" in table.header:
        start = 0
        for line, text in enumerate(
            (decode(read_bytes(Path(table.path), MOST_TABLE_BYTES)) or "").splitlines(), 1
        ):
            if "lp__" in text:
                start = line
            elif text.startswith("# Adaptation terminated"):
                kept &= (lines < start) | (lines > line)
                start = line
    return kept


def _without_followers(model: FlowGraph, columns: dict[str, Array], warnings: list[str]) -> dict[str, Array]:
    """A column that only repeats a derived value's formula goes, so that the value follows a scenario."""
    formulas = {each.name: each.value for each in model.parameters if each.derived}
    formulas |= {each.name: each.formula for each in model.compartments if names_in(each.formula)}
    kept = {key: each for key, each in columns.items() if key not in formulas}
    for key in (each for each in formulas if each in columns):
        if not (inputs := _drawn_inputs(model, names_in(formulas[key]), kept)):
            kept[key] = columns[key]
        elif not np.allclose(columns[key], declared_values(Design(model, kept), key), rtol=_PRINTED, atol=0):
            kept[key] = columns[key]
            warnings.append(
                f"the draws of `{key}` are not what its formula gives from those of {quoted(inputs)}, "
                "and take its place: delete the column to keep the formula"
            )
    return {key: each for key, each in columns.items() if key in kept}


def _drawn_inputs(model: FlowGraph, used: Sequence[str], drawn: Mapping[str, Array]) -> list[str]:
    starts = (model.compartments[model.position[each]].initial for each in used if each in model.position)
    behind = {*used, *names_in(*starts)}
    for each in reversed(model.parameters):
        behind.update(names_in(each.value) if each.name in behind else ())
    return [each for each in drawn if each in behind]


def declared_values(design: Design, key: str) -> Array:
    """A parameter or an initial value in each run, in its declared unit."""
    graph = design.graph
    if key in graph.position:
        return design.initial[:, graph.position[key]]
    tape = Tape(list(graph.base_values), [graph.inline_derived(name(key))])
    return np.asarray(tape(design.parameters.T).ravel() / graph.parameter[key].scale)
