"""From a network to a flow graph: which names are compartments, parameters, formulas and outputs."""

import math
from collections.abc import Iterator, Sequence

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
from syndemic.graph.calendar import Calendar
from syndemic.graph.flowgraph import (
    Assignment,
    Compartment,
    Definition,
    Event,
    FlowGraph,
    Observable,
    Parameter,
    Schedule,
    amount,
)
from syndemic.graph.rewriting import rewritten


def assemble(net: Network) -> FlowGraph:
    if net.order()[1]:  # reported already, and nothing has a value
        net.refusals.settle()
    _free_labels(net)
    restore_remainders(net)
    shift_negatives(net)
    events = read_events(net)
    freeze_starts(net)
    states = net.states
    if not states:
        net.refusals.add(
            0, "the model has no species and no rate rule, so nothing in it can be a compartment"
        )
    flows = reaction_flows(net)
    roots = [*(flow.rate for flow in flows), *net.rates.values(), *_formulas(events), *map(name, states)]
    _drop_valueless(net, roots, events)
    net.refusals.settle()

    formulas, varying, described = net.formulas, net.varying(), net.descriptions
    plain = [name(each) for each in formulas if each not in varying and each not in net.species]
    needed = net.reads(*roots, *plain, at_start=True)
    # An output can't be used in a rate, so a species that is both has a second name for that.
    inner = {e: net.fresh(f"{e}_value") for e in net.species if e in needed and e not in states}
    net.notes += [f"Formulas call the output `{each}` by the name `{own}`." for each, own in inner.items()]
    named = {each: inner.get(each, each) for each in net.order()[0] if each in needed and each not in states}
    outputs = [
        each for each in dict.fromkeys([*net.species, *formulas]) if each in inner or each not in needed
    ]
    graph = FlowGraph(
        tuple(Compartment(each, formulas[each], None, described[each]) for each in states),
        tuple(Parameter(named[e], folded(formulas[e]), described[e]) for e in named if e not in varying),
        tuple(Definition(named[e], formulas[e], description=described[e]) for e in named if e in varying),
        tuple(flows),
        net.title,
        net.time_unit,
        tuple(Observable(e, name(e) if e in inner else formulas[e], described[e]) for e in outputs),
        tuple(events),
        calendar=Calendar(net.time_unit),
    )
    renamed = Substitution({name(each): name(own) for each, own in inner.items()})
    rates = {each: renamed(rate) for each, rate in net.rates.items()}
    graph, rates = with_populations(rewritten(graph, renamed), rates, net.fresh)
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


def _drop_valueless(net: Network, roots: Sequence[Expr], events: Sequence[Event]) -> None:
    """What has no finite value is refused if a result needs it, and otherwise left out."""
    start, varying = net.at_start(), net.varying()
    needed = net.reads(*roots, *map(name, net.species), at_start=True)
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
            net.refusals.add(net.lines[each], f"`{each}` has no finite value{cause}")


def _formulas(events: Sequence[Event]) -> Iterator[Expr]:
    for event in events:
        yield event.trigger.start if isinstance(event.trigger, Schedule) else event.trigger
        yield from map(amount, event.actions)
