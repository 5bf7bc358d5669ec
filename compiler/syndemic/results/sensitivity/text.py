"""Sensitivity indices as text."""

import math
from collections.abc import Mapping, Sequence

from syndemic.algebra.formula import needed, proviso
from syndemic.analysis.sensitivity.entry import SensitivityAnalysis
from syndemic.expr.nodes import ZERO, names_in
from syndemic.expr.text import to_text
from syndemic.render.tables import aligned
from syndemic.render.text import state_text, where_lines, wrapped
from syndemic.render.units import formula_notes

_MOST_ROWS = 40


def ranked(indices: Mapping[str, float]) -> list[str]:
    """The parameters that matter, the weightiest first."""
    return sorted(
        (key for key, value in indices.items() if abs(value) > 0), key=lambda key: -abs(indices[key])
    )


def sensitivity_text(
    found: SensitivityAnalysis, indices: Mapping[str, Mapping[str, float]], notes: Sequence[str]
) -> str:
    tables = [_table(found, pathogen, each) for pathogen, each in indices.items()]
    state = state_text(found.numbers.disease_free.state)
    key = "An index is the % change in the number for a 1% rise in the parameter. Those not shown are 0."
    units = [] if found.graph.period else formula_notes(found.graph)
    return "\n\n".join([*tables, state, key, *units, *notes])


def _table(found: SensitivityAnalysis, pathogen: str, indices: Mapping[str, float]) -> str:
    number, formulas = found.numbers.value(found.whose[pathogen]), found.formulas[pathogen]
    derived = {each.name for each in found.graph.parameters if each.derived}
    names = ranked(indices) + [
        each for each in formulas if indices[each] == 0 and formulas[each].short is not ZERO
    ]
    rows = []
    for each in names[:_MOST_ROWS]:
        shown = each in formulas and names_in(formulas[each].short)
        label = each + " (derived)" * (each in derived)
        rows.append((label, f"{indices[each]:+.6f}", f"= {to_text(formulas[each].short)}" if shown else ""))
    lines = [f"R0({pathogen}) = {number:.7g}", aligned(rows, indent="  ")]
    lines += where_lines(
        needed(next(iter(formulas.values())).where, *(e.short for e in formulas.values())) if formulas else {}
    )
    lines.append(wrapped(proviso(found.assumed(pathogen), "The formulas hold"), "  "))
    if len(names) > _MOST_ROWS:
        lines.append(f"  ... and {len(names) - _MOST_ROWS} smaller ones, which --json lists")
    if undefined := [key for key, value in indices.items() if math.isnan(value)]:
        periodic = ", as it does if the model no longer repeats with its period" * bool(found.graph.period)
        why = f"the number has a kink here, or stops existing{periodic}"
        lines.append(wrapped(f"No index for {', '.join(undefined)}: {why}.", "  "))
    return "\n".join(filter(None, lines))
