"""The `fit` command."""

import re
import sys
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from syndemic import late
from syndemic.cli import options
from syndemic.cli.options import Chosen, Json, Output, Plot
from syndemic.cli.output import emit_result, report
from syndemic_dsl.errors import UsageError

_reading_option = partial(Option, rich_help_panel="How the data are read")
_bayes_option = partial(Option, rich_help_panel="With --method bayes")


def command(
    model: Chosen,
    data: Annotated[
        str | None,
        Argument(
            metavar="[DATA]",
            help="A text or .xlsx table, or the example sir_simulated. By default, the model's `data`.",
        ),
    ] = None,
    estimate: Annotated[
        list[str] | None, Option(metavar="P,Q,...", help="Parameters and initial values to estimate.")
    ] = None,
    match: Annotated[
        list[str] | None,
        Option(
            metavar="OUTPUT=COLUMN",
            help="What a column measures. A flow, incidence(P) or increase(X) is counted over each interval. "
            "`as LIKELIHOOD` may follow. Repeatable.",
        ),
    ] = None,
    time: Annotated[
        str | None, Option(metavar="COLUMN", help="The column of times or dates, or two as in YEAR,WEEK.")
    ] = None,
    where: Annotated[
        list[str] | None, _reading_option(metavar="COLUMN=VALUE", help="Keep these rows. Repeatable.")
    ] = None,
    sum_over: Annotated[
        list[str] | None,
        _reading_option("--sum", metavar="COLUMN", help="Add up the rows that differ in it. Repeatable."),
    ] = None,
    sheet: Annotated[str | None, _reading_option(metavar="NAME", help="A workbook's sheet.")] = None,
    likelihood: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="normal, lognormal, poisson, negbin, or binomial of N or of a column.",
            show_default="normal",
        ),
    ] = None,
    of: Annotated[
        list[str] | None,
        Option(
            metavar="EXPR", help="Also give an interval for this: beta - gamma, value(I, 60). Repeatable."
        ),
    ] = None,
    until: Annotated[
        str | None,
        Option(metavar="T", help="Where the runs of --of end, or `rest`.", show_default="the data's end"),
    ] = None,
    starts: Annotated[int, Option(metavar="N", help="How many searches to make.")] = 10,
    seed: Annotated[int, Option(metavar="K", help="The same seed gives the same result.")] = 0,
    method: Annotated[
        str, Option(metavar="NAME", help="mle for the greatest likelihood, or bayes to sample the posterior.")
    ] = "mle",
    draws: Annotated[Path | None, _bayes_option(metavar="FILE", help="Write the draws as CSV.")] = None,
    pairs: Annotated[Path | None, _bayes_option(metavar="FILE", help="Draw each pair of estimates.")] = None,
    traces: Annotated[Path | None, _bayes_option(metavar="FILE", help="Draw the walkers' paths.")] = None,
    steps: Annotated[
        int | None, _bayes_option(metavar="N", help="The most steps of a walker.", show_default="by size")
    ] = None,
    workers: Annotated[
        int | None, _bayes_option(metavar="N", help="How many cores to use.", show_default="all")
    ] = None,
    origin: Annotated[
        str | None, _reading_option(metavar="WHEN", help="The date or time at which t = 0.")
    ] = None,
    start: Annotated[
        str | None, _reading_option("--from", metavar="WHEN", help="The first row to fit.")
    ] = None,
    stop: Annotated[str | None, _reading_option("--to", metavar="WHEN", help="The last row to fit.")] = None,
    time_as: Annotated[
        str | None,
        _reading_option(
            metavar="KIND",
            help="day, week, iso-week, cdc-week, month, quarter, year or instant; and start, middle or end, "
            "for where in its period a level is read.",
        ),
    ] = None,
    day_first: Annotated[
        bool | None, _reading_option("--day-first/--month-first", help="The order in 01/02/2024.")
    ] = None,
    decimal: Annotated[str | None, _reading_option(metavar="MARK", help="The decimal mark: . or ,")] = None,
    plot: Plot = None,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Estimate parameters and initial values from data, with intervals.

    Example: syndemic fit sir sir_simulated --estimate beta,gamma --match I=ill --time day --plot fit.png
    """
    for name, path in {"draws": draws, "pairs": pairs, "traces": traces}.items():
        if path and method == "mle":
            raise UsageError(f"`--{name}` needs `--method bayes`")
    for picture in filter(None, (plot, pairs, traces)):  # before the work, which may be long
        late.format_of(picture)
    if draws and draws.suffix.lower() in (".png", ".svg", ".pdf", ".xlsx", ".xls", ".ods", ".json"):
        raise UsageError(f"can't write `{draws}`: the draws are CSV, so end the name in .csv")
    options.spare_inputs(draws, data, model.model)
    opened = model.open(uses=[*(_pair(each)[0] for each in match or ()), *(of or ())])
    declared = [each.source.file for each in opened._graph.fit.matches] if opened._graph.fit else []
    for written in (output, draws):
        options.spare_inputs(written, *(each.span.source.folder / each.text for each in declared))
    result = opened.fit(
        data,
        options.split(*estimate) if estimate else None,
        [_pair(each) for each in match or ()],
        time=time,
        where=_rows(where or []),
        sheet=sheet,
        sum_over=sum_over or (),
        likelihood=likelihood,
        origin=origin,
        start=start,
        stop=stop,
        time_as=time_as,
        day_first=day_first,
        decimal=decimal,
        of=of or (),
        until=until,
        starts=starts,
        seed=seed,
        method=method,
        steps=steps,
        workers=workers,
        progress=sys.stderr.isatty(),
    )
    emit_result(result, as_json, output)
    if method == "bayes" and isinstance(result, late.Posterior):
        if not result.converged and (as_json or output):
            report(f"warning: {result.notes[0]}")
        for path, write in ((draws, result.to_csv), (pairs, result.plot_pairs), (traces, result.plot_traces)):
            if path:
                write(path)
    if plot:
        result.plot(plot)


def _pair(text: str) -> tuple[str, str]:
    """Split at the first `=` that is no part of a comparison."""
    parts = [each.strip() for each in re.split(r"(?<![<>=!])=(?!=)", text, maxsplit=1)]
    if len(parts) != 2 or not all(parts):
        raise UsageError(f"`--match {text}` needs the form OUTPUT=COLUMN, such as I=in_bed")
    return parts[0], parts[1]


def _rows(conditions: list[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for text in conditions:
        parts = re.split("==?", text, maxsplit=1)
        if len(parts) != 2 or not parts[0].strip() or parts[0].endswith(("!", "<", ">")):
            raise UsageError(f"`--where {text}` needs the form COLUMN=VALUE, such as country=Kenya")
        column, value = (re.sub(r"""^(["'])(.*)\1$""", r"\2", each.strip()) for each in parts)
        found.setdefault(column, []).append(value)
    return found
