"""A search for values at which R0 < 1 and yet there is an endemic state. It starts from the present ones."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, islice

import numpy as np

from syndemic.algebra.rational import Rational
from syndemic.analysis.snapshot import varied
from syndemic.analysis.theorems.subject import Subject
from syndemic.checker.threshold import Threshold
from syndemic.expr.nodes import ZERO, Expr, Substitution, add, apply, div, mul, name, neg, num
from syndemic.expr.tape import Array, Mask, Tape
from syndemic.graph.flowgraph import FlowGraph

_STARTS = 4
_FACES = 7  # sets of pathogens that are tried
_STEPS = 60  # of each descent
_RETURNS = 10  # tries at drawing the parameters back
_NUMBER = 0.97  # which R0 is kept under, so that the values can be rounded
_PREVALENCE = 0.02  # at least, or the descent would end at the disease-free state
_FARTHEST = np.log(1e4)  # that a parameter may move


def candidates(subject: Subject, threshold: Threshold) -> Iterator[tuple[FlowGraph, dict[str, float]]]:
    """The model at round values, of which few differ from the present ones, and the state."""
    for occupied in islice(_faces(subject, threshold), _FACES):
        problem = _Problem(subject, threshold, occupied)
        for start in map(problem.start, range(_STARTS)):
            if (found := problem.solved(start, np.ones(problem.count))) is not None:
                yield from problem.rounded(*problem.with_few_changes(found))


def _faces(subject: Subject, threshold: Threshold) -> Iterator[list[str]]:
    """What is occupied with two pathogens present, then with one, then with more."""
    pathogens, carried = list(subject.classes.pathogens), subject.classes.carried
    for count in (2, 1, *range(3, len(pathogens) + 1)):
        for present in combinations(pathogens, count):
            seeds = [
                x
                for x in subject.names
                if threshold.state[x] or (carried[x] and set(carried[x]) <= set(present))
            ]
            filled = max(threshold.region.supports(seeds), key=len)
            yield [x for x in subject.names if x in filled]


class _Problem:
    """The unknowns are the logarithms of parameters, the state, weights w with w (F - V) < 0, and slacks."""

    def __init__(self, subject: Subject, threshold: Threshold, occupied: Sequence[str]) -> None:
        self._subject, self._threshold, self._occupied = subject, threshold, occupied
        graph, totals = subject.graph, [each for each in threshold.region.bounds if not each.attracts]
        values = (
            *threshold.state.values(),
            *threshold.region.fixed,
            *(flux for _, flux in subject.terms),
        )
        self._parameters = [x for x in graph.base_values if any(x in each.names for each in values)]
        self.count = len(self._parameters)
        self._present = np.log([abs(subject.size(subject.read(name(x)))) for x in self._parameters])
        ranges = np.array([graph.parameter[x].bounds or (0, np.inf) for x in self._parameters]).reshape(-1, 2)
        with np.errstate(divide="ignore"):
            self._low = np.maximum(np.log(np.maximum(ranges[:, 0], 0)), self._present - _FARTHEST)
            self._high = np.minimum(np.log(ranges[:, 1]), self._present + _FARTHEST)
        self._weights = {x: name(f" weight {x}") for x in threshold.carriers}  # no model has such names
        balances = [*map(self._balance, occupied), *(self._ratio(each.total, each.limit) for each in totals)]
        shares = (
            self._ratio(mul(num(1.01), each.args[0]), each.args[1])
            for each in subject.assumptions
            if each.op == "<"
        )
        limits = [*map(self._growth, threshold.carriers), *self._prevalences(), *shares]
        slacks = [name(f" slack {n}") for n in range(len(limits))]  # which make each limit an equation
        self._balances, self._others = (
            len(balances),
            np.array([0.0] * len(self._weights) + [-2.0] * len(slacks)),
        )
        face = Substitution({name(x): ZERO for x in subject.names if x not in occupied})
        unknowns = [
            *self._parameters,
            *occupied,
            *(each.value for each in (*self._weights.values(), *slacks)),
        ]
        self._tape = Tape(unknowns, [*map(face, (*balances, *map(add, limits, slacks)))])

    def _ratio(self, a: Expr, b: Expr) -> Expr:
        return _log_ratio(self._subject.read(a).expr, self._subject.read(b).expr)

    def _balance(self, x: str) -> Expr:
        gains = (flux.expr for term, flux in self._subject.terms if term.target == x)
        losses = (flux.expr for term, flux in self._subject.terms if term.source == x)
        return _log_ratio(add(*gains), add(*losses))

    def _growth(self, j: str) -> Expr:
        def column(matrix: Mapping[tuple[str, str], Rational]) -> dict[str, Expr]:
            return {i: mul(self._weights[i], each.expr) for (i, k), each in matrix.items() if k == j}

        infections, transfers = column(self._threshold.new_infections), column(self._threshold.transfers)
        loss = neg(transfers.pop(j))
        return _log_ratio(
            add(div(add(*infections.values()), num(_NUMBER)), *transfers.values(), mul(num(1e-4), loss)), loss
        )

    def _prevalences(self) -> Iterator[Expr]:
        for members in self._subject.populations:
            if carriers := [name(x) for x in members if x in self._weights and x in self._occupied]:
                yield _log_ratio(mul(num(_PREVALENCE), add(*map(name, members))), add(*carriers))

    def start(self, seed: int) -> Array:
        """The present values first. Then those that R0 does not feel are raised, as by synergy."""
        felt = {x for each in self._threshold.growth.values() for x in each.names}
        raised = np.random.default_rng(seed).uniform(0, 2 * seed, self.count) * [
            x not in felt for x in self._parameters
        ]
        free = {x: self._subject.size(each) for x, each in self._threshold.state.items()}
        shares = {
            x: max(map(free.__getitem__, each)) / len(each)
            for each in self._subject.populations
            for x in each
        }
        sizes = [shares[x] or max(free.values()) for x in self._occupied]
        return np.concatenate(
            [np.clip(self._present + raised, self._low, self._high), np.log(sizes), self._others]
        )

    def solved(self, start: Array, ease: Array, equations: int | None = None) -> Array | None:
        """By Gauss-Newton steps of least length. `ease` says how readily each parameter moves, if at all."""
        point, count = start.copy(), self.count
        for _ in range(_STEPS):
            at_edge = (point[:count] <= self._low) | (point[:count] >= self._high)
            scales = np.concatenate([ease * np.where(at_edge, 0.03, 0.3), np.ones(len(point) - count)])
            values = self._tape(np.exp(point[:, None] + 1e-7 * np.eye(len(point), len(point) + 1, 1)))[
                :equations
            ]
            if not np.abs(values).max() < 1e150 or np.abs(point).max() > 200:
                return None
            errors, slopes = values[:, 0], (values[:, 1:] - values[:, :1]) / 1e-7
            if np.abs(errors).max() < 1e-9:
                return point
            step = -scales * np.linalg.lstsq(slopes * scales, errors, rcond=1e-7)[0]
            point += step / max(1.0, np.abs(step).max())
            point[:count] = np.clip(point[:count], self._low, self._high)
        return None

    def with_few_changes(self, found: Array) -> tuple[Array, Mask]:
        """All are drawn back, and those that have moved most make up for it (Gorodnitsky and Rao 1997)."""
        for pull in [0.4] * _RETURNS + [0.0] * 3:
            moved, nearer = found[: self.count] - self._present, found.copy()
            kept = np.abs(moved) > 0.1 * np.abs(moved).max()
            nearer[: self.count] -= np.where(kept, pull, 1.0) * moved
            if (again := self.solved(nearer, kept * np.abs(moved) / (np.abs(moved).max() or 1))) is not None:
                found = again
        return found, np.abs(found[: self.count] - self._present) > 1e-12

    def rounded(self, found: Array, changed: Mask) -> Iterator[tuple[FlowGraph, dict[str, float]]]:
        """In the declared units. A parameter that is now 0 gets a small value, as it must be positive."""
        for digits in (2, 3, 5):
            graph, point = self._subject.graph, found.copy()
            for at, x in enumerate(self._parameters):
                if changed[at] or not graph.base_values[x]:
                    scale = graph.parameter[x].scale
                    graph = varied(graph, x, float(f"{np.exp(found[at]) / scale:.{digits}g}") * scale)
                    point[at] = np.log(graph.base_values[x])
            if (final := self.solved(point, np.zeros(self.count), self._balances)) is not None:
                sizes = zip(self._occupied, np.exp(final[self.count :]).tolist(), strict=False)
                yield graph, dict.fromkeys(self._subject.names, 0.0) | dict(sizes)


def _log_ratio(a: Expr, b: Expr) -> Expr:
    return apply("log", div(a, b))
