"""Which compartments must be occupied for an expression to be other than zero."""

from __future__ import annotations

import math
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterable

from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import ONE, ZERO, Expr, add, apply, mul, name, names_in, walk

# An expression is other than zero when all the compartments of some term are occupied.
Terms = frozenset[frozenset[str]]
CONSTANT: Terms = frozenset({frozenset()})

_ZERO_WITH_FIRST_ARGUMENT = ("neg", "div", "share", "sqrt", "sin", "tanh", "abs", "floor")


class Generic(dict[str, float]):
    """Arbitrary but repeatable values in (0.1, 0.9), so that nothing hangs on a parameter that is now 0."""

    def __missing__(self, key: str) -> float:
        return 0.1 + 0.8 * zlib.crc32(key.encode()) / 2**32


def minimal(terms: Iterable[frozenset[str]]) -> Terms:
    """The terms that hold no other."""
    distinct = frozenset(terms)
    if frozenset() in distinct:
        return CONSTANT
    larger = sorted((term for term in distinct if len(term) > 1), key=len)
    if not larger:
        return distinct
    alone = {each for term in distinct if len(term) == 1 for each in term}
    kept: dict[str, list[frozenset[str]]] = defaultdict(list)
    for term in larger:
        if alone.isdisjoint(term) and not any(other <= term for each in term for other in kept[each]):
            kept[min(term)].append(term)
    return frozenset([frozenset({each}) for each in alone] + [t for group in kept.values() for t in group])


def _product(a: Terms, b: Terms) -> Terms:
    if a == CONSTANT or b == CONSTANT:
        return b if a == CONSTANT else a
    shared = a & b
    return minimal([*shared, *(x | y for x in a - shared for y in b - shared)])


class Support:
    """Works on expressions whose definitions are inlined."""

    def __init__(self, compartments: Collection[str]) -> None:
        self._compartments = frozenset(compartments)
        self._terms: dict[Expr, Terms] = {name(each): frozenset({frozenset({each})}) for each in compartments}
        self._varies = set(self._terms)
        # Coupled strata have the same long sets of terms many times over, so each is made and kept once.
        self._distinct: dict[Terms, Terms] = {CONSTANT: CONSTANT}
        self._unions: dict[frozenset[Terms], Terms] = {}
        self._when_empty = Evaluator(Generic(dict.fromkeys(compartments, 0.0)))

    def terms(self, root: Expr) -> Terms:
        if root not in self._terms:
            for each in walk((root,), self._terms):
                if self._varies.isdisjoint(each.args):
                    self._terms[each] = frozenset() if each is ZERO else CONSTANT
                else:
                    self._varies.add(each)
                    found = self._combine(each)
                    self._terms[each] = self._distinct.setdefault(found, found)
        return self._terms[root]

    def varies(self, root: Expr) -> bool:
        """Whether it holds any compartment."""
        self.terms(root)
        return root in self._varies

    def _combine(self, each: Expr) -> Terms:
        parts = [self._terms[arg] for arg in each.args]
        if each.op in _ZERO_WITH_FIRST_ARGUMENT:
            return parts[0]
        if each.op == "pow" and not (each.args[1].op == "num" and each.args[1].value < 0):
            return parts[0]
        if each.op in ("mul", "min"):
            found = CONSTANT
            for part in parts:
                found = _product(found, part)
            return found
        found = CONSTANT
        if each.op in ("add", "max", "if"):
            summed = frozenset(parts[each.op == "if" :])
            if summed not in self._unions:
                self._unions[summed] = minimal(frozenset().union(*summed))
            found = self._unions[summed]
        if each.op == "if" and each.args[0] not in self._varies:
            return found
        if found == CONSTANT and abs(self._when_empty(each)) < 1e-12:  # 1 - exp(-x), log(1 + x), I > 0
            return self._inner_terms(each)
        if each.op == "add" and found != CONSTANT and any(arg.op == "neg" for arg in each.args):
            return frozenset(term for term in found if self._is_nonzero(each, term))  # N - S - R
        return found

    def _inner_terms(self, root: Expr) -> Terms:
        """The terms of the largest parts of `root` that vanish when all is empty."""
        found: set[frozenset[str]] = set()
        stack, seen = list(root.args), set()
        while stack:
            each = stack.pop()
            if each in self._varies and each not in seen:
                seen.add(each)
                if self._terms[each] == CONSTANT:
                    stack += each.args
                else:
                    found |= self._terms[each]
        return minimal(found)

    def _is_nonzero(self, root: Expr, occupied: Collection[str]) -> bool:
        empty = (each for each in names_in(root) if each in self._compartments and each not in occupied)
        value = Evaluator(Generic(dict.fromkeys(empty, 0.0)))(root)
        return math.isnan(value) or abs(value) > 1e-12

    def probe(self, root: Expr, source: str) -> Terms:
        """Terms found by trial with `source` occupied, for forms that hide them, as `1 - S/N` does."""
        if self._is_nonzero(root, {source}):
            return CONSTANT
        others = (each for each in names_in(root) if each in self._compartments)
        return frozenset(frozenset({each}) for each in others if self._is_nonzero(root, {source, each}))

    def driven_part(self, root: Expr, source: str | None) -> Expr | None:
        """`root` less the terms that hold no compartment, if other compartments then drive all of it."""
        terms = self.terms(root)
        if terms != CONSTANT:
            return None if not terms or frozenset({source}) in terms else root
        if not self.varies(root):
            return None
        if root.op == "add":
            return self._driven_sum(root, source)
        if root.op in ("div", "share", "pow"):
            top = self.driven_part(root.args[0], source)
            return top and apply(root.op, top, root.args[1])
        if root.op == "mul":
            for position, factor in enumerate(root.args):
                # In (1 + a*M) * (I + imported), the first factor only scales the second.
                if ONE not in factor.args and (part := self.driven_part(factor, source)):
                    return mul(*root.args[:position], part, *root.args[position + 1 :])
        return None

    def _driven_sum(self, root: Expr, source: str | None) -> Expr | None:
        if any(arg.op == "neg" and self.varies(arg) for arg in root.args):
            return None
        parts = [self.driven_part(arg, source) for arg in root.args]
        left_out = [arg for arg, part in zip(root.args, parts, strict=True) if part is None]
        if any(self.terms(arg) != CONSTANT for arg in left_out) or not any(parts):
            return None
        return add(*[part for part in parts if part])


def per_capita(flux: Expr, source: str) -> Expr | None:
    """`flux` divided by its source, where the source is plainly a factor of every term."""
    done: dict[Expr, Expr | None] = {name(source): ONE}
    for each in walk((flux,), done):
        parts = [done[arg] for arg in each.args]
        done[each] = ZERO if each is ZERO else None
        if each.op == "add" and all(parts):
            done[each] = add(*[part for part in parts if part])
        elif each.op in ("neg", "div", "share") and parts[0]:
            done[each] = apply(each.op, parts[0], *each.args[1:])
        elif each.op == "if" and parts[1] and parts[2]:
            done[each] = apply("if", each.args[0], parts[1], parts[2])
        elif each.op == "mul":
            for position, part in enumerate(parts):
                if part:
                    done[each] = mul(*each.args[:position], part, *each.args[position + 1 :])
                    break
    return done[flux]
