"""A threshold as text."""

import math

from syndemic.algebra.formula import proviso
from syndemic.analysis.threshold.entry import ThresholdAnalysis
from syndemic.graph.model_unit import shown_unit
from syndemic.render.tables import number
from syndemic.render.text import where_lines, wrapped
from syndemic.render.units import followed_by, formula_notes, formula_text, value_text


def threshold_text(analysis: ThresholdAnalysis) -> str:
    found, form, graph, ends = analysis.scan, analysis.form, analysis.graph, analysis.ends
    parameter = graph.parameter[found.parameter]

    def written(value: float) -> str:
        return value_text(graph, parameter.name, value)

    label = f"R0({found.pathogen})" if found.pathogen else "R0"
    span = f"[{number(ends[0] / parameter.scale)}, {number(ends[1] / parameter.scale)}]"
    span = followed_by(span, shown_unit(graph, parameter.name))
    lines = [
        f"{label} = 1 at {parameter.name} = {written(value)}, "
        f"where it {'rises' if rising else 'falls'} with {parameter.name}."
        for value, rising in zip(found.crossings, found.rising, strict=True)
    ]
    known = [each for each in found.numbers if not math.isnan(each)]
    if not lines:
        lines.append(f"{label} is not 1 for any {parameter.name} in {span}.")
        lines.append(
            f"At the values tried it lies between {number(min(known), 4)} and {number(max(known), 4)}."
        )
    if form.formula:
        lines.append(f"  {parameter.name} = {formula_text(graph, parameter.name, form.formula.short)}")
        lines += [*where_lines(form.formula.where), *formula_notes(graph)]
        lines += filter(None, [wrapped(proviso(form.assumed), "  ")])
    if len(known) < len(found.numbers):
        lines.append(f"For some values of {parameter.name} the number does not exist; `r0 --set` says why.")
    if form.complete:
        lines.append(
            f"Proved from the closed form: no {'other ' * bool(found.crossings)}such value in {span}."
        )
    else:
        reach = f"from {written(found.tried[0])} to {written(found.tried[-1])}"
        lines.append(f"Found numerically, by trying {len(found.tried)} values {reach}.")
    return "\n".join(lines)
