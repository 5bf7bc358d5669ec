"""What the data say: the fit, and what each scenario averts."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from syndemic.expr.tape import Array
from syndemic.render.latex import r0_symbol
from syndemic.report.document import Block, Code, Items, Lead, Math, Table, Text
from syndemic.report.gathering.findings import Averting, Findings, Fitting
from syndemic.report.sections.phrases import (
    NUMERICAL,
    amount,
    claim,
    picture,
    prose,
    remarks,
    say,
    series,
    symbol,
    symbols,
)

if TYPE_CHECKING:
    from syndemic.studies.compare.entry import Compared
    from syndemic.studies.fit.profile import Estimate

_MOST_SUMMARISED = 3


def _estimate(found: Estimate, scale: float = 1.0) -> tuple[Text, Text]:
    value: Text = "not determined" if found.value is None else amount(found.value / scale, 4)
    if found.status == "fixed":
        return value, "fixed by the other values"
    low, high = ("open" if each is None else amount(each / scale, 4) for each in (found.low, found.high))
    return value, "" if found.low is None and found.high is None else [low, " to ", high]


def _cautions(warnings: Sequence[str]) -> Iterator[Block]:
    for each in dict.fromkeys(warnings):
        yield say(Lead("Caution."), " ", prose(each[0].upper() + each[1:].rstrip(".")), ".")


def fit(found: Fitting, findings: Findings) -> Iterator[Block]:
    from syndemic.results.fit.reading import readings

    fitted, graph = found.fitted, findings.graph
    problem = fitted.problem
    meaning = {each.name: each.description for each in graph.parameters}
    meaning |= {each.name: each.description for each in graph.compartments}
    yield say(
        "The estimates are those of greatest likelihood, and the intervals are from its profiles. They "
        "assume that the model is right, that errors are independent, and that the other values are exact. "
        "The sections above use the table of parameters, and not these estimates."
    )
    *matched, _ = readings(problem)
    yield Items([prose(each) for each in matched])
    rows: list[Sequence[Text]] = [
        (symbol(e.name), meaning[e.members[0]], *_estimate(fitted.estimates[e.name], e.scale), e.unit)
        for e in problem.unknowns
    ]
    rows += [(Code(key), "", *_estimate(each), "") for key, each in fitted.combinations.items()]
    numbers = {key: each for key, each in fitted.numbers.items() if key is None or len(fitted.numbers) != 2}
    rows += [(Math(r0_symbol(key)), "", *_estimate(each), "") for key, each in numbers.items()]
    header = ("Quantity", "Meaning", "Estimate", "95% interval", "Unit")
    yield Table(claim(NUMERICAL, "Estimates"), header, rows, "llrnn")
    yield say(
        "The log-likelihood is ",
        amount(-fitted.best.cost / 2),
        " and the AIC is ",
        amount(fitted.aic),
        f". Of {fitted.starts} starts, {fitted.agreeing} reached this fit.",
    )
    yield from _cautions([*problem.warnings, *fitted.warnings])
    yield from remarks(*fitted.notes)
    yield picture("fit", "The data and the fit, with 95% bands and the residuals.", found.picture)


def _interval(values: Array, most: int = 4) -> Text:
    from syndemic.studies.forecast import quantiles

    low, median, high = (float(f"{each:.{most}g}") for each in quantiles(values))
    return "none" if math.isnan(median) else [amount(median), " (", amount(low), " to ", amount(high), ")"]


def _span(found: Compared) -> str:
    short = found.graph.calendar.short if found.graph.calendar.has_dates else found.graph.calendar.words
    return f"from {short(found.start or 0)} to {short(found.horizon.until or 0)}"


def comparison(found: Averting) -> Iterator[Block]:
    from syndemic.results.compare.text import later_shares  # other reports do without it

    compared, sampled = found.compared, found.sampled
    source = "from the posterior of the fit" if sampled else prose(compared.draws.source)
    yield say(
        f"Each scenario holds {_span(compared)}",
        ", and shares the baseline's past" * bool(compared.start),
        f". It was run beside the baseline on the same {len(compared.draws):,} draws of ",
        symbols(list(compared.draws.columns)),
        " ",
        source,
        ". What it averts is the baseline less the scenario, draw by draw. Each figure is a median, with "
        "its 95% interval.",
    )
    if sampled:
        rows: list[Sequence[Text]] = [
            (
                symbol(each.name),
                axis.words.removesuffix(f" {each.unit}"),
                _interval(column / each.scale),
                each.unit,
                "" if summary.rhat is None else Math(f"{summary.rhat:.3f}"),
                "" if summary.ess is None else amount(round(summary.ess)),
            )
            for each, axis, column, summary in zip(
                sampled.problem.unknowns,
                sampled.priors.axes,
                sampled.draws.T,
                sampled.summaries,
                strict=False,
            )
        ]
        header: Sequence[Text] = (
            "Quantity",
            "Prior",
            "Posterior",
            "Unit",
            Math(r"\hat{R}"),
            "Effective draws",
        )
        yield Table(claim(NUMERICAL, "The posterior"), header, rows, "llnnrr")
    for text, baseline in compared.baseline.items():
        rows = [("baseline", _interval(baseline), "", "")]
        rows += [
            (
                key,
                _interval(each[text]),
                _interval(compared.averted(key, text)),
                _interval(100 * compared.share(key, text), 3),
            )
            for key, each in compared.scenarios.items()
        ]
        caption = claim(NUMERICAL, Code(text), " at the end, by scenario")
        yield Table(caption, ("Scenario", "Value", "Averted", "Share averted, %"), rows, "lnnn")
        yield from remarks(*later_shares(compared, text))
    yield from _cautions([*(sampled.warnings if sampled else ()), *compared.warnings])
    yield from remarks(*compared.notes)
    yield picture("comparison", "The scenarios in time, and what each averts.", found.picture)


def headlines(found: Findings) -> Iterator[Text]:
    """For the summary."""
    if isinstance(found.fitting, Fitting):
        fitted = found.fitting.fitted
        known = [(e, *_estimate(fitted.estimates[e.name], e.scale)) for e in fitted.problem.unknowns]
        words = [
            [symbol(e.name), " is ", value, [" (", ends, ")"] if ends else "", f" {e.unit}".rstrip()]
            for e, value, ends in known
        ]
        if (number := fitted.numbers.get(None)) and number.status == "estimated":
            value, ends = _estimate(number)
            words.append([Math(r0_symbol()), " is ", value, " (", ends, ")"])
        doubted = " The fit has cautions." * bool(fitted.warnings or fitted.problem.warnings)
        yield [
            Lead("Fit."),
            " ",
            claim(NUMERICAL, "By the data, with 95% intervals, ", series(words, 8)),
            " The findings above do not use these estimates.",
            doubted,
        ]
    if isinstance(found.averting, Averting):
        compared = found.averting.compared
        text = next(iter(compared.baseline))
        words = [[_interval(compared.averted(key, text)), f" by {key}"] for key in compared.scenarios]
        sentence: Text = [
            "Of ",
            Code(text),
            f" {_span(compared)}, the amount averted is ",
            series(words, _MOST_SUMMARISED),
        ]
        yield [
            Lead("Scenarios."),
            " ",
            claim(NUMERICAL, sentence),
            " The comparison has cautions." * bool(compared.warnings),
        ]
