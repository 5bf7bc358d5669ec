"""The basic reproduction number: overall, and of each pathogen with the others absent."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from syndemic.analysis.disease_free import DiseaseFree, disease_free
from syndemic.analysis.next_generation import at_disease_free, spectral_radius
from syndemic.analysis.numerics.field import point
from syndemic.graph.classify import classify
from syndemic.graph.flowgraph import FlowGraph
from syndemic_dsl.errors import AnalysisError


@dataclass(frozen=True)
class Reproduction:
    """Keyed by pathogen, with None for the whole model. Each key is in `values` or in `problems`."""

    disease_free: DiseaseFree
    values: Mapping[str | None, float]
    problems: Mapping[str | None, str]

    def value(self, pathogen: str | None = None) -> float:
        if pathogen in self.problems:
            raise AnalysisError(f"{pathogen or 'the model'} has no R0: {self.problems[pathogen]}")
        return self.values[pathogen]


def reproduction(graph: FlowGraph) -> Reproduction:
    """One pathogen's fault does not hide another's number. `graph` must not change with time."""
    pathogens = classify(graph).pathogens
    if not pathogens:
        raise AnalysisError(
            "the model has no infection, so it has no R0. If a flow is one, write its rate as a `force`."
        )
    state = disease_free(graph)
    at = point(graph, list(state.state.values()))
    values: dict[str | None, float] = {}
    problems: dict[str | None, str] = {}
    for each in [*pathogens, None]:
        if each is None and len(pathogens) == 1 and values:
            values[None] = next(iter(values.values()))
            continue
        try:
            values[each] = spectral_radius(at_disease_free(graph, each), at)
        except AnalysisError as error:
            problems[each] = str(error)
    return Reproduction(state, values, problems)
