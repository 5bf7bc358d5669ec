"""A threshold as a result."""

import os
from typing import Any

from syndemic.algebra.formula import provisos
from syndemic.analysis.threshold.entry import ThresholdAnalysis
from syndemic.graph.model_unit import shown_unit, units_of, with_unit
from syndemic.results.showing import Figure, Formula, Shown, finished, frame
from syndemic.results.threshold.text import threshold_text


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
        from syndemic.results.threshold.plot import threshold_chart

        return finished(threshold_chart(self._found), path)

    def __str__(self) -> str:
        return "\n".join([threshold_text(self._found), *self.notes])
