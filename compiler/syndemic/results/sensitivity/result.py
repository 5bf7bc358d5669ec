"""Sensitivity indices as a result."""

import os
from typing import Any

from syndemic.algebra.formula import provisos
from syndemic.analysis.sensitivity.entry import SensitivityAnalysis
from syndemic.results.sensitivity.text import sensitivity_text
from syndemic.results.showing import Figure, Formula, Shown, finished, frame, lookup


class Sensitivity(Shown):
    """`indices[pathogen][parameter]` is (p/R0) dR0/dp, or NaN where there is no derivative.

    Where the whole model's number exceeds each pathogen's own, its indices are under a name such as `a + b`.
    """

    def __init__(self, found: SensitivityAnalysis, notes: tuple[str, ...] = ()) -> None:
        self._found, self.notes = found, (*notes, *found.notes)
        self.indices = {label: dict(each) for label, each in found.indices.items()}

    def __getitem__(self, pathogen: str) -> dict[str, float]:
        return lookup("pathogen", pathogen, self.indices)

    @property
    def formulas(self) -> dict[str, dict[str, Formula]]:
        """In `.epi` syntax, for the parameters in each number's closed form."""
        return {
            p: {key: Formula(each.whole) for key, each in found.items()}
            for p, found in self._found.formulas.items()
        }

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        from syndemic.results.sensitivity.plot import sensitivity_chart

        figure = sensitivity_chart(self.indices, self._found.whose, self._found.graph.title)
        return finished(figure, path)

    def to_dict(self) -> dict[str, Any]:
        state = dict(self._found.numbers.disease_free.state)
        return {
            "indices": self.indices,
            "formulas": self.formulas,
            "assumes": {each: provisos(self._found.assumed(each)) for each in self.indices},
            "disease_free": state,
            "notes": list(self.notes),
        }

    def to_pandas(self) -> Any:
        """A row for each parameter, and a column for each pathogen."""
        return frame(self.indices).rename_axis("parameter")

    def __str__(self) -> str:
        return sensitivity_text(self._found, self.indices, self.notes)
