"""From paired and unpaired terms to flows that read as a person would write them."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace

from syndemic.expr.nodes import mul, name, num
from syndemic.graph.flowgraph import Flow
from syndemic.passes.equations.joins import Joins
from syndemic.passes.equations.terms import Algebra, Move, Place, Term, times

Ends = tuple[str | None, str | None]


def assemble(
    algebra: Algebra, moves: list[Move], left: list[Term], joins: Joins, transitions: Collection[Place]
) -> Iterator[tuple[Flow, Place]]:
    riding = {term for extras in joins.extras.values() for term, _ in extras}
    survival = [each for each in left if each not in riding and algebra.lessens_loss(each)]
    alone = [each for each in left if each not in riding and each not in survival]
    single = [each for each in moves if each not in joins.extras]
    for flow, place in (*_plain(algebra, single, alone), *_legs(algebra, joins)):
        yield replace(flow, as_transition=bool(flow.target) and place in transitions), place
    for flow, place in _plain(algebra, [], survival):
        yield replace(flow, as_transition=True), place


def _ends(term: Term) -> Ends:
    return (None, term.owner) if term.gain else (term.owner, None)


def with_ends(moves: list[Move], left: list[Term]) -> list[tuple[Ends, Term]]:
    return [((source, gain.owner), gain) for source, gain in moves] + [(_ends(each), each) for each in left]


def _flow(algebra: Algebra, source: str | None, target: str | None, term: Term) -> Flow:
    per_capita = term.powers.get(name(source or ""), 0) > 0
    powers = times(term.powers, {name(source or ""): 1}, -1) if per_capita else term.powers
    return Flow(source, target, algebra.product(term.coefficient, powers), per_capita)


def _legs(algebra: Algebra, joins: Joins) -> Iterator[tuple[Flow, Place]]:
    for (source, gain), extras in joins.extras.items():
        jump = joins.jump((source, gain))
        yield replace(_flow(algebra, source, gain.owner, gain), jump=jump), gain.place
        for term, count in extras:
            leg = _flow(algebra, *_ends(term), gain)
            yield replace(leg, rate=mul(num(count), leg.rate), jump=jump, count=count), term.place


def _plain(algebra: Algebra, moves: list[Move], left: list[Term]) -> Iterator[tuple[Flow, Place]]:
    """What one bracket of compartments was multiplied out to is put together again."""
    groups: dict[tuple[Ends, Place, object], list[Term]] = defaultdict(list)
    # Importation stays beside its force, as in `(lambda + eps)*S`.
    steady = {
        (source, each.owner, each.origin)
        for source, each in moves
        if algebra.varying(each.powers) == {name(source): 1}
    }
    for (source, target), term in with_ends(moves, left):
        rate = times(term.powers, {name(source): 1}, -1) if source else term.powers
        below = frozenset(each for each, power in algebra.varying(rate).items() if power < 0)
        kind = None if (source, target, term.origin) in steady else below if algebra.drivers(rate) else term
        group = groups[(source, target), term.place, kind]
        group.append(replace(term, coefficient=abs(term.coefficient)))
    for (both, place, _), terms in groups.items():
        yield _flow(algebra, *both, algebra.factored(terms)), place
