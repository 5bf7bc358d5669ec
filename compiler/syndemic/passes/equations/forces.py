"""Gives terms their forces back, where pairing looked inside one or took the other equation's spelling."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from syndemic.expr.nodes import Expr, names_in
from syndemic.graph.flowgraph import FlowGraph
from syndemic.passes.equations.terms import Algebra, Key, Term, times


class Forces:
    def __init__(self, algebra: Algebra, graph: FlowGraph, written: list[Term]) -> None:
        self._algebra = algebra
        # The forces, and the names that stand for an expression with one.
        self._marks = {each.name for each in graph.definitions if each.kind == "force"}
        for each, value in algebra.definitions.items():
            if not self._marks.isdisjoint(names_in(value)):
                self._marks.add(each.value)
        self._written: dict[tuple[str | None, bool, Key], dict[Expr, None]] = defaultdict(dict)
        for term in written:
            for force in (e for e, power in term.powers.items() if power == 1 and e.value in self._marks):
                for shape in algebra.shapes(term):
                    self._written[term.owner, term.gain, shape][force] = None

    def restored(self, source: str | None, target: str | None, terms: list[Term]) -> list[Term]:
        """The terms of one flow, with each force that either of its ends was written with."""
        bare = [each for each in terms if self._marks.isdisjoint(names_in(*each.powers))]
        found: dict[Term, Term | None] = {}
        for term in bare if self._written else ():
            places = (
                (*end, s) for end in ((target, True), (source, False)) for s in self._algebra.shapes(term)
            )
            for force in dict.fromkeys(e for place in places for e in self._written.get(place, ())):
                free = [each for each in bare if each not in found]
                if term not in found and (closed := self._closed(force, term, free)):
                    found |= dict.fromkeys(closed[1]) | {term: closed[0]}
        return [new for each in terms if (new := found.get(each, each))]

    def _closed(self, force: Expr, term: Term, free: Sequence[Term]) -> tuple[Term, list[Term]] | None:
        """The multiple of the force that the term is part of, and the free terms that add up to that."""
        algebra = self._algebra
        alone = replace(term, coefficient=Fraction(1), powers={force: 1})
        inner = algebra.expand(alone, [force])
        for part in (alone, *inner, *algebra.expand(alone, algebra.definitions)):
            own, its = dict(algebra.key(term.powers)), algebra.key(part.powers)
            if not all(own.get(each, 0) / power >= 1 for each, power in its):
                continue
            spelt = {next(iter(algebra.key({each: 1})))[0]: each for each in term.powers}
            rest = {spelt[each]: power for each, power in times(own, dict(its), -1).items()}
            whole = Term(
                term.owner, term.origin, term.coefficient / part.coefficient, times({force: 1}, rest)
            )
            due, parts = algebra.signed(whole), []
            for each in (term, *(each for each in free if each is not term)):
                if algebra.signed(each).items() <= due.items():
                    due = {key: size for key, size in due.items() if key not in algebra.polynomial(each)}
                    parts.append(each)
            if not due and term in parts:
                return whole, parts
        return None
