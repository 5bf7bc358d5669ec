"""The assumptions that papers make when the general case is out of reach, such as no deaths from disease."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import combinations

from syndemic.algebra.rational import Rational, symbol
from syndemic.analysis.r0.state_form import disease_free_form
from syndemic.analysis.theorems.subject import Subject
from syndemic.checker.system import emptied
from syndemic.expr.nodes import ZERO, Expr, name, node
from syndemic_dsl.errors import AnalysisError

_MOST_TRIED = 7
_MOST_CLASSES = 12
_DEATHS = "no deaths from disease"


def _fixed(parameter: str, value: Expr = ZERO) -> Expr:
    return node("==", (name(parameter), value))


def for_a_disease_free_state(subject: Subject) -> tuple[Expr, ...]:
    """No importation, and what the formula of the state takes as given, such as births that match deaths."""
    imports = [flux for term, flux in subject.terms if term in subject.classes.imports]
    fixing = list(map(_fixed, _ending(subject, imports)))
    with suppress(AnalysisError):
        held = disease_free_form(subject.written).held
        sides = (
            (key, subject.read(each.expr)) for key, each in held.items() if key in subject.graph.base_values
        )
        fixing += [_fixed(key, subject.show(each)) for key, each in sides if each != symbol(key)]
    return tuple(dict.fromkeys(fixing))


def choices(subject: Subject) -> Iterator[tuple[tuple[Expr, ...], list[str]]]:
    """Sets of parameters at 0, the smallest first, each with what it means."""
    if len(subject.classes.pathogens) > 1 or len(subject.names) > _MOST_CLASSES:
        return
    groups = {words: found for words, found in _groups(subject).items() if found}
    every = (each for n in range(1, len(groups) + 1) for each in combinations(groups, n))
    for _, words in zip(range(_MOST_TRIED), every, strict=False):
        yield tuple(_fixed(x) for x in dict.fromkeys(x for each in words for x in groups[each])), list(words)


def _groups(subject: Subject) -> Mapping[str, list[str]]:
    classes, terms = subject.classes, subject.terms
    occupied, infected = set(classes.occupied), set(classes.infected)
    born = {term.target for term, _ in terms if not term.source}
    leaving = [
        (term.source, each)
        for term, flux in terms
        if term.source and term.target not in subject.rates
        for each in flux.summands()
    ]
    natural = {flux / symbol(x) for x, flux in leaving if x in occupied}
    hosts = {x for each in subject.populations if occupied.intersection(each) for x in each}
    infections = [(term.source, flux) for term, flux in terms if term in classes.infections and term.source]
    waning = (
        flux
        for term, flux in terms
        if term.source and term.source not in infected | born and term.target in born & occupied
    )
    divisors = (
        subject.divisor(flux)
        for term, flux in terms
        if term.source in infected and term not in classes.infections
    )
    unwanted = {
        _DEATHS: (flux for x, flux in leaving if x in infected & hosts and flux / symbol(x) not in natural),
        "no reinfection": (flux for x, flux in infections if x not in occupied),
        "no loss of immunity": waning,
        "no infection of the protected": (
            flux for x, flux in infections if x in occupied - born and born & dict(infections).keys()
        ),
        "no limit to treatment": (each - rest for each in divisors if (rest := emptied(each, subject.names))),
    }
    found = {words: _ending(subject, fluxes) for words, fluxes in unwanted.items()}
    moving = {x for term, flux in terms if term.target in subject.rates for x in flux.names}
    if moving.intersection(found[_DEATHS]):  # they do more than kill, so the words would mislead
        found["no losses from the infected classes"] = found.pop(_DEATHS)
    return found


def _ending(subject: Subject, unwanted: Iterable[Rational]) -> list[str]:
    """For each that has one, the parameter whose value of 0 ends it, and ends no flow that is wanted."""
    unwanted = list(filter(None, unwanted))
    wanted = [
        flux
        for _, flux in subject.terms
        if flux not in unwanted and not set(flux.summands()) <= set(unwanted)
    ]

    def ends(x: str, flux: Rational) -> bool:
        return x in flux.names and not emptied(flux.numerator, [x])

    def is_safe(x: str) -> bool:
        return not any(ends(x, each) or ends(x, each.denominator) for each in wanted)

    found = (
        next((x for x in subject.graph.base_values if ends(x, each) and is_safe(x)), None)
        for each in unwanted
    )
    return list(dict.fromkeys(filter(None, found)))
