"""Recovers flows from differential equations, by pairing each loss with its gain.

Whatever pairs or not, the flows add up to the equations. Compare Fages, Gay and Soliman (2015), Inferring
reaction systems from ordinary differential equations, Theoretical Computer Science 599.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations, islice

from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import ONE, Expr, add, name, neg
from syndemic.graph.equations.terms import Algebra, Key, Term, times, total
from syndemic.graph.equations.unpaired import Slip, find_slips
from syndemic.graph.flowgraph import Flow

Place = tuple[str, int]  # a compartment, and a position among the arguments of its equation's sum
MAX_TRIALS = 500  # sets of branches tried for one term


@dataclass(frozen=True)
class Recovered:
    flows: tuple[Flow, ...]
    places: tuple[Place, ...]  # for each flow
    slips: tuple[Slip, ...]


def recover_flows(
    equations: Mapping[str, Expr],
    definitions: Mapping[str, Expr] | None = None,
    populations: Mapping[str, Collection[str]] | None = None,
    values: Mapping[str, float] | None = None,
    transitions: Collection[Place] = (),
    derived: Mapping[str, Expr] | None = None,
) -> Recovered:
    """`definitions` each come after those that they use, and include the totals of `populations`.

    The population "" may list compartments that are in none. The parameters' `values` only tell a share
    from a yield. `derived` parameters may be given other values later, so the flows never rely on their
    formulas.
    """
    algebra = Algebra(equations, definitions or {}, populations or {})
    terms = [
        term
        for owner, value in equations.items()
        for origin, part in enumerate(value.args if value.op == "add" else (value,))
        for term in algebra.expand(Term(owner, origin, Fraction(1), {part: 1}))
    ]
    pairing = _Pairing(algebra, terms)
    pairing.fold_shares()
    while True:
        pairing.pair_equals()
        pairing.pair_branches()
        if not pairing.open_definitions():
            break
    pairing.pair_shares(Evaluator(defaultdict(lambda: float("nan"), values or {})))
    if derived:
        pairing.pair_within(Algebra(equations, {**derived, **(definitions or {})}, populations or {}))
    births = pairing.reduce_births() + pairing.explained
    meant = [each for each in pairing.left if each in births]
    told = {*transitions, *((each.compartment, each.origin) for each in pairing.slips)}
    meant += [each for each in pairing.left if each.gain and (each.owner, each.origin) in told]
    slips = [*pairing.slips, *find_slips(algebra, pairing.left, meant, pairing.moves)]
    found = list(pairing.flows(transitions))
    return Recovered(tuple(flow for flow, _ in found), tuple(place for _, place in found), tuple(slips))


class _Pairing:
    def __init__(self, algebra: Algebra, terms: list[Term]) -> None:
        self.algebra = algebra
        self.left = terms
        self.moves: list[tuple[str, Term]] = []  # a source, and the gain that comes from it
        self.slips: list[Slip] = []
        self.explained: list[Term] = []  # unpaired, but no slip

    def _drop(self, *terms: Term) -> None:
        gone = set(terms)
        self.left = [each for each in self.left if each not in gone]

    def _losses(self, proportional: bool) -> list[Term]:
        return [
            each for each in self.left if not each.gain and self.algebra.proportional(each) == proportional
        ]

    def _share(self, part: Term, whole: Term) -> Expr | None:
        """The fixed factor that makes `part` of `whole`, if there is one."""
        ratio = times(part.powers, whole.powers, -1)
        if not ratio or self.algebra.varying(ratio) or min(ratio.values()) < 0:
            return None
        return self.algebra.product(part.coefficient / whole.coefficient, ratio)

    def _remainder(self, whole: Term, shares: list[Expr]) -> Term:
        rest = add(ONE, *map(neg, shares))
        if len(shares) == 1 and shares[0].op == "add" and shares[0].args[0] is ONE:  # p, not 1 - (1 - p)
            rest = add(*map(neg, shares[0].args[1:]))
        return replace(whole, powers=times({rest: 1}, whole.powers))

    def fold_shares(self) -> None:
        """`k*E - p*k*E`, in another's equation, is one gain."""
        stray = self._losses(False)
        for gain in [each for each in self.left if each.gain]:
            shares = {e: s for e in stray if e.owner == gain.owner and (s := self._share(e, gain))}
            if shares:
                stray = [each for each in stray if each not in shares]
                self._drop(gain, *shares)
                self.left.append(self._remainder(gain, list(shares.values())))

    def pair_equals(self) -> None:
        losses: dict[Key, list[Term]] = defaultdict(list)
        for each in self._losses(True):
            losses[self.algebra.key(each.powers)].append(each)
        rest = {each: each.coefficient for each in self.left}
        for gain in [each for each in self.left if each.gain]:
            for loss in self._likeliest(losses[self.algebra.key(gain.powers)], gain):
                if loss.owner != gain.owner and (amount := min(rest[gain], -rest[loss])):
                    rest[gain] -= amount
                    rest[loss] += amount
                    self.moves.append((loss.owner, replace(gain, coefficient=amount)))
                    if rest[gain] and len(losses[self.algebra.key(gain.powers)]) == 1:
                        self._mismatch(gain, loss)
        self.left = [e if c == e.coefficient else replace(e, coefficient=c) for e, c in rest.items() if c]

    def _likeliest(self, losses: list[Term], gain: Term) -> list[Term]:
        """An infection uses up a cell and a virion. The source is the one that the target does not shed."""
        if len(losses) < 2:
            return losses
        kin = next((found for found in self.algebra.members.values() if gain.owner in found), frozenset())
        fed = {each.owner for each in self.left if each.gain and name(gain.owner) in each.powers}
        return sorted(losses, key=lambda each: (each.owner not in kin, each.owner in fed))

    def _mismatch(self, gain: Term, loss: Term) -> None:
        size = self.algebra.size
        self.slips.append(Slip("coefficients", gain.owner, gain.origin, size(gain), loss.owner, size(loss)))

    def pair_branches(self) -> None:
        """One term against several that add up to it, as `k*E` against `p*k*E` and `(1 - p)*k*E`."""
        algebra = self.algebra
        usable = [each for each in self.left if each.gain] + self._losses(True)
        shapes = {
            each: {frozenset(algebra.varying(dict(key)).items()) for key in algebra.polynomial(each)}
            for each in usable
        }
        gains, losses = [each for each in usable if each.gain], self._losses(True)
        free = set(usable)
        for whole in [*losses, *gains]:
            near = [
                each
                for each in (losses if whole.gain else gains)
                if whole in free
                and each in free
                and each.owner != whole.owner
                and shapes[each] <= shapes[whole]
            ]
            sets = (
                parts for count in (len(near), *range(1, len(near))) for parts in combinations(near, count)
            )
            for parts in islice(sets, MAX_TRIALS if near else 0):
                if total(i for each in parts for i in algebra.polynomial(each).items()) != algebra.polynomial(
                    whole
                ):
                    continue
                free -= {whole, *parts}
                self._drop(whole, *parts)
                named = any(each in algebra.definitions for each in whole.powers)
                as_one = len({each.owner for each in parts}) == 1 and (named or len(parts) > 1)
                for part in parts[:1] if as_one else parts:
                    gain, loss = (whole, part) if whole.gain else (part, whole)
                    size = whole if as_one else part
                    self.moves.append(
                        (loss.owner, replace(gain, coefficient=abs(size.coefficient), powers=size.powers))
                    )
                break

    def open_definitions(self) -> bool:
        """Looks inside the names of the terms that hide part of another equation's term."""
        algebra = self.algebra
        owners: dict[tuple[Key, bool], set[str]] = defaultdict(set)
        stray = set(self._losses(False))
        for each in [each for each in self.left if each not in stray]:
            for key, coefficient in algebra.polynomial(each).items():
                owners[key, each.gain == (coefficient > 0)].add(each.owner)
        found: list[Term] = []
        for each in self.left:
            names = [e for e, power in each.powers.items() if power == 1 and e in algebra.definitions]
            hides = any(owners[key, not each.gain] - {each.owner} for key in algebra.polynomial(each))
            names = [e for e in names if not algebra.states(e)] or names  # forces last
            found += algebra.expand(each, names) if names and hides and each not in stray else [each]
        changed, self.left = found != self.left, found
        return changed

    def pair_shares(self, evaluate: Evaluator) -> None:
        """Gains that are shares of a loss; the rest of it dies."""
        algebra = self.algebra
        for loss in self._losses(True):
            kin = next(
                (found for found in algebra.members.values() if loss.owner in found), algebra.compartments
            )
            gains = [
                each for each in self.left if each.gain and each.owner != loss.owner and each.owner in kin
            ]
            shares = {each: found for each in gains if (found := self._share(each, loss))}
            taken = sum(evaluate(algebra.inline(each)) for each in shares.values())
            if not shares or not 0 <= taken <= 1 + 1e-13 or len(loss.powers) == 1:
                continue
            first = next(iter(shares))
            survivors = shares[first].op == "add" and len(algebra.varying(loss.powers)) == 1
            if taken < 1 - 1e-13 and not survivors:  # left unpaired: the factor may be no share, and pass 1
                self._mismatch(first, loss)
                self.explained += [loss, *shares]
                continue
            self._drop(loss, *shares)
            self.moves += [(loss.owner, each) for each in shares]
            self.left.append(self._remainder(loss, list(shares.values())))
            self.explained.append(self.left[-1])

    def pair_within(self, deep: Algebra) -> None:
        """With a parameter `k = mu + gamma`, the loss `k*I` is `gamma*I` and the rest, `(k - gamma)*I`."""
        for loss in self._losses(True):
            rest, parts = deep.polynomial(loss), []
            for gain in [each for each in self.left if each.gain and each.owner != loss.owner]:
                taken = deep.polynomial(gain)
                if taken and all(0 < size / rest.get(key, -size) <= 1 for key, size in taken.items()):
                    rest = total([*rest.items(), *((key, -size) for key, size in taken.items())])
                    parts.append(gain)
            if parts:
                self._drop(loss, *parts)
                self.moves += [(loss.owner, each) for each in parts]
                left = self.algebra.factored([replace(e, coefficient=-e.coefficient) for e in (loss, *parts)])
                self.left.append(replace(left, coefficient=-left.coefficient))
                self.explained.append(self.left[-1])

    def reduce_births(self) -> list[Term]:
        """Vertical transmission: births that one compartment is spared, and another gains."""
        algebra = self.algebra
        births: list[Term] = []
        for loss in self._losses(False):
            gains = [each for each in self.left if each.gain]
            twins = [
                e
                for e in gains
                if e.owner != loss.owner and algebra.polynomial(e) == algebra.polynomial(loss)
            ]
            own = [
                each
                for each in gains
                if each.owner == loss.owner
                and (each in births or not any(e.value in algebra.compartments for e in each.powers))
            ]
            if twins and own and algebra.varying(loss.powers):
                self._drop(own[0], loss)
                self.left.append(algebra.factored([own[0], loss]))
                births += [self.left[-1], *twins]
        return births

    def flows(self, transitions: Collection[Place]) -> Iterator[tuple[Flow, Place]]:
        """What one bracket of compartments was multiplied out to is put together again."""
        algebra = self.algebra
        ends: list[tuple[str | None, str | None, Term]] = [(source, e.owner, e) for source, e in self.moves]
        ends += [(None, e.owner, e) if e.gain else (e.owner, None, e) for e in self.left]
        groups: dict[tuple[str | None, str | None, Place, object], list[Term]] = defaultdict(list)
        # Importation stays beside its force, as in `(lambda + eps)*S`.
        steady = {
            (source, each.owner, each.origin)
            for source, each in self.moves
            if algebra.varying(each.powers) == {name(source): 1}
        }
        for source, target, term in ends:
            rate = times(term.powers, {name(source): 1}, -1) if source else term.powers
            direct = any(power > 0 and each.value in algebra.compartments for each, power in rate.items())
            below = frozenset(each for each, power in algebra.varying(rate).items() if power < 0)
            kind = None if (source, target, term.origin) in steady else below if direct else term
            group = groups[source, target, (term.owner, term.origin), kind]
            group.append(replace(term, coefficient=abs(term.coefficient)))
        for (source, target, place, _), terms in groups.items():
            term = algebra.factored(terms)
            per_capita = term.powers.get(name(source or ""), 0) > 0
            powers = times(term.powers, {name(source or ""): 1}, -1) if per_capita else term.powers
            flow = Flow(source, target, algebra.product(term.coefficient, powers), per_capita)
            yield replace(flow, as_transition=bool(target) and place in transitions), place
