"""Equilibria as a result. Closed forms are worked out when they are first asked for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from functools import cached_property
from typing import Any

from syndemic.analysis.equilibria import Equilibrium, equilibria
from syndemic.analysis.equilibria_form import EquilibriumForm, equilibrium_forms
from syndemic.analysis.equilibria_proof import prove
from syndemic.expr.text import to_text
from syndemic.graph.flowgraph import FlowGraph
from syndemic.render.equilibria import equilibria_notes, equilibria_text


class Equilibria:
    """A sequence of equilibria, each with `state`, `present`, `stable` and `eigenvalues`."""

    def __init__(self, graph: FlowGraph, notes: tuple[str, ...] = ()) -> None:
        self._graph, self._result = graph, prove(graph, equilibria(graph))
        self.notes = (*notes, *equilibria_notes(self._result))

    def __getitem__(self, place: int) -> Equilibrium:
        return self._result.found[place]

    def __iter__(self) -> Iterator[Equilibrium]:
        return iter(self._result.found)

    def __len__(self) -> int:
        return len(self._result.found)

    @property
    def complete(self) -> bool:
        """Whether it is proved that there are no others."""
        return self._result.complete

    @cached_property
    def _forms(self) -> list[EquilibriumForm | None]:
        return equilibrium_forms(self._graph, self._result.found)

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
            }
            for each, form in zip(self, self._forms, strict=True)
        ]
        searches = [
            asdict(each) | {"present": list(each.present), "occupied": list(each.occupied)}
            for each in self._result.searches
        ]
        return {
            "equilibria": entries,
            "complete": self.complete,
            "searches": searches,
            "notes": [*self.notes],
        }

    def __str__(self) -> str:
        return equilibria_text(self._result, self._forms, self.notes)

    def __repr__(self) -> str:
        return f"<Equilibria: {', '.join(' + '.join(each.present) or 'disease-free' for each in self)}>"
