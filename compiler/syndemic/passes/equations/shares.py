"""Puts shares such as `1 - p` together again, where an equation has multiplied them out."""

from dataclasses import replace
from fractions import Fraction

from syndemic.expr.nodes import ONE, Expr, add, neg
from syndemic.grouping import grouped
from syndemic.passes.equations.terms import Algebra, Term, resized, times

Family = tuple[Term, dict[Term, Expr]]  # a term, and its multiples in the same equation, each with its factor


def factor(algebra: Algebra, part: Term, whole: Term) -> Expr | None:
    """The fixed factor, without its sign, that makes `part` of `whole`, if there is one."""
    ratio = times(part.powers, whole.powers, -1)
    if not ratio or algebra.varying(ratio) or min(ratio.values()) < 0:
        return None
    return algebra.product(part.coefficient / whole.coefficient, ratio)


def without(whole: Term, shares: list[Expr]) -> Term:
    rest = add(ONE, *map(neg, shares))
    if len(shares) == 1 and shares[0].op == "add" and shares[0].args[0] is ONE:  # p, not 1 - (1 - p)
        rest = add(*map(neg, shares[0].args[1:]))
    return replace(whole, powers=times({rest: 1}, whole.powers))


def with_shares(algebra: Algebra, terms: list[Term]) -> list[Term]:
    """`k*E - p*k*E` is one gain if it is in another's equation, and then its opposite is one loss.

    Within E's own equation the two may be births and deaths. Contacts are never that.
    """
    alike = grouped(((each.owner, algebra.key(algebra.varying(each.powers))), each) for each in terms)
    families = [each for group in alike.values() if group[1:] for each in _families(algebra, group)]
    whole = {head: _folded(head, parts) for head, parts in families}
    strays = [head for head, parts in families if head.gain and not algebra.proportional(head)]
    sent = [algebra.polynomial(whole[each]) for each in strays if not _born(algebra, each, terms)]

    def meant(head: Term) -> bool:
        share = next(iter(whole[head].powers))
        possible = algebra.value(share) >= 0
        mirrored = not head.gain and algebra.polynomial(whole[head]) in sent
        return head in strays or (possible and (algebra.contacts(head) or mirrored))

    kept = {head: parts for head, parts in families if meant(head)}
    gone = {part for parts in kept.values() for part in parts}
    return [whole[each] if each in kept else each for each in terms if each not in gone]


def _families(algebra: Algebra, terms: list[Term]) -> list[Family]:
    """With `u*k` and `p*k`, a family has `u*p*k` too, which `(1 - u)*(1 - p)` gave."""
    found: list[Family] = []
    taken: set[Term] = set()
    for head in sorted(terms, key=lambda each: (len(each.powers), -abs(each.coefficient))):
        free = [] if head in taken else [each for each in terms if each not in taken]
        multiples = {each: its for each in free if (its := factor(algebra, each, head))}
        against = [each for each in multiples if each.gain != head.gain]
        # Beside `k`, the pair `e*k - u*e*k` is a family of its own.
        heads = [
            e for e in multiples if e.gain == head.gain and not any(factor(algebra, e, a) for a in against)
        ]
        against = [each for each in against if not any(factor(algebra, each, other) for other in heads)]
        parts = {
            each: its
            for each, its in multiples.items()
            if each in against or any(factor(algebra, each, other) for other in against)
        }
        if parts:
            taken |= {head, *parts}
            found.append((head, parts))
    return found


def _folded(head: Term, parts: dict[Term, Expr]) -> Term:
    return without(head, [neg(its) if each.gain == head.gain else its for each, its in parts.items()])


def _born(algebra: Algebra, gain: Term, terms: list[Term]) -> bool:
    """Whether the rate is also its own compartment's rate of death, or that of births to a population."""
    rate = algebra.fixed(gain.powers)
    return any(
        not each.gain or algebra.varying(each.powers).keys() <= algebra.totals
        for each in terms
        if each.owner == gain.owner and algebra.fixed(each.powers) == rate
    )


def netted(algebra: Algebra, terms: list[Term]) -> list[Term]:
    """Without losses that only take back a gain, as in `k*(E + I) - k*E` in the equation for R."""
    rest = {each: each.coefficient for each in terms}
    gains = grouped(((each.owner, algebra.key(each.powers)), each) for each in terms if each.gain)
    for loss in [each for each in terms if not each.gain]:
        for gain in gains.get((loss.owner, algebra.key(loss.powers)), ()):
            amount = Fraction(0) if algebra.proportional(loss) else min(rest[gain], -rest[loss])
            rest[gain] -= amount
            rest[loss] += amount
    return resized(rest)
