"""Flows that keep another's books, and so ride on its jumps: counters, and stocks such as free beds.

`C' = k*E` counts the jumps from E to I. Drawn by itself it would be right on average, but would break
what the ODEs conserve.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import combinations, islice
from typing import Literal

from syndemic.expr.nodes import ZERO, Expr, add, mul, name, names_in, neg, share
from syndemic.graph.collapse import stem
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.jumps import Reaction
from syndemic.graph.paths import linked
from syndemic.passes.equations.terms import Algebra, Key, Powers, Term, times, total
from syndemic_dsl import syntax

Reach = Literal["named", "others", "any"]  # the flows to ride on: by label, also of other groups, or all
_MOST_TRIALS = 200  # sets of terms that one term is compared with


@dataclass
class Riding:
    """Reactions go by their positions."""

    carried: dict[int, list[tuple[str, Expr]]] = field(default_factory=dict)  # mean changes in each jump
    rests: dict[int, Expr] = field(default_factory=dict)  # of each rider's flux, the part that is its own


def riding(graph: FlowGraph, reactions: Sequence[Reaction]) -> Riding:
    """A flow from or to the outside rides on those that its rate names by label, or that have its flux.

    Without a label, a group of compartments must either lose nobody, as a counter does, or be used up
    by some flow, as beds are. So births stay apart from deaths, and so does shedding into a pool that decays.
    """
    loose = [place for place, each in enumerate(reactions) if each.plain and not (each.takes and each.gives)]
    if not loose:
        return Riding()
    ledger = _Ledger(graph, reactions)
    groups: dict[frozenset[str], list[int]] = defaultdict(list)
    for place in loose:
        groups[ledger.group(place)].append(place)
    for _, places in sorted(groups.items(), key=lambda item: (not ledger.exits(item[1]), len(item[0]))):
        exits = ledger.exits(places)
        used_up = any(ledger.hosts(each, "any") for each in exits)
        for place in places:
            ledger.board(place, "any" if used_up else "named" if exits else "others")
    return ledger.found


def _ends(reaction: Reaction) -> list[str]:
    return [compartment for compartment, _ in (*reaction.takes, *reaction.gives)]


class _Ledger:
    """A term's `origin` is the position of its reaction."""

    def __init__(self, graph: FlowGraph, reactions: Sequence[Reaction]) -> None:
        self.reactions, self.found = reactions, Riding()
        self.fluxes = [graph.inline(each.flux) for each in reactions]
        self.algebra = Algebra(dict.fromkeys(graph.names, ZERO), {}, {})
        sources = (source for each in reactions for source, _ in each.takes)
        self.read = self.algebra.compartments.intersection([*names_in(*self.fluxes), *sources])
        links = (self.read.intersection(_ends(each)) for each in reactions)
        self._groups = linked(graph.names, filter(None, links))
        self._labels = {stem(each.first.label) for each in reactions if each.first.label}
        self._terms: dict[int, list[Term]] = {}
        self._shapes: dict[Key, list[Term]] = defaultdict(list)
        self._waiting = set(range(len(reactions)))

    def exits(self, places: list[int]) -> list[int]:
        return [each for each in places if self.reactions[each].takes]

    def _counter(self, place: int) -> bool:
        reaction = self.reactions[place]
        return not reaction.takes and self.read.isdisjoint(_ends(reaction))

    def _open(self, term: Term) -> bool:
        return len(_ends(self.reactions[term.origin])) < 2

    def _shape(self, term: Term) -> Key:
        return self.algebra.key(self.algebra.varying(term.powers))

    def terms(self, place: int) -> list[Term]:
        if place not in self._terms:
            self._waiting.remove(place)
            self._terms[place] = self.algebra.by_state(Term("", place, Fraction(1), {self.fluxes[place]: 1}))
            for each in self._terms[place]:
                self._shapes[self._shape(each)].append(each)
        return self._terms[place]

    def group(self, place: int) -> frozenset[str]:
        return self._groups[_ends(self.reactions[place])[0]]

    def _named(self, place: int) -> set[str]:
        """The labels that its statement uses."""
        flow = self.reactions[place].first
        if not self._labels or not flow.span:
            return set()
        words = re.findall(r"\w+", syntax.Node(flow.span).written)
        return self._labels.intersection(words) - {stem(flow.label or "")}

    def hosts(self, place: int, reach: Reach) -> dict[Term, list[tuple[Term, Term]]]:
        """For each term that rides, the terms that carry it, each with the share that it is of them."""
        labels, flux = self._named(place), self.fluxes[place]
        if place in self.found.carried or not (labels or self._may_ride(place, reach)):
            return {}
        states = self.algebra.states(flux)
        for other in sorted(self._waiting):
            if not states or not states.isdisjoint(self.algebra.states(self.fluxes[other])):
                self.terms(other)
        found = {}
        for term in self.terms(place):
            near = [
                each
                for each in self._shapes[self._shape(term)]
                if each.origin != place
                and each.origin not in self.found.rests
                and not self._counter(each.origin)
            ]
            named = [each for each in near if stem(self.reactions[each.origin].first.label or "") in labels]
            unnamed = [each for each in near if self._carries(each, term, reach)]
            if fit := self._fit(term, named, True) or self._fit(term, unnamed, False):
                found[term] = fit
        return found

    def _may_ride(self, place: int, reach: Reach) -> bool:
        """A quick look, which spares most models any algebra."""
        reaction, states = self.reactions[place], self.algebra.states(self.fluxes[place])
        if reach == "others":
            return self._counter(place) or not states <= self.group(place)
        dying = reaction.per_capita and states == set(_ends(reaction))
        return reach == "any" and bool(states) and not dying

    def _carries(self, host: Term, term: Term, reach: Reach) -> bool:
        """Within one group, only a transfer can, as one that takes two singles or gives them back."""
        rider, other = self.reactions[term.origin], self.reactions[host.origin]
        if self.group(term.origin).isdisjoint(_ends(other)):
            return reach != "named"
        own = _ends(rider)[0]
        # Of those who leave by one contact, some may be infected and some die.
        rival = bool(rider.takes) and own in dict(other.takes) and term.powers.get(name(own), 0) < 2
        same = self.algebra.key(host.powers) == self.algebra.key(term.powers)
        return reach == "any" and same and not rival and not self._open(host)

    def _fit(self, term: Term, near: list[Term], named: bool) -> list[tuple[Term, Term]]:
        """The fewest terms that make up this one, but for the fewest factors."""
        near = sorted(near, key=lambda each: (self._open(each), each.origin))
        fits = [
            ((len(factor.powers), abs(factor.coefficient) > 1, abs(factor.coefficient) != 1), parts, factor)
            for parts, factor in self._multiples(term, near)
            # With no parameter or label to tell, `0.3*E` is no share of a flow `0.5*E`.
            if named or abs(factor.coefficient) == 1 or len(parts[0].powers) > 1
        ]
        if not fits:
            return []
        rank, parts, factor = min(fits, key=lambda each: each[0])
        twins = {
            each[0].origin
            for its, each, _ in fits
            if its == rank and len(each) == 1 and self._open(each[0]) == self._open(parts[0])
        }
        if len(twins) > 1 and not named and self._counter(term.origin):
            return []  # nothing says which it counts
        return [(each, factor) for each in parts]

    def _multiples(self, term: Term, near: list[Term]) -> Iterator[tuple[tuple[Term, ...], Term]]:
        algebra = self.algebra
        fixed = list(algebra.fixed(term.powers).items())
        factors = (each for size in range(len(fixed) + 1) for each in combinations(fixed, size))
        rests = [
            (dict(each), algebra.signed(replace(term, powers=times(term.powers, dict(each), -1))))
            for each in islice(factors, _MOST_TRIALS)
        ]
        sets = (each for size in range(1, len(near) + 1) for each in combinations(near, size))
        for parts in [*islice(sets, _MOST_TRIALS), tuple(near)]:
            whole = total(item for each in parts for item in algebra.signed(each).items())
            for powers, rest in rests:
                if rest.keys() == whole.keys() and len(ratios := {rest[k] / whole[k] for k in rest}) == 1:
                    yield parts, replace(term, coefficient=ratios.pop(), powers=powers)

    def board(self, place: int, reach: Reach) -> None:
        if not (hosts := self.hosts(place, reach)):
            return
        shares: dict[Term, list[Term]] = defaultdict(list)
        for carrier, factor in (pair for each in hosts.values() for pair in each):
            shares[carrier].append(factor)
        reaction = self.reactions[place]
        for host in sorted({each.origin for each in shares}):
            terms = self.terms(host)
            weights = [self._sum(shares[each]) for each in terms]
            amount = weights[0]
            if len(set(weights)) > 1:  # it follows only a part of that flow
                part = add(*(mul(w, self._sum([each])) for w, each in zip(weights, terms, strict=True)))
                amount = share(part, self.fluxes[host])
            change = _ends(reaction)[0], neg(amount) if reaction.takes else amount
            self.found.carried.setdefault(host, []).append(change)
        self.found.rests[place] = self._sum([each for each in self.terms(place) if each not in hosts])

    def _sum(self, terms: list[Term]) -> Expr:
        powers: dict[Key, Powers] = {self.algebra.key(each.powers): each.powers for each in terms}
        sizes = total((self.algebra.key(each.powers), each.coefficient) for each in terms)
        parts = [(self.algebra.product(size, powers[key]), size) for key, size in sizes.items()]
        return add(*(each if size > 0 else neg(each) for each, size in parts))
