"""A face's equations with the forces of infection held fixed, which makes most models linear."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from syndemic.algebra.bounds import NoClosedForm
from syndemic.algebra.rational import Rational, constant, product, symbol, total
from syndemic.algebra.reading import substitute
from syndemic.analysis.equilibria.face import Face
from syndemic.expr.nodes import Expr, Substitution, mul, name, neg

MOST_FORCES = 2

_Ends = tuple[str | None, str | None]  # a source and a target


@dataclass(frozen=True)
class Force:
    value: Rational  # a function of the state, with no constant factor
    sizes: Sequence[Rational]  # the constant that multiplies it in each flow
    declared: bool


@dataclass(frozen=True)
class FixedForces:
    """At rest, `matrix * state = inflow`, and each name in `forces` equals its function of the state."""

    forces: Mapping[str, Force]
    matrix: Sequence[Sequence[Rational]]
    inflow: Sequence[Rational]


class _Term(NamedTuple):
    """A flux: a constant, times a force or 1, times what is linear in the state."""

    ends: _Ends
    size: Rational
    force: Rational
    rest: Rational


def fixed_forces(face: Face, excesses: Sequence[Rational], read: Callable[[Expr], Rational]) -> FixedForces:
    """Raises NoClosedForm if it takes too many forces. `excesses` are zero when each total is kept.

    `read` decides whether parameters are symbols or numbers.
    """
    terms, declared = _terms_of(face, read)
    if len(_forces(terms)) > MOST_FORCES:
        raise NoClosedForm("there are too many forces")
    labels = {force: f" force {n}" for n, force in enumerate(_forces(terms))}  # no model has such names
    rates = dict.fromkeys(face.names, constant(0))
    for ends, size, force, rest in terms:
        flux = size * rest * (symbol(labels[force]) if force in labels else 1)
        for end, change in zip(ends, (-flux, flux), strict=True):
            if end in rates:
                rates[end] += change
    equations = list(rates.values())
    for row, excess in zip(face.replaced, excesses, strict=True):
        equations[row] = excess
    forces = {
        label: Force(substitute(f, declared), [e.size for e in terms if e.force == f], _is_among(f, declared))
        for f, label in labels.items()
    }
    empty = {name(each): constant(0) for each in face.names}
    matrix = [[-each.partial(x) for x in face.names] for each in equations]
    return FixedForces(forces, matrix, [each.replace(empty) for each in equations])


def _terms_of(face: Face, read: Callable[[Expr], Rational]) -> tuple[list[_Term], dict[str, Rational]]:
    """Every flux, with as few forces as are found; and the declared forces, for which they have symbols."""
    system, graph, states = face.system, face.system.graph, face.names
    empty = graph.emptying(system.named(~face.occupied))
    values = [empty(graph.inline(each.value)) for each in graph.definitions if each.kind == "force"]
    labels = {value: f" declared {n}" for n, value in enumerate(values) if value.args}
    by_name = Substitution({value: name(label) for value, label in labels.items()})
    declared = {label: read(value) for value, label in labels.items()}
    linear: list[_Term] = []
    curved: dict[_Ends, list[Rational]] = {}  # the terms of a rate for each member of the source
    for flow, flux in zip(graph.flows, map(empty, system.expressions), strict=True):
        ends = flow.source, flow.target
        if read(flux).is_linear_in(states):
            linear.append(_Term(ends, constant(1), constant(1), read(flux)))
        else:
            source = _source(ends, states)
            summands = _summands(by_name(flux), flow.source)
            curved.setdefault(ends, []).extend(read(each) / source for each in summands)
    # Flows between compartments first, so that a force takes its form from them.
    rates = sorted(curved.items(), key=lambda each: None in each[0])
    terms = _split(rates, states, declared)
    forces = _forces(terms)
    if len(forces) > (MOST_FORCES if all(_is_among(each, declared) for each in forces) else 1):
        whole = ((ends, _gathered([substitute(e, declared) for e in rate], states)) for ends, rate in rates)
        terms = min(terms, _split(whole, states, ()), key=lambda each: len(_forces(each)))
    return [*linear, *terms], declared


def _is_among(force: Rational, declared: Iterable[str]) -> bool:
    return any(force == symbol(each) for each in declared)


def _source(ends: _Ends, states: Collection[str]) -> Rational:
    return symbol(ends[0]) if ends[0] and ends[0] in states else constant(1)


def _summands(flux: Expr, source: str | None) -> list[Expr]:
    """Those that its rate is written with."""
    if flux.op == "add":
        return [term for each in flux.args for term in _summands(each, source)]
    if flux.op == "neg":
        return [neg(each) for each in _summands(flux.args[0], source)]
    if flux.op == "mul":
        plain = [each for each in flux.args if each.op == "num" or each is name(source or "")]
        if len(others := [each for each in flux.args if each not in plain]) == 1:
            return [mul(*plain, each) for each in _summands(others[0], source)]
    return [flux]


def _split(
    rates: Iterable[tuple[_Ends, Sequence[Rational]]], states: Sequence[str], declared: Iterable[str]
) -> list[_Term]:
    """A force that another flow has brought in serves again, as when an admission also takes a bed."""
    varying, terms = {*states, *declared}, list[_Term]()
    for ends, rate in rates:
        for term in filter(None, rate):
            force = product(each**n for each, n in term.factors()[1].items() if varying & {*each.names})
            size, rest, known = term / force, _source(ends, states), _forces(terms)
            if force != 1 and force not in known:
                members = ((each, force * rest / each) for each in known)
                force, rest = next((e for e in members if _is_among(e[1], states)), (force, rest))
            terms.append(_Term(ends, size, force, rest))
            if len(_forces(terms)) > MOST_FORCES:
                return terms
    return terms


def _gathered(rate: Sequence[Rational], states: Sequence[str]) -> list[Rational]:
    """What is constant in a rate, and all the rest as one force."""
    empty = {name(each): constant(0) for each in states}
    fixed = total(each.replace(empty) for each in rate if each.is_polynomial_in(states))
    return [fixed, total(rate) - fixed]


def _forces(terms: Iterable[_Term]) -> list[Rational]:
    return list(dict.fromkeys(each.force for each in terms if each.force != 1))
