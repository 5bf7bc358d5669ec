"""A comparison of scenarios as text."""

import math
import re

from syndemic.expr.tape import Array
from syndemic.graph.collapse import quoted
from syndemic.passes.build import expression
from syndemic.render.tables import aligned, rounded
from syndemic.render.text import wrapped
from syndemic.results.costs.table import strategies_of
from syndemic.results.costs.text import appraisal_text
from syndemic.studies.compare.entry import Compared
from syndemic.studies.forecast import quantiles
from syndemic.studies.measures import along_run


def comparison_text(found: Compared) -> str:
    tables = [
        f"{heading(found, text)}\n{aligned(rows(found, text), right=True, indent='  ')}"
        + "".join(f"\n  {each}" for each in later_shares(found, text))
        for text in found.baseline
    ]
    parts = [wrapped(setting(found)), *tables, wrapped("\n".join(found.notes))]
    if costs := found.appraisal:
        parts.append(
            appraisal_text(costs, strategies_of(costs), found.graph.calendar.words(found.start or 0))
        )
    return "\n\n".join(filter(None, parts))


def setting(found: Compared) -> str:
    """What was compared with what, when, and over which draws."""
    base = f"the scenario `{found.baseline_name}`" if found.baseline_name else "the model as it stands"
    if applied := found.graph.applied:
        base += f", with {quoted(applied)} applied to it and to every scenario"
    words = found.graph.calendar.words
    when = f"start at {words(found.start)}" if found.start else f"hold from the start, at {words(0)}"
    spread = "Nothing is drawn, so there are no intervals: give --draws, or declare distributions."
    if found.draws.columns:
        spread = f"Each figure is the median, with a 95% interval, over {found.draws}."
    end = words(found.horizon.until or 0)
    return f"The baseline is {base}.\nScenarios {when}, and runs end at {end}.\n{spread}"


def heading(found: Compared, text: str) -> str:
    running = along_run(found.graph, expression(found.graph, text))
    return f"{text}, at {found.graph.calendar.words(found.horizon.until or 0)}" if running else text


def rows(found: Compared, text: str) -> list[tuple[str, ...]]:
    drawn, zero = bool(found.draws.columns), found.zero(text)

    def value(values: Array) -> str:
        if not zero:
            return interval(values, drawn)
        digits = 2 + len(str(int(abs(zero))))
        return re.sub(r",(?=\d)", "", interval(values, drawn, digits))  # a year has no comma

    table: list[tuple[str, ...]] = [
        ("", "value", "averted", "share averted"),
        (found.baseline_name or "baseline", value(found.baseline[text]), "", ""),
    ]
    for key, values in found.scenarios.items():
        share = interval(100 * found.share(key, text), drawn, 3, "%")
        table.append((key, value(values[text]), interval(found.averted(key, text), drawn), share))
    return table


def later_shares(found: Compared, text: str) -> list[str]:
    """For a running total: what each scenario averts of the part that it could still change."""
    if text not in found.past:
        return []
    drawn, start = bool(found.draws.columns), found.graph.calendar.words(found.start or 0)
    return [
        f"Of the part after {start}, `{key}` averts "
        f"{interval(100 * found.share(key, text, later=True), drawn, 3, '%')}."
        for key in found.scenarios
    ]


def interval(values: Array, drawn: bool, digits: int = 4, sign: str = "") -> str:
    """With more digits where the ends would look alike."""
    low, median, high = quantiles(values).tolist()
    if math.isnan(median):
        return "none"
    if not drawn:
        return rounded(median, digits + 2 * (not sign)) + sign
    if high - low > 1e-7 * abs(median):
        digits = max(digits, 2 + math.floor(math.log10(max(abs(low), abs(high)) / (high - low))))
    return f"{rounded(median, digits)}{sign} [{rounded(low, digits)}, {rounded(high, digits)}]"
