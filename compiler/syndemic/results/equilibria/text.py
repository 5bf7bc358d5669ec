"""Equilibria as text."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from syndemic.algebra.formula import proviso
from syndemic.analysis.equilibria.closed_form import EquilibriumForm
from syndemic.analysis.equilibria.equilibrium import Equilibrium
from syndemic.analysis.equilibria.search import Equilibria, Search
from syndemic.analysis.numerics.matignon import MATIGNON, in_words
from syndemic.expr.nodes import names_in
from syndemic.expr.text import to_text
from syndemic.render.tables import aligned, number
from syndemic.render.text import implied_notes, named, where_lines, wrapped

_MOST_ROWS, _MOST_EIGENVALUES = 40, 6
_VERDICTS = {True: "stable", False: "unstable", None: "stability undecided"}
_METHODS = {
    "proved": "proved by exact algebra",
    "held": "by exact algebra, for the rates held fixed",
    "numerical": "searched numerically, from {} starts",
    "bounded": "searched from only {} starts, as the model is large",
}


def equilibria_notes(result: Equilibria) -> list[str]:
    notes = [MATIGNON] * result.fractional + [*result.of_delays]
    if result.imported:
        notes.append("Infection arrives from outside, so there is no disease-free equilibrium.")
    elif result.growth:
        trend = "grows" if result.growth > 0 else "shrinks"
        rate = "" if result.fractional else f", at rate {number(abs(result.growth))}"
        whole, kind = ("Without infection the", " disease-free") if result.infectious else ("The", "")
        notes.append(
            f"{whole} population {trend} for ever{rate}, so there is no{kind} equilibrium with anybody in it."
        )
    for place, each in enumerate(result.found, 1):
        if each.outside:
            notes.append(
                f"Equilibrium {place} can't be reached: the model starts within `{each.outside}`, "
                "and no solution leaves that region."
            )
    if result.transient:
        notes.append(f"{transient_words(result)}.")
    for weights, total in result.totals[:4]:
        terms = [key if weight == 1 else f"{number(weight)}*{key}" for key, weight in weights.items()]
        text = " + ".join(terms if len(terms) <= 8 else [*terms[:3], "...", terms[-1]])
        notes.append(f"{text} stays at {number(total)}; the zero eigenvalue of that total is left out.")
    if len(result.totals) > 4:
        notes.append(f"{len(result.totals) - 4} more totals are conserved likewise.")
    if implied := [f"`{each}`" for found in result.found[:1] for each in found.implied]:
        names = " or ".join([*implied[:3], *["the like"] * (len(implied) > 3)])
        notes.append(f"States at which {names} is negative are left out.")
    if result.tallies:
        notes.append(
            f"No rate depends on {', '.join(result.tallies)}: left out, as a count that may keep rising."
        )
    if not result.all_faces:
        notes.append(
            f"There are too many combinations of infections: only {len(result.searches)} were searched."
        )
    return notes


def title_of(found: Equilibrium, result: Equilibria) -> str:
    return named(found.present, result.infectious, found.nobody_left)


def transient_words(result: Equilibria) -> str:
    names = " or ".join(result.transient)
    return f"No equilibrium has {names}: no cycle of flows keeps up its cases and their hosts"


def equilibria_text(result: Equilibria, forms: Sequence[EquilibriumForm | None], notes: Iterable[str]) -> str:
    parts = [
        _equilibrium(place, each, form, result)
        for place, (each, form) in enumerate(zip(result.found, forms, strict=True), 1)
    ] or ["No equilibrium was found: the population may grow or shrink without end."]
    rows = _searches(result.searches, result.infectious)
    verdict = "proved complete, at these parameter values" if result.complete else "not proved complete"
    if not result.complete and rows and all(each.completeness == "proved" for each in result.searches):
        verdict += ": states with other compartments occupied were ruled out only numerically"
    if any(each.completeness == "held" for each in result.searches):
        verdict = "that of the rates held fixed"
    parts.append(f"The list is {verdict}.\n{aligned(rows, indent='  ')}".rstrip())
    return "\n\n".join([*parts, *map(wrapped, notes)])


def _searches(searches: Iterable[Search], infectious: bool) -> list[tuple[str, str, str]]:
    """A row for each method and set of pathogens. Rows that would share a title name their faces."""
    groups: dict[tuple[str, str], list[Search]] = {}
    for each in (each for each in searches if each.occupied):
        method = "standing for a continuum" if each.continuum else _METHODS[each.completeness]
        groups.setdefault((named(each.present, infectious), method.format(each.starts)), []).append(each)
    titles, rows = Counter(title for title, _ in groups), []
    for (title, method), members in groups.items():
        faces = f" (occupied: {_occupied(members)})" if titles[title] > 1 else ""
        rows.append((title, str(sum(each.count for each in members) or "none"), method + faces))
    return rows


def _occupied(searches: Sequence[Search]) -> str:
    faces = [each.occupied for each in searches]
    texts = [", ".join(names if len(names) <= 6 else (*names[:4], "...", names[-1])) for names in faces]
    return "; or ".join(texts if len(texts) <= 3 else [*texts[:2], f"{len(texts) - 2} other sets"])


def _equilibrium(place: int, found: Equilibrium, form: EquilibriumForm | None, result: Equilibria) -> str:
    verdict, tallies = _VERDICTS[found.stable], result.tallies
    if found.present and found.stable is False and found.stable_within:
        verdict += " (stable until another pathogen arrives)"
    if found.outside:
        verdict += f" (out of reach: outside {found.outside})"
    lines = [f"{place}. {title_of(found, result)}: {verdict}"]
    if found.continuum:
        text = (
            "This is one of a continuum of equilibria; which one is reached depends on the start. "
            "The verdict is for this one alone."
        )
        text += " Solutions stay near it, but need not return." * bool(found.stable)
        lines.append(wrapped(text, "  "))
    state = {key: value for key, value in found.state.items() if key not in tallies}
    formulas = form.state if form else {}
    lines += _state(state, {key: f"= {to_text(each)}" for key, each in formulas.items() if names_in(each)})
    if not any(state.values()):
        lines += [wrapped(each, "  ") for each in implied_notes(found.implied)]
    if form and names_in(*formulas.values()):
        lines += where_lines(form.where)
        lines += filter(None, [wrapped(proviso(form.assumed, "The formulas hold"), "  ")])
    if found.eigenvalues:
        upper = [each for each in found.eigenvalues if each.imag >= 0]
        shown = [number(z.real, 5) + (f" +/- {number(z.imag, 5)}i" if z.imag else "") for z in upper]
        label = "rightmost roots" if result.of_delays else "eigenvalues"
        more = ", ..." * (len(shown) > _MOST_EIGENVALUES)
        lines.append(f"  {label}: {', '.join(shown[:_MOST_EIGENVALUES])}{more}")
    elif found.stable and result.of_delays:
        lines.append("  No characteristic root lies right of zero, and none was found on its left.")
    if found.critical_order is not None:
        lines.append(f"  It is {in_words(found.critical_order)}.")
    elif found.stable is None:
        cause = "An eigenvalue has no real part" if found.eigenvalues else "The rates have no slope here"
        if result.of_delays and not found.eigenvalues:
            cause += ", or the roots are too many to resolve"
        lines.append(f"  {cause}, so linearisation does not decide.")
    return "\n".join(lines)


def _state(state: Mapping[str, float], formulas: Mapping[str, str]) -> list[str]:
    rows = [
        (key, number(value), formulas.get(key, ""))
        for key, value in state.items()
        if value or key in formulas
    ]
    lines = [aligned(rows[:_MOST_ROWS], indent="  ")] if rows else ["  every compartment is empty"]
    return lines + [f"  ... and {len(rows) - _MOST_ROWS} more"] * (len(rows) > _MOST_ROWS)
