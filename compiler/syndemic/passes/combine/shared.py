"""Births, natural deaths, ageing and travel: what every part says of a shared population, counted once."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from syndemic.passes.combine.demography import Demography, births_include_infected, check_deaths, mover
from syndemic.passes.combine.flows import Flows, Move, Rate, crosses_strata
from syndemic.passes.combine.states import Population
from syndemic.passes.combine.trees import scaled, shape, terms, unsupported
from syndemic_dsl import syntax
from syndemic_dsl.diagnostics import Diagnostic, diagnose
from syndemic_dsl.errors import refused
from syndemic_dsl.syntax import chain


def share(
    population: Population, moves: Sequence[Move], flows: Flows, problems: list[Diagnostic]
) -> list[Move]:
    """Adds the flows that the parts have in common, and returns the moves that this accounts for."""
    demographies = [Demography(population, axis) for axis in range(len(population.parts))]
    with_infected = births_include_infected(demographies)
    check_deaths(demographies)
    moving = mover(demographies) if population.indexes else 0
    births: list[list[Move]] = [[] for _ in population.parts]
    deaths: list[list[Move]] = [[] for _ in population.parts]
    travel: list[list[Move]] = [[] for _ in population.parts]
    for move in moves:
        target = move.flow.target
        home, goal = (flows.place(move.part, each)[0] for each in (move.source, target))
        if not move.part or population not in (home, goal):
            continue
        axis = population.parts.index(move.part)
        if not target:
            deaths[axis].append(move)
        elif home is goal and crosses_strata(move.flow):
            travel[axis].append(move)
        elif not home and (with_infected[axis] or target.text not in move.part.infected):
            births[axis].append(move)
        elif not home:
            problems.append(diagnose("W650", move.flow.span, name=move.part.name))
        elif goal is not home and home is population and move.flow.sources[0].text not in move.part.infected:
            problems.append(diagnose("W652", move.flow.span, name=move.part.name))
    _births(population, births, flows)
    _deaths(population, deaths, flows)
    del travel[moving]
    return [move for group in (*births, *deaths, *travel) for move in group]


def _target(move: Move) -> str:
    return move.flow.target.text if move.flow.target else ""


def _births(population: Population, births: Sequence[Sequence[Move]], flows: Flows) -> None:
    """Each part shares out the newborn among its classes, independently of the others."""
    if not all(births):
        return
    dividing = [axis for axis, moves in enumerate(births) if len(set(map(_target, moves))) > 1] or [0]
    if dividing[1:] and population.indexes:
        what = "births with strata that two parts each divide among classes"
        raise unsupported(births[dividing[1]][0].flow.span, what, "let one of them send all to one class")
    rates = {move: flows.rate(move) for axis in dividing for move in births[axis]}
    first = births[dividing[0]][0].flow
    # The total must use no force, or every birth would count as an infection.
    pieces = [flows.rewrite(m.flow.rate, m.part, plain=True) for m in births[dividing[0]] if dividing[1:]]
    for chosen in product(*(births[axis] for axis in dividing)):
        by_axis = dict(zip(dividing, chosen, strict=True))
        state = tuple(_target(by_axis.get(axis, moves[0])) for axis, moves in enumerate(births))
        if state not in population.names:
            what = "births into an excluded state"
            raise unsupported(chosen[-1].flow.span, what, "exclude less, or change these births")
        others = [move for axis, moves in enumerate(births) if axis not in by_axis for move in moves]
        labels = tuple(dict.fromkeys(each for move in (*chosen, *others) for each in move.labels))
        values = [chain("+", rates[each].other + rates[each].infecting, first.span) for each in chosen]
        below = [("/", chain("+", pieces, first.span))] * (len(chosen) - 1)
        lead = next((each for each in chosen if each.pathogens), chosen[0])
        move = replace(lead, labels=labels)
        rate = Rate([], [scaled(chain("*", values, lead.flow.rate.span), below)])
        flows.add(move, None, population.names[state], flows.scale(move, rate, population, state))


def _context(move: Move) -> object:
    return shape((move.loops, move.flow.sources[0].subscripts))


def _deaths(population: Population, deaths: Sequence[Sequence[Move]], flows: Flows) -> None:
    """Natural death once, and from each part what a class suffers beyond it."""
    labels: dict[tuple[int, str], list[str]] = {}  # of flows that are natural death and nothing else
    beyond: list[tuple[Move, Rate, list[syntax.Expression], Rate | None]] = []
    usual = [
        [m for m in moves if m.flow.sources[0].text == start]
        for moves, start in zip(deaths, population.start, strict=True)
    ]
    for axis, part in enumerate(population.parts):
        for each in population.classes(axis):
            moves = [move for move in deaths[axis] if move.flow.sources[0].text == each]
            owed = [(_context(move), term) for move in usual[axis] for term in terms(move.flow.rate)]
            split: dict[Move, tuple[list[syntax.Expression], list[syntax.Expression]]] = {}
            for move in moves:
                natural, extra = split[move] = [], []
                for term in terms(move.flow.rate):
                    same = [it for it in owed if it[0] == _context(move) and shape(it[1]) == shape(term)]
                    (natural if same else extra).append(term)
                    owed = [it for it in owed if it not in same[:1]]
            unpaid: dict[Move, list[syntax.Expression]] = {move: [] for move in moves}
            for context, term in owed:  # as in `I -> at mu_I`, a whole death rate under its own name
                payer = next((move for move in moves if _context(move) == context and split[move][1]), None)
                if payer is None:
                    span = part.symbols[each].name.span
                    raise refused("E667", span, name=each, start=population.start[axis])
                unpaid[payer].append(term)
            for move, (natural, extra) in split.items():
                span = move.flow.rate.span
                if not extra:
                    labels.setdefault((axis, each), []).extend(move.labels)
                    continue
                less = [flows.rewrite(term, part) for term in (*natural, *unpaid[move])]
                short = replace(move, flow=replace(move.flow, rate=chain("+", extra, span)))
                beyond.append((move, flows.rate(move), less, None if unpaid[move] else flows.rate(short)))
    known = {each for move in usual[0] for each in move.labels}
    for move in usual[0]:
        rate = flows.rate(move)
        for state, text in population.names.items():
            found = tuple(dict.fromkeys(each for key in enumerate(state) for each in labels.get(key, ())))
            if any(each[1:] for each in usual):  # several flows, so a label does not cover the whole rate
                flows.partial_labels.update(each for each in found if each not in known)
                found = tuple(each for each in found if each in move.labels)
            here = replace(move, labels=found)
            flows.add(here, text, None, flows.scale(here, rate, population, state))
    for move, rate, less, excess in beyond:
        subjects = [("label", each) for each in move.labels]
        for _, state, source, _ in flows.routes(move):
            if excess and not (less and flows.rewrite.interactions.holding(subjects, population, state)):
                value = flows.scale(move, excess, population, state)
            else:
                value = chain("-", [flows.scale(move, rate, population, state), *less], move.flow.rate.span)
            flows.add(move, source, None, value)
            if less:
                flows.partial_labels.update(move.labels)
