"""Equilibria as a result."""

import os
from copy import deepcopy
from dataclasses import asdict
from typing import Any

from syndemic.algebra.formula import provisos
from syndemic.analysis.equilibria.entry import EquilibriaAnalysis
from syndemic.analysis.equilibria.equilibrium import Equilibrium
from syndemic.expr.text import to_text
from syndemic.graph.flowgraph import Definition, inliner
from syndemic.render.text import held_heading
from syndemic.results.equilibria.text import equilibria_notes, equilibria_text, title_of
from syndemic.results.showing import Figure, Formula, Listing, finished, frame


class Equilibria(Listing[Equilibrium]):
    """A sequence of equilibria, each with `state`, `present`, `stable` and `eigenvalues`."""

    def __init__(self, found: EquilibriaAnalysis, notes: tuple[str, ...] = ()) -> None:
        self._found, self._graph = found, found.graph
        self._result = deepcopy(found.result)  # a user may change a state, as to start a run near it
        self._items = self._result.found
        self.notes = (*notes, *equilibria_notes(found.result))

    @property
    def complete(self) -> bool:
        """Whether it is proved that there are no others."""
        return self._result.complete

    def to_dict(self) -> dict[str, Any]:
        entries = [
            {
                "state": dict(each.state),
                "present": list(each.present),
                "stable": each.stable,
                "eigenvalues": [[z.real, z.imag] for z in each.eigenvalues],
                "continuum": each.continuum,
                "formulas": form and {key: to_text(value) for key, value in form.state.items()},
                "where": {key: to_text(value) for key, value in form.where.items()} if form else {},
                "assumes": provisos(form.assumed) if form else [],
            }
            | ({"critical_order": each.critical_order} if self._graph.order else {})
            for each, form in zip(self, self._found.forms, strict=True)
        ]
        searches = [
            asdict(each)
            | {
                "present": list(each.present),
                "occupied": [c for c in each.occupied if c in self._graph.position],
            }
            for each in self._result.searches
        ]
        return {
            "equilibria": entries,
            "complete": self.complete,
            "searches": searches,
            "notes": [*self.notes],
        }

    @property
    def formulas(self) -> list[dict[str, Formula]]:
        """For each equilibrium, its closed form where there is one, with any abbreviations written out.

        `assumes`, in `to_dict`, says what a formula takes from the present values, such as a rate at 0.
        """
        found = []
        for form in self._found.forms:
            expand = inliner(Definition(*each) for each in (form.where.items() if form else ()))
            found.append({key: Formula(expand(each)) for key, each in form.state.items()} if form else {})
        return found

    def to_pandas(self) -> Any:
        """A row for each equilibrium: who is present, whether it is stable, and the state."""
        rows = [(" + ".join(each.present), each.stable, *each.state.values()) for each in self]
        return frame(rows, ("present", "stable", *self._graph.names))

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Each equilibrium's eigenvalues."""
        from syndemic.render.number_plots import eigenvalue_chart

        spectra = [
            (f"{n}. {title_of(each, self._result)}", each.eigenvalues) for n, each in enumerate(self, 1)
        ]
        return finished(eigenvalue_chart(spectra, self._graph.title), path)

    def __str__(self) -> str:
        return held_heading(self._graph) + equilibria_text(self._result, self._found.forms, self.notes)

    def __repr__(self) -> str:
        return f"<Equilibria: {', '.join(title_of(each, self._result) for each in self)}>"
