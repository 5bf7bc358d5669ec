"""Stochastic runs as text. Tables come in pieces, so that any number of runs can be written."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from syndemic.expr.tape import Array
from syndemic.render.tables import aligned, csv_text, json_text, number
from syndemic.studies.stochastic import Extinction, Spread, Trial

_SUMMARY_ROWS = 40
_AT_ONCE = 100_000  # numbers


def rows(trial: Trial, chunks: Iterable[Array]) -> Iterator[list[list[Any]]]:
    """Some rows at a time: the run, the time, any date, then the columns, with whole numbers as such."""
    done, points, step = 0, len(trial.t), max(1, _AT_ONCE // len(trial.columns))
    times = np.array([*trial.graph.calendar.columns(trial.t).values()], dtype=object).T
    first = 1 + times.shape[1]
    for values in chunks:
        flat = values.reshape(-1, len(trial.columns))
        for start in range(0, len(flat), step):
            part = flat[start : start + step]
            run, row = np.divmod(np.arange(len(part)) + done, points)
            whole = (part == np.floor(part)) & (np.abs(part) < 2.0**53)
            cells = np.empty((len(part), first + part.shape[1]), dtype=object)
            cells[:, 0], cells[:, 1:first], cells[:, first:] = run + 1, times[row], part
            cells[:, first:][whole] = part[whole].astype(np.int64)
            done += len(part)
            yield cells.tolist()


def csv_pieces(trial: Trial, chunks: Iterable[Array]) -> Iterator[str]:
    header = ("run", *trial.graph.calendar.columns(trial.t[:1], trial.columns), *trial.columns)
    yield csv_text(header, ())
    line = ",".join(["%s"] * len(header)) + "\n"
    for some in rows(trial, chunks):
        yield "".join([line % tuple(row) for row in some])


def heading(trial: Trial) -> dict[str, Any]:
    return {
        "method": trial.method,
        "seed": trial.seed,
        "runs": trial.runs,
        "columns": ["run", *trial.columns],
    }


def findings(trial: Trial) -> dict[str, Any]:
    return {
        "failures": trial.failures,
        "extinction": {key: asdict(each) for key, each in trial.extinction.items()},
        "warnings": list(trial.warnings),
    }


def json_rows(trial: Trial, chunks: Iterable[Array]) -> Iterator[list[Any]]:
    return ([row[0], *row[-len(trial.columns) :]] for some in rows(trial, chunks) for row in some)


def json_pieces(trial: Trial, chunks: Iterable[Array]) -> Iterator[str]:
    yield json_text(heading(trial)).removesuffix("\n}")
    for key, cells in trial.graph.calendar.columns(trial.t).items():
        yield f',\n  "{key}": ['
        times = json_text(cells)[1:-1]
        yield from (f"{', ' if run else ''}{times}" for run in range(trial.runs))
        yield "]"
    yield ',\n  "values": ['
    for place, row in enumerate(json_rows(trial, chunks)):
        yield f"{',' if place else ''}\n    {json_text(row)}"
    yield "\n  ]," + json_text(findings(trial)).removeprefix("{") + "\n"


def probability_text(each: Extinction) -> str:
    digits = max(3, len(str(each.runs)) - 2)  # enough that a near certainty is not shown as one
    digits += each.extinct < each.runs and number(each.probability, digits) == "1"
    value, low, high = (number(p, digits) for p in (each.probability, each.low, each.high))
    return f"{value} (95% interval {low} to {high})"


def extinction_lines(trial: Trial) -> list[str]:
    return [
        f"Probability that {key} is extinct at {trial.graph.calendar.words(trial.t[-1], 7)}: "
        f"{probability_text(each)}, from {each.extinct} of {each.runs} runs"
        for key, each in trial.extinction.items()
    ]


def method_line(trial: Trial) -> str:
    method = "exact simulation" if trial.method == "exact" else "tau-leaping"
    failed = f", of which {trial.failures} failed" if trial.failures else ""
    return f"{trial.runs} run{'s' * (trial.runs > 1)} by {method}, with seed {trial.seed}{failed}"


def summary(trial: Trial, spread: Spread) -> str:
    table: list[tuple[str, ...]] = [
        (f"At {trial.graph.calendar.words(trial.t[-1], 7)}", "mean", "2.5%", "25%", "median", "75%", "97.5%")
    ]
    for key, quantiles in list(spread.quantiles.items())[:_SUMMARY_ROWS]:
        cells = [
            f"{each:.0f}" if each.is_integer() else number(each, 4) for each in quantiles[:, -1].tolist()
        ]
        table.append((key, number(spread.means[key][-1], 6), *cells))
    more = len(spread.quantiles) - _SUMMARY_ROWS
    unit = f" Time is in {trial.graph.time_unit}s." if trial.graph.time_unit else ""
    some = f" The table is of the first {spread.runs}." if spread.runs < trial.runs - trial.failures else ""
    parts = [
        aligned(table, right=True) + (f"\n... and {more} more" if more > 0 else ""),
        "\n".join(extinction_lines(trial)),
        f"{method_line(trial)}.{some}{unit}",
    ]
    return "\n\n".join(filter(None, parts))
