"""Gains from a class that has no equation, because it is whoever remains: `N - I - R`, or `1 - x`.

They are sought in each equation's monomials, so it does not matter how they were written. A remainder takes
only its share of a coefficient, and what it leaves is paired like any other term.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction

from syndemic.expr.nodes import Expr, add, name, neg
from syndemic.expr.text import terms as summands
from syndemic.graph.paths import Paths
from syndemic.grouping import grouped
from syndemic.passes.equations.claims import Claims
from syndemic.passes.equations.terms import Algebra, Key, Move, Place, Term, above, by, times

Whole = tuple[Fraction, Expr | None]  # a number, times any one quantity


@dataclass(eq=False)
class Remainder:
    """`rate*(whole - members)`. The rate is a monomial, which is negative in the second half of `1 - p`."""

    rate: Term
    whole: Whole
    members: list[Expr]
    forced: bool  # its rate varies, or is the 1 of `1 - exp(-b*I)`
    spared: list[Term] = field(default_factory=list)  # the monomials of `-rate*p`, in `1 - p - I`

    @property
    def head(self) -> Term:
        return _times(self.rate, *self.whole)

    def part(self, member: Expr) -> Term:
        return _times(self.rate, Fraction(-1), member)

    @property
    def parts(self) -> list[Term]:
        return [self.head, *map(self.part, self.members), *self.spared]


def _times(term: Term, number: Fraction, quantity: Expr | None, power: int = 1) -> Term:
    powers = times(term.powers, {quantity: power}) if quantity else term.powers
    return replace(term, coefficient=term.coefficient * number**power, powers=powers)


def _lessens(part: Term, rate: Term) -> bool:
    """Whether it is the second half of `rate*(1 - p)`, whether p is fixed or varies."""
    within = all(part.powers.get(each, 0) / power >= 1 for each, power in rate.powers.items())
    return rate.gain and within and part.powers != rate.powers


def _taken(algebra: Algebra, bracket: Expr) -> list[Expr]:
    """What a remainder subtracts. Any other expression gives nothing."""
    parts = summands(algebra.inline(bracket))
    taken = [each for part in parts if part.op == "neg" for each in summands(part.args[0])]
    kept = [each for each in parts if each.op != "neg"]
    return taken if len(kept) == 1 and any(map(algebra.states, taken)) else []


def is_remainder(algebra: Algebra, bracket: Expr) -> bool:
    return bool(_taken(algebra, bracket))


def wholes(algebra: Algebra, terms: Iterable[Term]) -> set[str]:
    """The names that the remainders in these terms are taken from."""
    rests = {algebra.inline(e) for term in terms for e in term.powers if is_remainder(algebra, e)}
    return {part.value for each in rests for part in summands(each) if part.op == "name"}


class _Stock:
    """The monomials of one equation. Gains and losses stay apart, as `0.9*I` and `-0.3*I` must."""

    def __init__(self, algebra: Algebra, monomials: Iterable[Term]) -> None:
        self._algebra = algebra
        self.sizes: dict[Term, Fraction] = {}
        self._alike: dict[tuple[Key, bool], list[Term]] = defaultdict(list)
        for each in monomials:
            self._add(each)

    def _add(self, term: Term) -> None:
        self.sizes[term] = abs(term.coefficient)
        self._alike[self._algebra.key(term.powers), term.gain].append(term)

    def _like(self, term: Term) -> list[Term]:
        return self._alike.get((self._algebra.key(term.powers), term.gain), [])

    def holds(self, term: Term) -> bool:
        return sum(self.sizes[each] for each in self._like(term)) >= abs(term.coefficient)

    def take(self, term: Term) -> None:
        """What is not there to take stays behind with the other sign."""
        due = term.coefficient
        for each in sorted(self._like(term), key=lambda each: each.origin != term.origin):
            amount = min(abs(due), self.sizes[each])
            self.sizes[each] -= amount
            due -= amount if term.gain else -amount
        if due:
            self._add(replace(term, coefficient=-due))

    def left(self, monomials: Iterable[Term]) -> list[Term]:
        sizes = ((each, self.sizes[each]) for each in monomials)
        return [replace(each, coefficient=size if each.gain else -size) for each, size in sizes if size]


class Remainders:
    def __init__(self, claims: Claims, terms: list[Term]) -> None:
        self._claims, self._algebra, self._terms = claims, claims.algebra, terms
        algebra = self._algebra
        # `N - I - (1 - sigma)*V` hides a transfer, even where it or its share has a name.
        weighted = {
            each
            for each, value in algebra.definitions.items()
            if any(part.op != "name" for part in _taken(algebra, each))
            or (not algebra.states(each) and any(part.op == "neg" for part in summands(value)))
        }
        self._monomials = {each: algebra.expand(each, weighted, fully=True) for each in terms}
        self._equations = grouped((term.owner, each) for term in terms for each in self._monomials[term])
        self.found = self._balanced([each for owner in self._equations for each in self._apparent(owner)])
        self.found += [each for owner in self._equations for each in self._overlapping(owner)]

    def _overlapping(self, owner: str) -> Iterator[Remainder]:
        """In `y' = (1 - z)*b*y`, a count `z` of the ever infected is taken away, and `y` is part of it."""

        def states(powers: Iterable[Expr]) -> set[str]:
            return {each for factor in powers for each in self._algebra.states(factor)}

        monomials = self._equations[owner]
        counts = {each.rate.owner for each in self.found if owner in states(each.rate.powers)}
        if not counts or any(each.rate.owner == owner for each in self.found):
            return
        spare = list(monomials)
        for head in (each for each in monomials if each.gain and states(each.powers) == {owner}):
            shares = {each: times(each.powers, head.powers, -1) for each in spare if _lessens(each, head)}
            spared = [e for e, share in shares.items() if set() < states(share) <= counts]
            spare = [each for each in spare if each not in spared]
            if spared:
                yield Remainder(head, (Fraction(1), None), [], True, spared)

    def _apparent(self, owner: str) -> list[Remainder]:
        """Of the wholes that the equation may be taken from, the one that accounts for most of it."""
        trials = [self._of_whole(owner, whole) for whole in dict.fromkeys(self._wholes(owner))]

        def merit(found: list[Remainder]) -> tuple[int, int, int, Fraction]:
            written = {(each.origin, each.coefficient) for each in self._equations[owner]}
            parts = [part for each in found for part in each.parts]
            intact = sum((part.origin, part.coefficient) in written for part in parts)
            return any(each.forced for each in found), len(parts), intact, found[0].whole[0]

        return max(filter(None, trials), key=merit, default=[])

    def _wholes(self, owner: str) -> Iterator[Whole]:
        """A remainder lacks the class that gains from it, so `rate*whole` stands by `-rate*owner`."""
        algebra, own = self._algebra, name(owner)
        gains: dict[Key, list[Whole]] = defaultdict(list)
        for gain in (each for each in self._equations[owner] if each.gain):
            for quantity in (None, *(each for each in above(gain.powers) if each is not own)):
                rate = _times(gain, Fraction(1), quantity, -1)
                gains[algebra.key(rate.powers)].append((gain.coefficient, quantity))
        for loss in (e for e in self._equations[owner] if not e.gain and e.powers.get(own, 0) > 0):
            rate = _times(loss, Fraction(-1), own, -1)
            for below in (None, *(each for each, power in rate.powers.items() if power < 0)):
                for size, quantity in gains.get(algebra.key(_times(rate, Fraction(1), below).powers), ()):
                    if not (below and quantity) and below is not own:
                        yield size / rate.coefficient, below or quantity

    def _of_whole(self, owner: str, whole: Whole) -> list[Remainder]:
        algebra, monomials = self._algebra, self._equations[owner]
        stock, found = _Stock(algebra, monomials), list[Remainder]()
        quantities = dict.fromkeys(each for term in monomials for each in term.powers)
        classes = list(filter(self._is_class, quantities))
        # Varying rates go first: where rates are numbers, a fixed one could take their terms.
        for head in sorted(monomials, key=lambda each: (not each.gain, not algebra.varying(each.powers))):
            rate = _times(head, *whole, -1)
            new = Remainder(rate, whole, [name(owner)], bool(algebra.varying(rate.powers)))
            lessened = [] if head.gain else [each for each in found if _lessens(rate, each.rate)]
            possible = (head.gain and not algebra.lessens_loss(head)) or lessened
            if not possible or self._leaves(head, whole[1]):
                continue
            if stock.holds(head) and stock.holds(new.part(name(owner))):
                for each in lessened:
                    each.forced |= new.forced
                for part in new.parts:
                    stock.take(part)
                found.append(new)
        # `I*J` may be I's rate times J, or J's times I. The true members are taken at every rate.
        others = [each for each in classes if each not in (name(owner), whole[1])]
        for member in sorted(others, key=lambda e: -sum(stock.holds(each.part(e)) for each in found)):
            for each in found:
                if stock.holds(part := each.part(member)):
                    each.members.append(member)
                    stock.take(part)
        for each in found:
            each.members.sort(key=classes.index)
            each.spared = [part for part in stock.left(monomials) if self._spares(each, part)]
            for part in each.spared:
                stock.take(part)
        return found

    def _spares(self, remainder: Remainder, loss: Term) -> bool:
        """A loss at a fixed multiple of the rate of infection is a share that is never infected."""
        algebra, rate = self._algebra, remainder.rate
        share = times(loss.powers, rate.powers, -1)
        named = algebra.fixed(rate.powers) or not algebra.proportional(loss)  # `2*I` is a factor of any exit
        fixed = share and min(share.values()) > 0 and not algebra.varying(share)
        return bool(remainder.forced and rate.gain and not loss.gain and named and fixed)

    def _leaves(self, gain: Term, source: Expr | None) -> bool:
        lost = self._claims.sums.get(source.value, {}) if source else {}
        signed = self._algebra.signed(gain).items()
        return any((source, 1) in key and lost.get(key, 0) * size < 0 for key, size in signed)

    def _is_class(self, quantity: Expr) -> bool:
        return all(
            each.value in self._algebra.compartments for each in summands(self._algebra.inline(quantity))
        )

    def _balanced(self, found: list[Remainder]) -> list[Remainder]:
        """Transfers cancel between equations. So what the remainders leave shows where they took a
        transfer's loss for a member, and where a transfer's gain had cancelled a member."""
        algebra = self._algebra
        rest = _Balance(self._claims)
        for part in (part for each in found for part in each.parts):
            rest.take(part)

        def transfer(each: Remainder) -> bool:
            halves = map(rest.misses, (each.head, each.part(name(each.rate.owner))))
            whole = each.whole[1]
            may_leave = whole and algebra.states(whole) and each.head.powers.get(whole, 0) > 0
            return (any if may_leave else all)(halves)

        known = [(each.whole, set(each.members)) for each in found if each.forced and not transfer(each)]
        kept = [e for e in found if not transfer(e) and (e.forced or self._waning(e, known))]
        for part in (part for each in found if each not in kept for part in each.parts):
            rest.take(part, -1)
        for each in kept:
            own = name(each.rate.owner)
            for member in [e for e in each.members if e is not own]:
                if each.rate.gain and algebra.proportional(part := each.part(member)) and rest.misses(part):
                    each.members.remove(member)
                    rest.take(part, -1)
            others = {
                e for whole, members in known if whole == each.whole and own in members for e in members
            }
            # Those who are counted in its owner are not counted beside it.
            within = {e for whole, members in known if whole[1] is own for e in members}
            for other in rest.losers(each.rate):
                member = name(other)
                free = member not in (*each.members, each.whole[1], *within)
                if free and (each.forced or member in others) and rest.spares(other, each.part(member)):
                    each.members.append(member)
                    rest.take(each.part(member))
        return kept

    def _waning(self, remainder: Remainder, known: list[tuple[Whole, set[Expr]]]) -> bool:
        """At a fixed rate, `mu*N - mu*S` is births and deaths, but `w*N - w*S - w*I` is the rest's waning."""
        algebra, members = self._algebra, set(remainder.members)
        if len(members) == 1:
            return (remainder.whole, members) in known
        strays = [part for part in remainder.parts[1:] if not algebra.proportional(part)]
        written = {(e.origin, algebra.key(e.powers)) for e in self._equations[remainder.rate.owner]}
        bracketed = all((part.origin, algebra.key(part.powers)) in written for part in strays)
        unshared = all(len(self._claims.sizes[key]) == 1 for e in strays for key in algebra.polynomial(e))
        return bracketed or unshared or any(members <= its for _, its in known)

    def without_births(self, moves: Collection[Move]) -> list[Remainder]:
        """Logistic births look the same. But the newborn are infected by those whom no remainder feeds."""
        algebra = self._algebra

        def drivers(source: str, term: Term) -> set[str]:
            return {each for key in algebra.polynomial(term) for each in algebra.drivers(dict(key))} - {
                source
            }

        driven = [(source, term.owner, drivers(source, term)) for source, term in moves]
        paths = Paths((source, target) for source, target, by in driven if not by)
        fed: set[str] = set()
        reached = {each.rate.owner for each in self.found if each.forced}
        while not reached <= fed:
            fed.update(paths.downstream(reached))
            reached = {target for source, target, by in driven if source in fed and not by.isdisjoint(fed)}
        exposed = {source for source, _, by in driven if by and by.isdisjoint(fed)}

        def births(each: Remainder) -> bool:
            crowding = all(map(algebra.proportional, each.parts[1:]))
            return crowding and not exposed.isdisjoint(paths.downstream([each.rate.owner]))

        return [each for each in self.found if not births(each)]

    def folded(self, found: list[Remainder], apart: Collection[Place]) -> list[Term]:
        """The terms, with one gain for each bracket. Importation and the places `apart` have their own."""
        stocks = {
            each: _Stock(self._algebra, self._equations[each]) for each in {e.rate.owner for e in found}
        }
        alike: dict[object, list[Remainder]] = defaultdict(list)
        for each in found:
            for part in each.parts:
                stocks[part.owner].take(part)
            bracket = (each.whole, frozenset(self._taken_by(each)))
            where = each.rate.place if each.rate.place in apart else each.rate.owner
            alike[where, bracket, each.forced].append(each)
        terms = [self._gain(group) for group in alike.values()]
        for term in self._terms:
            stock, monomials = stocks.get(term.owner), self._monomials[term]
            touched = stock and any(stock.sizes[each] != abs(each.coefficient) for each in monomials)
            terms += stock.left(monomials) if stock and touched else [term]
        for owner, stock in stocks.items():
            terms += stock.left(list(stock.sizes)[len(self._equations[owner]) :])
        order = {owner: at for at, owner in enumerate(self._equations)}
        return sorted(terms, key=lambda each: (order.get(each.owner, 0), each.origin))

    def _taken_by(self, remainder: Remainder) -> list[Expr]:
        rate = remainder.rate
        shares = []
        for each in remainder.spared:
            size = each.coefficient / rate.coefficient
            share = self._algebra.product(size, times(each.powers, rate.powers, -1))
            shares.append(neg(share) if each.gain else share)
        return [*shares, *remainder.members]

    def _gain(self, group: list[Remainder]) -> Term:
        (number, quantity), members = group[0].whole, self._taken_by(group[0])
        rest = add(self._algebra.product(number, {quantity: 1} if quantity else {}), *map(neg, members))
        return _times(self._algebra.factored([each.rate for each in group]), Fraction(1), rest)


class _Balance:
    """What each equation has of each monomial. Counters are left out, since nobody loses what they gain."""

    def __init__(self, claims: Claims) -> None:
        self._algebra, self._sinks, self._sums = claims.algebra, claims.sinks, claims.sums
        self._sizes = defaultdict(dict, {key: dict(sizes) for key, sizes in claims.sizes.items()})

    def take(self, term: Term, sign: int = 1) -> None:
        for key, size in self._algebra.signed(term).items():
            self._sizes[key][term.owner] = self._sizes[key].get(term.owner, 0) - sign * size

    def _net(self, key: Key) -> Fraction:
        return sum((size for e, size in self._sizes[key].items() if e not in self._sinks), Fraction(0))

    def misses(self, term: Term) -> bool:
        """Whether another equation has been left with its opposite."""
        return all(self._net(key) / size < 0 for key, size in self._algebra.signed(term).items())

    def losers(self, rate: Term) -> list[str]:
        """The compartments that change at this rate, for each of their members."""
        first = next(iter(self._algebra.polynomial(rate)), frozenset())
        return [each for each, own in self._sums.items() if by(first, each) in own]

    def spares(self, source: str, term: Term) -> bool:
        """Whether the term is short in the sum of the equations, and the source's own makes it up."""
        return all(
            self._net(key) / size >= 1 and self._sizes[key].get(source, 0) / size > 0
            for key, size in self._algebra.signed(term).items()
        )
