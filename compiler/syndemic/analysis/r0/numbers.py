"""The basic reproduction number: overall, and of each pathogen with the others absent."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

from syndemic.analysis.numerics.field import point
from syndemic.analysis.r0.disease_free import DiseaseFree, disease_free
from syndemic.analysis.r0.next_generation import at_disease_free, spectral_radius
from syndemic.expr.evaluate import Evaluator
from syndemic.graph.collapse import quoted
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.kept import kept
from syndemic.graph.paths import transfers
from syndemic.infection.classify import classify
from syndemic_dsl.errors import AnalysisError


@dataclass(frozen=True)
class Reproduction:
    """Keyed by pathogen, with None for the whole model. Each key is in `values` or in `problems`."""

    disease_free: DiseaseFree
    values: Mapping[str | None, float]
    problems: Mapping[str | None, str]
    of_shares: Mapping[str | None, float]  # where the population never settles
    notes: tuple[str, ...]

    def value(self, pathogen: str | None = None) -> float:
        if pathogen in self.problems:
            raise AnalysisError(f"{pathogen or 'the model'} has no R0: {self.problems[pathogen]}")
        return self.values[pathogen]


def require_infection(graph: FlowGraph) -> list[str]:
    """The pathogens."""
    if not classify(graph).pathogens:
        raise AnalysisError(
            "the model has no infection, so it has no R0. If a flow is one, write its rate as a `force`."
        )
    return list(classify(graph).pathogens)


@kept
def reproduction(graph: FlowGraph) -> Reproduction:
    """One pathogen's fault does not hide another's number. `graph` must not change with time."""
    pathogens = require_infection(graph)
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
    of_shares = {}
    for each in values if state.growth else ():
        with suppress(AnalysisError):
            of_shares[each] = spectral_radius(at_disease_free(graph, each), at, dilution=state.growth)
    notes = (*state.notes, *_growth_note(state, of_shares), *_start_note(graph, state, values))
    return Reproduction(state, values, problems, of_shares, notes)


def _in_words(numbers: Mapping[str | None, float]) -> str:
    own = {key: value for key, value in numbers.items() if key}
    return ", ".join(f"{value:.7g}" + f" for {key}" * (len(own) > 1) for key, value in own.items())


def _growth_note(state: DiseaseFree, of_shares: Mapping[str | None, float]) -> Iterator[str]:
    share = (
        " The share infected grows if the number with that rate added to each exit is above 1, "
        f"and it is {_in_words(of_shares)}."
    )
    if state.growth:
        yield "R0 says whether the number infected grows." + (share if of_shares else "")


def _start_note(graph: FlowGraph, state: DiseaseFree, values: Mapping[str | None, float]) -> Iterator[str]:
    """Where vaccination uses up the susceptible, R0 is not the number that an outbreak starts with."""
    classes, evaluate = classify(graph), Evaluator(graph.parameter_values)
    start = {each: evaluate(value) for each, value in (*state.start.items(), *state.given.items())}
    exposed = {term.source for term in classes.infections}
    used_up = [each for each, size in start.items() if each in exposed and size and not state.state[each]]
    if used_up and 0 not in values.values():  # the recovered, whose immunity wanes, are no news
        recovered = transfers(graph).downstream(classes.infected)
        used_up = [each for each in used_up if each not in recovered]
    if used_up and any(values):
        at = point(graph, [start.get(each, 0.0) for each in graph.names])
        with suppress(AnalysisError):
            first = {each: spectral_radius(at_disease_free(graph, each), at) for each in values}
            yield (
                f"Without infection {quoted(used_up, 4)} runs out, so nobody there "
                f"counts towards R0. At the start the number is {_in_words(first)}; a `disease_free` block "
                "can name that state."
            )
