"""All that `sensitivity` gives. Formulas are worked out when they are first asked for."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from syndemic.algebra.formula import Assumption, Formula
from syndemic.analysis.r0.entry import r0
from syndemic.analysis.r0.joint import joint_name
from syndemic.analysis.r0.numbers import Reproduction, reproduction
from syndemic.analysis.sensitivity.indices import Sensitivities
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.kept import kept
from syndemic.infection.classify import classify
from syndemic_dsl.errors import AnalysisError


@dataclass(frozen=True, eq=False)
class SensitivityAnalysis:
    """Keyed by label: a pathogen, or `a + b` for the whole model's number where that exceeds their own."""

    graph: FlowGraph
    numbers: Reproduction
    whose: Mapping[str, str | None]  # each label's key in `numbers`
    indices: Mapping[str, Mapping[str, float]]
    notes: tuple[str, ...]

    @cached_property
    def formulas(self) -> Mapping[str, Mapping[str, Formula]]:
        from syndemic.analysis.sensitivity.closed_form import index_formulas

        found = {}
        for label, indices in self.indices.items():
            number = r0(self.graph).form(self.whose[label]).formula
            found[label] = index_formulas(self.graph, number, indices) if number else {}
        return found

    def assumed(self, label: str) -> tuple[Assumption, ...]:
        return r0(self.graph).form(self.whose[label]).assumed if self.formulas[label] else ()


@kept
def sensitivity(graph: FlowGraph) -> SensitivityAnalysis:
    numbers, notes = reproduction(graph), []
    whose: dict[str, str | None] = {each: each for each in classify(graph).pathogens}
    if joint := joint_name(graph, numbers):
        whose[joint] = None
        notes.append(f"R0({joint}) is the whole model's number: they spread better together.")
    sensitivities, indices, problems = Sensitivities(graph, numbers), {}, []
    for label, each in whose.items():
        try:
            indices[label] = sensitivities.indices(each)
        except AnalysisError as error:
            problems.append(str(error))
    if not indices:
        raise AnalysisError(problems[0])
    notes += [*numbers.notes, *(f"Left out: {each}." for each in problems)]
    return SensitivityAnalysis(graph, numbers, whose, indices, tuple(notes))
