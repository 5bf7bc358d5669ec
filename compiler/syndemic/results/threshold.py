"""A threshold as a result."""

import math
import os
from functools import partial
from itertools import islice
from typing import Any

from syndemic.algebra.formula import proviso, provisos
from syndemic.analysis.threshold.entry import ThresholdAnalysis
from syndemic.graph.model_unit import shown_unit, units_of, with_unit
from syndemic.render.tables import number
from syndemic.render.text import held_heading, where_lines, wrapped
from syndemic.render.units import followed_by, formula_notes, formula_text, value_text
from syndemic.results.showing import Figure, Formula, Shown, finished, frame

_MOST_GAPS = 3


class Threshold(Shown):
    """`values` of the parameter at which the number is 1, in the model's unit of time."""

    def __init__(self, found: ThresholdAnalysis, notes: tuple[str, ...] = ()) -> None:
        self._found, self._graph, self.notes = found, found.graph, (*notes, *found.notes)
        self._parameter = found.graph.parameter[found.scan.parameter]
        self.values = tuple(with_unit(found.graph, found.scan.parameter, x) for x in found.scan.crossings)

    @property
    def formula(self) -> Formula | None:
        return Formula(self._found.form.formula.whole) if self._found.form.formula else None

    def to_dict(self) -> dict[str, Any]:
        name, scale = self._parameter.name, self._parameter.scale
        return {
            "values": list(self._found.scan.crossings),
            "unit": units_of(self._graph)[name],
            "declared": {
                "unit": shown_unit(self._graph, name),
                "values": [each / scale for each in self._found.scan.crossings],
                "range": [each / scale for each in self._found.ends],
            },
            "formula": self.formula,
            "assumes": provisos(self._found.form.assumed),
            "evidence": "proved" if self._found.form.complete else "numerical",
            "range": list(self._found.ends),
            "notes": list(self.notes),
        }

    def to_pandas(self) -> Any:
        name = self._parameter.name
        unit = {"unit": units_of(self._graph)[name]} if self._parameter.scale != 1 else {}
        return frame({name: self._found.scan.crossings, "rising": self._found.scan.rising, **unit})

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """The number against the parameter, about its present value and the thresholds."""
        from syndemic.render.figures import blank
        from syndemic.render.palette import COLOURS, INK
        from syndemic.render.style import styled, typeset

        name, scale = self._parameter.name, self._parameter.scale
        unit = shown_unit(self._graph, name)
        values, numbers = self._found.curve()
        crossings = [each / scale for each in self._found.scan.crossings]
        with styled():
            figure = blank(5.6, 3.6, self._graph.title)
            axes = figure.add_subplot(xlabel=typeset(name) + (f" ({unit})" if unit else ""), ylabel="$R_0$")
            axes.plot(values / scale, numbers, color=COLOURS[0])
            axes.axhline(1, color=INK, lw=0.9, ls="--")
            axes.plot(crossings, [1] * len(crossings), "o", mfc="white", mec=INK)
            axes.set_ylim(0, min(axes.get_ylim()[1], 10) if crossings else None)
        return finished(figure, path)

    def __str__(self) -> str:
        found, form, ends = self._found.scan, self._found.form, self._found.ends
        graph, parameter = self._graph, self._parameter
        written = partial(value_text, graph, parameter.name)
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
        gaps = list(islice(self._found.gaps(), _MOST_GAPS + 1))
        for gap in gaps[:_MOST_GAPS]:
            where = f"At {parameter.name} = {written(gap.at)} there is no {label}"
            if gap.low < gap.high:
                where = (
                    f"From {parameter.name} = {written(gap.low)} to {written(gap.high)} there is no {label}. "
                    f"At {written(gap.at)}, for instance"
                )
            lines.append(wrapped(f"{where}: {gap.why.split('. ')[0].rstrip('.')}."))
        if len(known) < len(found.numbers) and not 0 < len(gaps) <= _MOST_GAPS:
            lines.append(
                f"For some values of {parameter.name} the number does not exist; `r0 --set` says why."
            )
        if form.complete:
            lines.append(
                f"Proved from the closed form: no {'other ' * bool(found.crossings)}such value in {span}."
            )
        else:
            reach = f"from {written(found.tried[0])} to {written(found.tried[-1])}"
            lines.append(f"Found numerically, by trying {len(found.tried)} values {reach}.")
            if len(found.crossings) > 1:
                lines.append("There may be others between those values: --from and --to narrow the search.")
        return held_heading(graph) + "\n".join([*lines, *self.notes])
