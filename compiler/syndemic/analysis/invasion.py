"""Invasion numbers: a rare pathogen's next generation among the others (Porco and Blower 1998)."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from syndemic.algebra.formula import ClosedForm
from syndemic.analysis.equilibria.equilibrium import Equilibrium
from syndemic.analysis.equilibria.search import equilibria
from syndemic.analysis.numerics.field import point
from syndemic.analysis.r0.next_generation import Linearisation, linearise, spectral_radius
from syndemic.graph.flowgraph import FlowGraph
from syndemic.infection.classify import classify
from syndemic_dsl.errors import AnalysisError

_MOST_FORMS = 24


@dataclass(frozen=True)
class Invasion:
    invader: str
    equilibrium: Equilibrium  # of the residents; see its `stable_within`
    value: float | None
    problem: str | None = None  # why there is no value

    @property
    def resident(self) -> tuple[str, ...]:
        return self.equilibrium.present


@dataclass(frozen=True, eq=False)
class InvasionAnalysis:
    graph: FlowGraph
    invasions: tuple[Invasion, ...]
    notes: tuple[str, ...]
    arriving: tuple[str, ...] = ()  # those that invade the model without importation

    @cached_property
    def forms(self) -> Sequence[ClosedForm]:
        """One for each invasion."""
        from syndemic.analysis.equilibria.closed_form import equilibrium_forms
        from syndemic.analysis.invasion_form import with_state

        graph, forms = self.graph, []
        first = self.invasions[:_MOST_FORMS]
        places = {id(e.equilibrium): e.equilibrium for e in first if e.invader not in self.arriving}
        states = dict(
            zip(places, equilibrium_forms(graph, [*places.values()]) if places else (), strict=True)
        )
        for each in first:
            form = closed_form(graph, each, each.invader not in self.arriving)
            forms.append(
                with_state(graph, form, each.equilibrium, each.value or 0.0, states.get(id(each.equilibrium)))
            )
        beyond = ClosedForm(None, f"Formulas are sought for the first {_MOST_FORMS} numbers alone.")
        return forms + [beyond] * (len(self.invasions) - len(forms))


def closed_form(graph: FlowGraph, found: Invasion, importation: bool = True) -> ClosedForm:
    """In the parameters and the starred sizes of the residents' compartments."""
    from syndemic.analysis.invasion_form import invasion_form

    if found.value is None:  # a formula would mislead
        return ClosedForm(None)
    linear = invasion_linearisation(graph, found.invader, found.resident, importation)
    return invasion_form(graph, linear, found.invader, found.equilibrium, found.value, importation)


def invasion(graph: FlowGraph) -> InvasionAnalysis:
    """All that `invasion` gives."""
    classes = classify(graph)
    if len(classes.pathogens) < 2:
        note = "An invasion number needs two pathogens. For one alone, see `r0`."
        return InvasionAnalysis(graph, (), (note,))
    residents = equilibria(graph)
    found, states = invasions(graph, residents.found), residents.found
    # A pathogen that keeps arriving is never absent, so it can invade only the model without importation.
    if arriving := residents.arriving:
        closed = equilibria(graph, importation=False).found
        found += tuple(each for each in invasions(graph, closed, False) if each.invader in arriving)
        states += closed
    alone = {each.present for each in states}
    lacking = [each for each in classes.pathogens if (each,) not in alone]
    searched = {each.present for each in residents.searches}
    mixed = [
        e for e in lacking if residents.all_faces and (e,) not in searched and e not in residents.transient
    ]
    lacking = [each for each in lacking if each not in mixed]
    bounded = not residents.all_faces or any(each.completeness == "bounded" for each in residents.searches)
    remarks = {
        f"Where {' or '.join(arriving)} invades, importation is set aside, as for R0.": arriving,
        f"No equilibrium was found with {' or '.join(lacking)} alone.": lacking,
        f"There is no state with {' or '.join(mixed)} alone: it needs or makes another pathogen.": mixed,
        "The model is large, so the search was cut short and may have missed equilibria.": bounded,
        "The residents' equilibria were found numerically.": found,
    }
    notes = tuple(text for text, applies in remarks.items() if applies)
    return InvasionAnalysis(graph, found, notes, tuple(arriving))


def invasion_linearisation(
    graph: FlowGraph, invader: str, residents: Collection[str], importation: bool = True
) -> Linearisation:
    """F and V of the invader's carriers, as expressions in the parameters and the residents' state."""

    def make() -> Linearisation:
        classes = classify(graph)
        own, here = classes.pathogens[invader], {invader, *residents}
        order = tuple(
            each for each in own.active if each in own.alone or here.issuperset(classes.carried[each])
        )
        emptied = tuple(each for each in graph.names if not set(classes.carried[each]) <= set(residents))
        return linearise(graph, order, emptied, importation)

    return graph.remember(("invasion", invader, frozenset(residents), importation), make)


def invasion_number(
    graph: FlowGraph, invader: str, equilibrium: Equilibrium, importation: bool = True
) -> float:
    """Raises AnalysisError where the number has no meaning, as when V is no M-matrix."""
    if invader in equilibrium.present:
        raise AnalysisError(f"{invader} can't invade a state at which it is already present")
    linear = invasion_linearisation(graph, invader, equilibrium.present, importation)
    return spectral_radius(linear, point(graph, [equilibrium.state[each] for each in graph.names]))


def invasions(
    graph: FlowGraph, found: Iterable[Equilibrium], importation: bool = True
) -> tuple[Invasion, ...]:
    """Each pathogen at each equilibrium that has others but not it."""
    results = []
    for each in found:
        for invader in classify(graph).pathogens:
            if each.present and invader not in each.present:
                try:
                    number = invasion_number(graph, invader, each, importation)
                    results.append(Invasion(invader, each, number))
                except AnalysisError as error:
                    results.append(Invasion(invader, each, None, str(error)))
    return tuple(results)
