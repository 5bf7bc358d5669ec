"""Terms that are left over because a transfer takes or gives more than one individual."""

from dataclasses import dataclass, field
from fractions import Fraction

from syndemic.expr.nodes import name
from syndemic.graph.flowgraph import Jump
from syndemic.graph.jumps import side
from syndemic.graph.paths import Paths
from syndemic.grouping import grouped
from syndemic.passes.equations.terms import Algebra, Key, Move, Term


@dataclass
class Joins:
    extras: dict[Move, list[tuple[Term, int]]] = field(default_factory=dict)  # each with its count in a jump
    borne_out: list[Term] = field(default_factory=list)  # the extras that are surely no slip

    def jump(self, move: Move) -> Jump:
        extras = self.extras[move]
        takes, gives = ([(e.owner, n) for e, n in extras if e.gain == gain] for gain in (False, True))
        return Jump(side([(move[0], 1), *takes]), side([(move[1].owner, 1), *gives]))


def find_joins(algebra: Algebra, left: list[Term], moves: list[Move]) -> Joins:
    """Alone, `E -> 2 I` may be a slip, and `2 U -> UU` a transfer that half survive.

    So a join and a split bear each other out, where what the one makes can go on to the other.
    """
    alike = grouped((key, move) for move in moves for key in algebra.polynomial(move[1]))
    matched = [(term, *found) for term in left if (found := _multiple(algebra, term, alike))]
    paths = Paths((source, gain.owner) for source, gain in moves)
    splitting = {source for term, hosts, _ in matched if term.gain for source, _ in hosts}
    made = {gain.owner for term, hosts, _ in matched if not term.gain for _, gain in hosts}
    after_joins = paths.downstream(made)
    joins = Joins()
    for term, hosts, count in matched:
        source, gain = hosts[0]
        if term.gain:
            sure = source in after_joins
            taken = sure or term.owner == gain.owner
        else:
            meeting = term.owner != source or term.powers.get(name(source), 0) > 1
            taken = sure = meeting or not splitting.isdisjoint(paths.downstream([gain.owner]))
        joins.borne_out += [term] * sure
        for host in hosts if taken else ():
            joins.extras.setdefault(host, []).append((term, count))
    return joins


def _multiple(algebra: Algebra, term: Term, alike: dict[Key, list[Move]]) -> tuple[list[Move], int] | None:
    """The transfer, or the branches of one, that the term is a whole multiple of."""
    size = algebra.polynomial(term)
    near = list(dict.fromkeys(move for key in size for move in alike.get(key, ())))
    branches = (move for _, gain in near for key in algebra.polynomial(gain) for move in alike[key])
    near = [
        each for each in dict.fromkeys(branches) if term.owner != (each[0] if term.gain else each[1].owner)
    ]
    if not near or not (term.gain or algebra.proportional(term)):
        return None
    for hosts in [near, *([each] for each in near)]:
        flux = algebra.summed(gain for _, gain in hosts)
        ratios = {size[key] / flux[key] for key in size} if flux.keys() == size.keys() else set[Fraction]()
        if len(ratios) == 1 and (count := ratios.pop()).denominator == 1 and count > 0:
            return hosts, int(count)
    return None
