"""Names the rates of infection as forces, which SBML has no word for.

Nothing is declared that inference does not find without it, so the names change no answer.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace

from syndemic.exchange.sbml_in.products import assembled, factors
from syndemic.expr.nodes import ZERO, Expr, name, names_in, substitute
from syndemic.expr.text import terms
from syndemic.graph.flowgraph import Definition, Flow, FlowGraph
from syndemic.infection.classes import Classification
from syndemic.infection.classify import classify
from syndemic_dsl.ordering import dependency_order


def with_forces(graph: FlowGraph, fresh: Callable[[str], str]) -> FlowGraph:
    """All of the infections get a force, or none does."""
    classes = classify(graph)
    infections = [graph.flows[place] for place in classes.transmitted]
    if not infections or not all(_is_plain(graph, classes, flow) for flow in infections):
        return graph
    declared = _declared(graph, classes, fresh)
    return declared if _meaning(classify(declared)) == _meaning(classes) else graph


def _is_plain(graph: FlowGraph, classes: Classification, flow: Flow) -> bool:
    """Whether the flow is infection and nothing else: of the uninfected, and by one pathogen's carriers."""
    if not flow.per_capita or flow.source not in classes.uninfected:
        return False
    rate = graph.inline(flow.rate)
    stoppers = [
        p for p in classes.pathogens.values() if substitute(rate, dict.fromkeys(p.carriers, ZERO)) is ZERO
    ]
    return len(stoppers) == 1


def _meaning(classes: Classification) -> object:
    pathogens = sorted(
        (each.carriers, each.infectious, each.infections) for each in classes.pathogens.values()
    )
    return pathogens, classes.infected, classes.occupied


def _declared(graph: FlowGraph, classes: Classification, fresh: Callable[[str], str]) -> FlowGraph:
    infections, nobody = classes.transmitted, dict.fromkeys(classes.infected, ZERO)
    definitions, flows = {each.name: each for each in graph.definitions}, list(graph.flows)
    made: dict[str, Expr] = {}
    for index in sorted(infections, key=lambda index: (len(factors(flows[index].rate).above), index)):
        flow = flows[index]
        lets = [
            each
            for each in names_in(flow.rate)
            if each in definitions
            and substitute(graph.inline(name(each)), nobody) is ZERO
            and any(part.op != "name" for part in terms(definitions[each].value))  # more than a head count
        ]
        for each in lets:
            definitions[each] = replace(definitions[each], kind="force")
        if lets:
            continue
        if (rate := _in_terms_of(flow.rate, made)) is None:
            label = fresh("lambda" if len(infections) == 1 else f"lambda_{flow.target}")
            made[label], definitions[label] = flow.rate, Definition(label, flow.rate, "force")
            rate = name(label)
        flows[index] = replace(flow, rate=rate)
    order, _ = dependency_order({label: names_in(each.value) for label, each in definitions.items()})
    return replace(graph, definitions=tuple(definitions[e] for e in order), flows=tuple(flows), structure={})


def _in_terms_of(rate: Expr, forces: Mapping[str, Expr]) -> Expr | None:
    """The rate as a multiple of the first force whose factors it has."""
    whole = factors(rate)
    above, below = Counter(whole.above), Counter(whole.below)
    for label, force in forces.items():
        part = factors(force)
        if Counter(part.above) <= above and Counter(part.below) <= below:
            rest = [*(above - Counter(part.above)).elements(), name(label)]
            return assembled(
                whole.negative != part.negative, rest, [*(below - Counter(part.below)).elements()]
            )
    return None
