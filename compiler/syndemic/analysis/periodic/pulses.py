"""A periodic model with its pulses as flows, so that they too have a say in who is infected."""

from collections.abc import Iterator
from dataclasses import replace

from syndemic.analysis.periodic.assigned import assigned
from syndemic.expr.nodes import TIME, ZERO, Expr, Substitution, name, names_in
from syndemic.graph.features import PERIOD, Unhandled, features
from syndemic.graph.flowgraph import Assignment, Flow, FlowGraph, Parameter, Transfer
from syndemic.graph.paths import Paths
from syndemic.infection.classify import classify
from syndemic_dsl.errors import AnalysisError

CLOCK = "@t"  # no model's name can start so, nor any of the engine's


def transfers(graph: FlowGraph) -> list[Transfer]:
    return [each for event in graph.events for each in event.actions if isinstance(each, Transfer)]


def assignments(graph: FlowGraph) -> list[Assignment]:
    return [each for event in graph.events for each in event.actions if isinstance(each, Assignment)]


def as_flows(graph: FlowGraph) -> FlowGraph:
    """Its flows, then `transfers`, then what is `assigned`. Time is the last parameter. It is never run."""

    def make() -> FlowGraph:
        if others := [each.name for each in features(graph) if each is not PERIOD]:
            raise Unhandled(f"no threshold is found for a model with both a `period` and {others[0]}")
        held = Substitution({TIME: name(CLOCK)})
        pulses = [Flow(e.source, e.target, e.amount, False, span=e.span) for e in transfers(graph)]
        for action, its in assigned(graph).items():
            pulses += [Flow(e.source, action.name, e.amount, False, span=action.span) for e in its.gains]
        return FlowGraph(
            (),
            (),
            tuple(replace(each, value=held(each.value)) for each in graph.definitions),
            tuple(replace(each, rate=held(each.rate)) for each in (*graph.flows, *pulses)),
            overrides=graph.overrides,
            disease_free=tuple(replace(each, value=held(each.value)) for each in graph.disease_free),
        )

    parameters = (*graph.parameters, Parameter(CLOCK, ZERO))
    return replace(
        graph.remember("pulses as flows", make), compartments=graph.compartments, parameters=parameters
    )


def gains_of(graph: FlowGraph) -> dict[Assignment, range]:
    """Where the gains of each assignment are among the flows of `as_flows`."""
    found, end = {}, len(graph.flows) + len(transfers(graph))
    for action, its in assigned(graph).items():
        found[action] = range(end, end := end + len(its.gains))
    return found


def doubts(graph: FlowGraph) -> Iterator[str]:
    """Where an assignment does not show which cases are new."""
    order = classify(as_flows(graph)).order
    for action, its in assigned(graph).items():
        key, place = action.name, f" ({action.span})" if action.span else ""
        unsure = [each.source for each in its.gains if not each.is_sure and each.source in order]
        if key in order and unsure:
            reading = (
                f"What an event adds to `{key}`{place} is taken to come from `{unsure[0]}`, which it lowers"
            )
        elif key in order and len(its.kept) > 1:
            reading = f"Where an event sets `{key}`{place}, only a net rise is taken to be new infection"
        else:
            continue
        yield (
            f"{reading}. To say otherwise, write new cases as `-> {key} total AMOUNT`. "
            "That changes the number, but not its side of 1."
        )


def felt(graph: FlowGraph) -> frozenset[str]:
    """The compartments that something depends on: all but tallies, such as a count of the dead."""

    def make() -> frozenset[str]:
        values: list[Expr] = [graph.inline(each.value) for each in assignments(graph)]
        return frozenset(names_in(*classify(as_flows(graph)).fluxes, *values)) & graph.position.keys()

    return graph.remember("felt compartments", make)


def require_plain_actions(graph: FlowGraph) -> None:
    """Refuses the actions by which infection could be carried over unseen."""
    classes = classify(as_flows(graph))
    others = (term for term in classes.terms if term not in classes.infections)
    moves = Paths((term.source, term.target) for term in others if term.source and term.target)
    for each in assignments(graph):
        used, place = set(names_in(graph.inline(each.value))), f" ({each.span})" if each.span else ""
        if each.name in graph.parameter and not used.isdisjoint(graph.names):
            raise AnalysisError(
                f"a periodic number is not found where an event sets a parameter from compartments, as it "
                f"does `{each.name}`{place}: use that formula where the parameter is used"
            )
        if each.name not in classes.order and not used.isdisjoint(classes.order):
            reached = set(moves.downstream([each.name]))
            if not reached.isdisjoint(classes.order):
                raise AnalysisError(
                    f"an event sets `{each.name}` from the infected{place}, and people go back from there: "
                    f"write it as a move, `SOURCE -> {each.name} total AMOUNT`"
                )
