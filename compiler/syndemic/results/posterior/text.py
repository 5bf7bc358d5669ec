"""A posterior as text."""

import math

from syndemic.render.tables import aligned, number
from syndemic.results.fit.reading import readings
from syndemic.results.fit.text import as_dates, paragraphs, unshown
from syndemic.studies.fit.posterior.entry import Sampled, Summary


def _row(name: str, found: Summary, unit: str = "", scale: float = 1.0) -> tuple[str, ...]:
    if math.isnan(found.value):
        return name, "no value", "", "", "", ""
    if found.rhat is None or found.ess is None:
        return name, number(found.value / scale, 6), "fixed by the other values", unit, "", ""
    width = (found.high - found.low) / (abs(found.value) or 1)
    digits = 4 if not 0 < width < 0.1 else min(12, 2 - math.floor(math.log10(width)))
    value, low, high = (number(each / scale, digits) for each in (found.value, found.low, found.high))
    return name, value, f"{low} to {high}", unit, f"{found.rhat:.3f}", f"{found.ess:.0f}"


def posterior_text(sampled: Sampled) -> str:
    axes, chains, numbers = sampled.priors.axes, sampled.chains, sampled.numbers
    rows: list[tuple[str, ...]] = [("", "median", "95% interval", "", "R-hat", "effective draws")]
    rows += [_row(e.name, s, e.prior.unit, e.scale) for e, s in zip(axes, sampled.summaries, strict=True)]
    shown = {key: each for key, each in numbers.items() if key is None or len(numbers) != 2}
    rows += [_row(f"R0({key})" if key else "R0", each) for key, each in shown.items()]
    problem, asked = sampled.problem, sampled.expressions
    rows += [_row(text, asked[text], unit) for text, unit in unshown(problem, asked, rows)]
    estimates = {e.name: each for e, each in zip(problem.unknowns, sampled.summaries, strict=False)}
    lines = as_dates(problem, {**asked, **estimates})
    priors = aligned([(each.name, each.words, each.why) for each in axes], indent="  ")
    ensembles, _, walkers, _ = chains.points.shape
    sampler = (
        f"{len(sampled.draws)} draws, from {ensembles} independent ensembles of {walkers} walkers that took "
        f"{chains.steps} steps, with seed {sampled.seed}."
    )
    return "\n\n".join(
        [
            *paragraphs([sampled.failure] * bool(sampled.failure)),
            aligned(rows),
            f"Priors:\n{priors}",
            *paragraphs([*lines, *readings(problem), sampler], [*sampled.warnings, *sampled.notes]),
        ]
    )
