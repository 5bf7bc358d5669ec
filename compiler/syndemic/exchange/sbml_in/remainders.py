"""Susceptibles that are written as whoever is left, as in S = N - I - R."""

from syndemic.exchange.sbml_in.network import Network
from syndemic.exchange.sbml_in.products import factors
from syndemic.expr.evaluate import folded
from syndemic.expr.nodes import ZERO, Expr, add, name, neg
from syndemic.expr.text import terms


def restore_remainders(net: Network) -> None:
    """Each becomes a compartment that loses what the others gain, so that infection has a source."""
    for each, rule in list(net.rules.items()):
        parts = _signed_terms(rule)
        free = set(net.states) - net.assigned
        taken = [neg(part).value for part in parts if part.op == "neg" and neg(part).value in free]
        rest = [part for part in parts if neg(part) not in map(name, taken)]
        if not (taken and rest) or net.moving() & net.reads(*rest):
            continue
        gains = [part for other in taken for part in terms(net.rates.get(other, ZERO))]
        gains += [
            r.law
            for r in net.reactions
            if r.changes.keys() & set(taken) and not any(factors(c).negative for c in r.changes.values())
        ]
        if not any(name(each) in found.above and not found.negative for found in map(factors, gains)):
            continue
        net.values[each] = net.rules.pop(each)
        net.pools.add(each)
        net.notes.append(
            f"The SBML has `{each}` as a remainder. Here it is a compartment with the same values."
        )
        slopes = [part for other in taken if other in net.rates for part in _signed_terms(net.rates[other])]
        if slopes:
            net.rates[each] = add(*_uncancelled([neg(part) for part in slopes]))
        for reaction in net.reactions:
            change = folded(neg(add(*(reaction.changes.get(other, ZERO) for other in taken))))
            if change is not ZERO:
                reaction.changes[each] = change


def _signed_terms(value: Expr) -> list[Expr]:
    """With the brackets of `N - (I + R)` opened."""
    return [
        found
        for part in terms(value)
        for found in (map(neg, _signed_terms(neg(part))) if part.op == "neg" else [part])
    ]


def _uncancelled(parts: list[Expr]) -> list[Expr]:
    kept: list[Expr] = []
    for part in parts:
        if neg(part) in kept:
            kept.remove(neg(part))
        else:
            kept.append(part)
    return kept
