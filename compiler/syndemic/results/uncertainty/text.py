"""An uncertainty study as text."""

from syndemic.render.tables import aligned, number
from syndemic.studies.priors import Prior
from syndemic.studies.uncertainty.entry import LEVELS, Outcome, Study
from syndemic.studies.uncertainty.influence import Influence

_MOST_ROWS = 30


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def uncertainty_text(study: Study) -> str:
    count = len(study.priors)
    varied = f"{count} parameter{'s' * (count > 1)}"
    if study.method == "sobol":
        design = f"{study.samples:,} Sobol samples of {varied}, in {study.samples:,} x ({count} + 2) = "
        design += f"{study.runs:,} runs"
    else:
        design = f"{study.samples:,} Latin hypercube samples of {varied}"
    priors = _table([(name, *_prior(each)) for name, each in study.priors.items()], right=False)
    parts = [f"{study.given}." if study.given else f"{design} (seed {study.seed}).\n{priors}"]
    parts += [_outcome(label, each) for label, each in study.outcomes.items()]
    notes = [each for each in study.notes if each.removesuffix(".") not in study.doubts]  # which are warnings
    return "\n\n".join(filter(None, [*parts, "\n".join(notes)]))


def _prior(prior: Prior) -> tuple[str, str]:
    arguments = ", ".join(number(each, 6) for each in prior.distribution.arguments)
    cut = f"in [{number(prior.low, 6)}, {number(prior.high, 6)}]" if prior.lost > 1e-12 else ""
    words = (f"~ {prior.distribution.kind}({arguments})", cut, prior.unit)
    return " ".join(filter(None, words)), "" if prior.declared else "(spread)"


def _outcome(label: str, outcome: Outcome) -> str:
    if not outcome.counted:
        return f"{label}: no run gave a value"
    summary = [
        ("mean", "sd", *map(percent, LEVELS)),
        [number(each, 5) for each in (outcome.mean, outcome.sd, *outcome.quantiles)],
    ]
    parts = [f"{label}, over {outcome.counted:,} runs\n{aligned(summary, right=True, indent='  ')}"]
    rows: list[tuple[str, ...]] = []
    if found := outcome.prcc:
        rows.append(("", "PRCC", "95% interval", ""))
        for name in found.weightiest:
            mark = "not monotone" if name in found.not_monotone else ""
            rows.append((name, *_estimate(found, name, "+.3f"), mark))
    if shares := outcome.sobol:
        rows.append(("", "first order", "95% interval", "total", "95% interval"))
        for name in shares.total.weightiest:
            rows.append((name, *_estimate(shares.first, name, ".3f"), *_estimate(shares.total, name, ".3f")))
    return "\n\n".join([*parts, _table(rows, right=True)] if rows else parts)


def _estimate(found: Influence, name: str, form: str) -> tuple[str, str]:
    middle, low, high = (
        format(round(x, 3) + 0.0, form) for x in (found.values[name], *found.intervals[name])
    )
    return middle, f"[{low}, {high}]"


def _table(rows: list[tuple[str, ...]], *, right: bool) -> str:
    more = f"\n  ... and {len(rows) - _MOST_ROWS} more, which --json lists" if len(rows) > _MOST_ROWS else ""
    return aligned(rows[:_MOST_ROWS], right=right, indent="  ") + more
