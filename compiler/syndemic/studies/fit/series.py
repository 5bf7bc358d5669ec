"""A column of data and the output that it is matched to: a level, or an increase over each interval."""

import re
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from syndemic.expr.nodes import Expr, names_in, node, walk
from syndemic.expr.tape import Array, Indices
from syndemic.expr.text import split_strata
from syndemic.graph.delays import unlagged
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.placing import on_calendar
from syndemic.infection.classify import classify
from syndemic.infection.queries import resolve
from syndemic.passes.build import expression
from syndemic.passes.lowering.scope import Scope
from syndemic.studies.fit import columns, stocks
from syndemic.studies.fit.clock import Clock, Scale
from syndemic.studies.fit.fluxes import divides_by_flux, is_flux, is_integrated, resembles_flux
from syndemic.studies.fit.formulas import Term, formula_of
from syndemic.studies.fit.output import Output
from syndemic.studies.fit.series_notes import guess_doubt, halves, instant_rate, publishers_doubts, unplaced
from syndemic_dsl import units
from syndemic_dsl.errors import SyndemicError, UsageError
from syndemic_dsl.tables import Table
from syndemic_dsl.tables.sums import is_rate


@dataclass(frozen=True, eq=False)
class Series:
    output: Output
    column: str
    times: Array  # in order
    starts: Array  # of the intervals that end at `times`
    observed: Array  # of a censored cell, a stand-in between its bounds
    missing: int
    low: Array  # each lies from `low` to `high`, ends included: they differ only where it is censored
    high: Array
    rows: Indices  # of the table, one for each observation
    labels: NDArray[np.str_]  # their times, as the table has them
    scale: Scale
    period: str = ""  # day, week, month, quarter or year, if each row is labelled by one
    source: str = ""  # the name of its `data` declaration
    point: str = "start"  # of each period, at which a level is read
    share: str = ""  # how a binomial's column was turned into shares, if it had to be
    time: str = ""  # the column of times, unless they were headings
    made: tuple[str, ...] = ()  # how its values were made from the table's, as phrases
    closes: bool = False  # whether a level is read as its row's day or period ends

    @property
    def kind(self) -> str:
        output = self.output
        if output.increase:
            return "count" if output.counted else "formula of counts"
        return "running total" if output.accrues and not (output.sampled or output.is_ratio) else "level"

    @property
    def name(self) -> str:
        return f'{self.source}["{self.column}"]' if self.source else self.column

    @property
    def labelled(self) -> Array:
        """Where a plot puts each value: the count for 2005 belongs at 2005, though it ends at 2006."""
        return self.starts if self.period and self.output.increase else self.times


def output_of(graph: FlowGraph, text: str, root: Expr | None = None) -> Output:
    """`increase(X)` and `level(X)` say how X is read. Otherwise a flux is counted and the rest are levels.

    With no `increase`, one `level` makes the whole a level. `root` is the value without them, if it is known.
    """
    if "increase" in text and (formula := formula_of(graph, text, partial(_term, graph))):
        return Output(text, formula.root, True, False, formula=formula)
    inner, levels = re.subn(r"\blevel\s*\(", "(", text)
    reading = "level" if levels else None
    if whole := re.fullmatch(r"\s*increase\s*\((.*)\)\s*", text, re.DOTALL):
        reading, inner = "increase", whole[1]
    root = root or expression(graph, inner)
    value = resolve(graph, classify(graph), root)
    for each in walk([value]):
        if each.op == "query" and each.value[0] != "Rt":
            raise UsageError(f"can't match `{text}`: `{each.value[0]}` is one number, not a series in time")
    # A flux such as `1 * I` looks like a level, so its label counts too.
    labels = {split_strata(each.label)[0] for each in graph.flows if each.label}
    bare = re.sub(r"\[[^\]]*\]", "", inner).strip()
    if reading != "level" and (bare in labels or is_flux(graph, graph.inline(root))):
        words, stocks_named = set(re.findall(r"\w+", bare)), {split_strata(each)[0] for each in graph.names}
        by_formula = not reading and labels.isdisjoint(words) and not stocks_named.isdisjoint(words)
        guessed = by_formula and not is_flux(graph, graph.inline(root), surely=True)
        return Output(
            text, node("cumulative", (value,)), True, False, scales=_scales(graph, root), guessed=guessed
        )
    named = "cumulative" not in bare and not labels.isdisjoint(re.findall(r"\w+", bare))
    rate = not reading and (named or Scope.of(graph).dimensions(value) == -1)
    total = not reading and _is_total(graph, unlagged(graph.inline(value)))
    found = Output(text, value, reading == "increase", rate, total, _scales(graph, root))
    if rate:
        return replace(found, terms=_terms(graph, text, labels))
    if reading:
        return found
    guessed = resembles_flux(graph, value) or is_integrated(graph, value)
    return replace(found, fills=stocks.only_fills(graph, value), guessed=guessed, unsaid=True)


def _term(graph: FlowGraph, text: str) -> Term:
    return output_of(graph, text).readings[0]


def _terms(graph: FlowGraph, text: str, labels: set[str]) -> tuple[tuple[str, bool], ...]:
    """As they were written, each with its sign."""
    signs = [each.start() for each in re.finditer(r"(?<=[\w)\]])\s*(?<!\de)[-+]", text)]
    cuts = [at for at in signs if sum(map(text[:at].count, "([")) == sum(map(text[:at].count, ")]"))]
    found = []
    for start, end in pairwise([0, *cuts, len(text)]):
        try:
            root = expression(graph, (term := text[start:end]).lstrip(" +"))
        except SyndemicError:  # the sign was within an `if`
            return ()
        named = not labels.isdisjoint(re.findall(r"\w+", term))
        flows = named or is_flux(graph, graph.inline(root)) or Scope.of(graph).dimensions(root) == -1
        found.append((term, flows and not divides_by_flux(graph, root)))
    return tuple(found)


def _scales(graph: FlowGraph, root: Expr) -> frozenset[float] | None:
    whole = graph.inline(root)
    if any(each.op == "name" and each.value in graph.parameter for each in _factors(root)):
        return None
    numbers = {each.value for each in walk([whole]) if each.op == "num"}
    numbers |= {graph.parameter_values[each] for each in names_in(whole) if each in graph.parameter}
    divided = root.op in ("div", "share") or whole.op in ("div", "share")
    return frozenset(numbers if divided else {*numbers, sum(graph.initial_values)})


def _is_total(graph: FlowGraph, root: Expr) -> bool:
    """Whether it is a `cumulative`, or a sum or fixed multiple of such."""

    def fixed(each: Expr) -> bool:
        plain = all(part.op not in ("cumulative", "query", "neg") for part in walk([each]))
        return plain and set(names_in(each)) <= graph.parameter.keys()

    if root.op in ("mul", "add"):
        moving = [each for each in root.args if not fixed(each)]
        linear = len(moving) == 1 or (root.op == "add" and len(moving) > 1)
        return linear and all(_is_total(graph, each) for each in moving)
    if root.op == "div":
        return fixed(root.args[1]) and _is_total(graph, root.args[0])
    return root.op == "cumulative"


def suited(output: Output, times: Array, values: Array) -> Output:
    """A column that loses half of its highest value is no running total, so it holds the increases."""
    if not output.total:
        return output
    values = values[np.lexsort((values, times))]
    values = values[~np.isnan(values)]
    return replace(output, increase=True) if halves(values) else output


def _factors(root: Expr) -> list[Expr]:
    return [part for each in root.args for part in _factors(each)] if root.op == "mul" else [root]


def series_of(
    output: Output,
    table: Table,
    column: str,
    clock: Clock,
    counts: bool,
    how: str = "",
    binomial: bool = False,
) -> tuple[Series, list[str]]:
    """The series, and warnings. A row whose value is missing still ends an interval.

    `how` is `increase` for the rises of a running total, `level` for the column as it stands, or nothing.
    """
    if how == "increase" and binomial:
        raise _differenced(column)
    if how == "increase" and not (output.increase or output.total):
        raise UsageError(
            f"`increase({column})` gives counts, so match it to a flow, or to `increase({output.text})`"
        )
    if how == "increase" and output.increase and not output.counted:
        raise UsageError(f"`increase({column})` gives counts, but `{output.text}` is no count")
    if how == "increase":
        output = replace(output, increase=True, total=False)
    output = replace(output, value=on_calendar(output.value, clock.calendar))
    if output.formula:
        terms = tuple(replace(e, value=on_calendar(e.value, clock.calendar)) for e in output.formula.terms)
        output = replace(output, formula=replace(output.formula, terms=terms))
    closing = _at_the_end(output, clock)
    times = clock.ends if output.increase else clock.totals if closing else clock.times
    starts, total = clock.starts, closing and not (output.increase or (output.sampled and binomial))
    readings, warnings = np.array(table.readings(column, counts)).T, list[str]()
    made, opening = table.made_by(), np.zeros(len(table), dtype=bool)
    if (
        output.counted
        and how != "level"
        and (rises := columns.rises(table, column, clock, readings, how == "increase", warnings))
    ):
        if binomial:
            raise _differenced(column)
        opening[np.where(np.isnan(readings[0]), np.inf, clock.ends).argmin()] = True  # it only gives a start
        (readings, starts), times, total = rises, clock.totals, True
        made.append("by the rises of its running total")
    if doubt := clock.total_doubt if total else clock.count_doubt * output.increase:
        warnings.append(doubt)
    if output.rate:
        warnings.append(instant_rate(output, (clock.ends - clock.starts)[clock.kept]))
    elif guess := guess_doubt(output, table, column):
        warnings.append(guess)
    elif output.stock and clock.bare and (clock.totals != clock.times).any():
        times = clock.times
        output, closing = replace(output, stock=False), False
        warnings.append(
            f"`{column}` seems to be a running total, but `{output.text}` was read before each "
            f"{clock.period or 'interval'} is over, as a level is. If each value takes in the whole of it, "
            f"add `--time-as end`; `level({output.text})` says that it does not."
        )
    elif clock.unsaid and (output.sampled or not output.accrues):
        warnings.append(unplaced(output, column, clock.period, "end" if closing else "start"))
    values, low, high = readings
    values[~clock.kept] = np.nan
    if counts:
        warnings += columns.without_corrections(table, column, values, output.increase)
    used = ~np.isnan(values)
    missing = int((clock.kept & ~used & ~opening).sum())
    early = used & ((starts < 0) | (times == 0) if output.increase else times < 0)
    if early.any():
        used &= ~early
        warnings.append(clock.left_out(column, early, output.increase))
    if not used.any():
        raise UsageError(f"`{table.path}`, column `{column}`: there are no values to fit")
    order = np.flatnonzero(used)[np.lexsort((values[used], times[used]))]
    found = Series(
        output,
        column,
        times[order],
        starts[order],
        values[order],
        missing,
        low[order],
        high[order],
        order,
        np.array(clock.stamps.texts)[order],
        clock.scale,
        clock.period,
        point="end" if closing else clock.point,
        time="" if table.turned else table.time,
        made=tuple(made),
        closes=bool(times[order[0]] > (clock.starts if clock.period else clock.times)[order[0]])
        and (closing or clock.point == "end"),
    )
    warnings += columns.heading_doubts(table, column, output.text, output.scales)
    if output.counted and how != "level":
        warnings += publishers_doubts(output, table, column, clock, order)
    if binomial and counts and is_rate(table.described(column)):
        warnings.append(
            f"`{column}` is a share by its heading, but has whole numbers, so it was read as counts of "
            "those examined. For percentages, put `%` in the heading."
        )
    if len(np.unique(found.times)) < len(order):
        warnings.append(columns.crowding(table, column))
    if output.counted and not clock.period:
        lengths = found.times - found.starts
        warnings += columns.rate_doubt(table, column, output.text, lengths, clock.calendar.unit)
    return found, [*warnings, *_doubts(found, counts, not (total or doubt))]


def _at_the_end(output: Output, clock: Clock) -> bool:
    """Whether it is read as its day or period ends, and not where a level is."""
    if not output.sampled:
        return output.accrues and not output.moved
    day = float(units.length("day", clock.calendar.unit or "day"))
    is_share = output.value.op in ("div", "share")  # as a survey's is; a count may still be a daily total
    is_daily = not is_share and bool((clock.totals - clock.times < 1.5 * day).all())
    return not clock.pointed and (clock.unsaid or is_daily)


def _differenced(column: str) -> UsageError:
    return UsageError(
        f"the rises of `{column}` are not binomial. If each row is a sample of its own, match a share such "
        f"as `level(R / N)` to `{column}`; if it is a running total of cases, use `poisson` or `negbin`"
    )


def _has_head_start(series: Series) -> bool:
    """Whether a running total's first rises, doubled and carried back to the start, leave some of it."""
    times, values = series.times[:4], series.observed[:4]
    if times[-1] == times[0]:
        return False
    pace = (values[-1] - values[0]) / (times[-1] - times[0])
    return bool(values[0] - 2 * pace * max(times[0], times[1] - times[0]) > 0.01 * series.observed[-1])


def _doubts(series: Series, counts: bool, gaps: bool) -> list[str]:
    """With `gaps`, uneven intervals may show that a report is missing."""
    output, column, values = series.output, series.column, series.observed
    steps, lengths = np.diff(values)[np.diff(series.times) > 0], series.times - series.starts
    total = output.accrues and not output.increase and not output.is_ratio
    # More than sampling, or corrections, would explain.
    falls = total and (halves(values) if output.sampled else 10 * (steps < 0).sum() > len(steps))
    doubts = {
        f"`{output.text}` is a running total, but `{column}` falls, so it was matched to the increase over "
        f"each interval. `increase({output.text})` asks for that, and `level({output.text})` for the "
        "total.": output.total and output.increase,
        f"`{output.text}` is a running total, but `{column}` falls. If it holds counts for each interval, "
        f"match `increase({output.text})`.": falls,
        f"`{column}` is already {values[0]:,.6g} near the start of the run. Unless `{output.text}` starts "
        f"there too, the estimates are wrong: match `increase({output.text})` to `increase({column})`.": (
            total and not (falls or output.sampled) and _has_head_start(series)
        ),
        f"The errors of a running total are not independent, so the intervals are too narrow. Match "
        f"`increase({output.text})` to its rises, `increase({column})`; or to `{column}` itself, if that "
        "holds counts that happen to rise."
        + f" If it is no running total, as separate surveys are not, match `level({output.text})`."
        * ("level" not in output.text): total and not (falls or output.sampled),
        f"`{output.text}` has no outflow, so it can't fall, but `{column}` does. If that holds counts for "
        f"each interval, match `increase({output.text})`; `level({output.text})` says that it does not.": (
            output.fills and not output.accrues and halves(values)
        ),
        f"`{column}` is not all whole numbers, but the likelihood is for counts. "
        "Use counts, or the normal likelihood.": counts and (values % 1 != 0).any(),
        f"The intervals of `{column}` are from {lengths.min():g} to {lengths.max():g} long: each count "
        "covers the time since the row before. If a report is missing, give it a row with an empty cell.": (
            gaps and output.increase and not series.period and lengths.max() > 1.2 * lengths.min()
        ),
        f"Each value of `{column}` was taken to cover its own {series.period}, and not the time since the "
        f"row before. For a rate at an instant, match `level({output.text})`; for counts that end at their "
        "times, add `--time-as instant`.": (
            output.increase
            and series.period
            and len(values) > 1
            and (series.starts[1:] > series.times[:-1]).all()
        ),
    }
    return [words for words, holds in doubts.items() if holds]
