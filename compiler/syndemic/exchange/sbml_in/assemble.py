"""From a network to a flow graph: which names are compartments, parameters, formulas and outputs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from syndemic.exchange.sbml_in.document import Refusals
from syndemic.exchange.sbml_in.events.writing import read_events
from syndemic.exchange.sbml_in.flows import forwards, paired, reaction_flows
from syndemic.exchange.sbml_in.infection import with_forces
from syndemic.exchange.sbml_in.mathml import UNDEFINED
from syndemic.exchange.sbml_in.network import Network
from syndemic.exchange.sbml_in.populations import with_populations
from syndemic.exchange.sbml_in.remainders import restore_remainders
from syndemic.exchange.sbml_in.starts import freeze_starts, shift_negatives
from syndemic.expr.evaluate import folded
from syndemic.expr.nodes import ZERO, Expr, Substitution, name, names_in
from syndemic.graph.flowgraph import (
    Assignment,
    Compartment,
    Definition,
    Event,
    FlowGraph,
    Observable,
    Parameter,
    Schedule,
)
from syndemic.graph.paths import Paths


def assemble(net: Network, refusals: Refusals) -> FlowGraph:
    if net.order()[1]:  # reported already, and nothing has a value
        refusals.settle()
    _free_labels(net)
    restore_remainders(net)
    shift_negatives(net)
    events = read_events(net, refusals)
    freeze_starts(net)
    states = net.states
    if not states:
        refusals.add(0, "the model has no species and no rate rule, so nothing in it can be a compartment")
    flows = reaction_flows(net)
    roots = [*(flow.rate for flow in flows), *net.rates.values(), *_formulas(events), *map(name, states)]
    _drop_valueless(net, roots, events, refusals)
    refusals.settle()

    formulas, varying = net.formulas, net.varying()
    plain = [name(each) for each in formulas if each not in varying and each not in net.species]
    needed = _needed(net, [*roots, *plain])
    # An output can't be used in a rate, so a species that is both has a second name for that.
    inner = {e: net.fresh(f"{e}_value") for e in net.species if e in needed and e not in states}
    net.notes += [f"Formulas call the output `{each}` by the name `{own}`." for each, own in inner.items()]
    final = Substitution({name(each): name(own) for each, own in inner.items()})
    order = [each for each in net.order()[0] if each in needed and each not in states]
    described = net.descriptions
    graph = FlowGraph(
        tuple(Compartment(each, final(formulas[each]), None, described[each]) for each in states),
        tuple(
            Parameter(inner.get(each, each), folded(final(formulas[each])), described[each])
            for each in order
            if each not in varying
        ),
        tuple(
            Definition(inner.get(each, each), final(formulas[each]), description=described[each])
            for each in order
            if each in varying
        ),
        tuple(replace(flow, rate=final(flow.rate)) for flow in flows),
        net.title,
        net.time_unit,
        tuple(
            Observable(each, final(name(each) if each in inner else formulas[each]), described[each])
            for each in dict.fromkeys([*net.species, *formulas])
            if each in inner or each not in needed
        ),
        tuple(_rewritten(event, final) for event in events),
    )
    graph, rates = with_populations(graph, {e: final(rate) for e, rate in net.rates.items()}, net.fresh)
    return with_forces(forwards(paired(graph, rates)), net.fresh)


def _free_labels(net: Network) -> None:
    """A reaction's id labels its flow, unless a formula uses it: then it names the law."""
    labels = {reaction.label for reaction in net.reactions}
    roots = [value for each, value in net.formulas.items() if each not in labels]
    roots += [*net.rates.values(), *(v for r in net.reactions for v in (r.law, *r.changes.values()))]
    for jump in net.jumps:
        roots += [jump.trigger, jump.delay, jump.priority or ZERO, *jump.assignments.values()]
    used = set(names_in(*roots))
    for reaction in net.reactions:
        if reaction.label in used:
            reaction.label = None
        elif reaction.label:
            del net.rules[reaction.label]


def _needed(net: Network, roots: Sequence[Expr]) -> set[str]:
    formulas = net.formulas
    uses = Paths((each, used) for each, value in formulas.items() for used in names_in(value))
    return uses.downstream(names_in(*roots)) & formulas.keys()


def _drop_valueless(net: Network, roots: Sequence[Expr], events: Sequence[Event], refusals: Refusals) -> None:
    """What has no finite value is refused if a result needs it, and otherwise left out."""
    start, varying = net.at_start(), net.varying()
    needed = _needed(net, [*roots, *map(name, net.species)])
    assigned = {action.name for e in events for action in e.actions if isinstance(action, Assignment)}
    gone: set[str] = set()
    for each in net.order()[0]:
        value = net.rules.get(each) or net.values[each]
        inherited = not gone.isdisjoint(names_in(value))
        fixed = each in net.values or each not in varying
        if not (inherited or (fixed and not math.isfinite(start(name(each))))):
            continue
        if each in assigned and each not in needed:
            net.values[each] = ZERO
            net.notes.append(f"`{each}` has no value until an event gives it one, and starts here at 0.")
            continue
        gone.add(each)
        if each not in needed:
            (net.values if each in net.values else net.rules).pop(each)
            net.notes.append(f"`{each}` is left out: it has no finite value, and no result depends on it.")
        elif not inherited:
            cause = "" if value is UNDEFINED else f": {start.fault(value)}"
            refusals.add(net.lines[each], f"`{each}` has no finite value{cause}")


def _formulas(events: Sequence[Event]) -> Iterator[Expr]:
    for event in events:
        yield event.trigger.start if isinstance(event.trigger, Schedule) else event.trigger
        yield from (action.value for action in event.actions if isinstance(action, Assignment))


def _rewritten(event: Event, final: Substitution) -> Event:
    when = event.trigger
    return Event(
        Schedule(final(when.start)) if isinstance(when, Schedule) else final(when),
        tuple(replace(a, value=final(a.value)) for a in event.actions if isinstance(a, Assignment)),
    )
