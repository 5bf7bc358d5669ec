"""A search for values at which R0 < 1 and yet there is an endemic state. It starts from the present ones."""

from collections.abc import Iterator, Sequence

import numpy as np

from syndemic.analysis.snapshot import varied
from syndemic.analysis.theorems.subject import Subject
from syndemic.checker.threshold import Threshold
from syndemic.expr.nodes import Expr, add, apply, div, mul, name, num
from syndemic.expr.tape import Array, Tape
from syndemic.graph.flowgraph import FlowGraph

_STARTS = 3
_STEPS = 60  # of each descent
_NUMBER = 0.97  # which R0 is kept under, so that the values can be rounded
_PREVALENCE = 0.02  # at least, or the descent would end at the disease-free state
_FARTHEST = np.log(1e4)  # that a parameter may move


def candidates(subject: Subject, threshold: Threshold) -> Iterator[tuple[FlowGraph, dict[str, float]]]:
    """The model at round values, of which as few as may be differ from the present ones, and the state."""
    problem = _Problem(subject, threshold)
    everything = list(range(len(problem.parameters)))
    for seed in range(_STARTS):
        if (found := problem.solved(problem.start(seed), everything)) is None:
            continue
        moved = sorted(everything, key=lambda at: -abs(found[at] - problem.present[at]))
        for few in (moved[:count] for count in (1, 2, 3, 5, 8, 13, len(moved))):
            if (fewer := problem.solved(problem.restored(found, few), few)) is None:
                continue
            for digits in (2, 3, 5):
                graph, rounded = problem.rounded(fewer, few, digits)
                if (final := problem.solved(rounded, [], only_balances=True)) is not None:
                    yield graph, problem.state(final)


class _Problem:
    """The unknowns are logarithms: of parameters, of the state, and of weights w with w (F - V) < 0."""

    def __init__(self, subject: Subject, threshold: Threshold) -> None:
        self._subject, graph = subject, subject.graph
        used = {
            x
            for each in (
                *subject.rates.values(),
                *threshold.state.values(),
                *threshold.region.conserved,
                *(flux for _, flux in subject.terms),
            )
            for x in each.names
        }
        self.parameters = [x for x in graph.base_values if x in used]
        self.present = np.log([abs(subject.size(subject.read(name(x)))) for x in self.parameters])
        self._weights = {x: name(f" weight {x}") for x in threshold.carriers}  # no model has such names
        self._largest = max(subject.size(each) for each in threshold.state.values())
        self._sizes = [
            max(subject.size(threshold.state[x]) for x in each) / len(each) or self._largest
            for x in subject.names
            for each in subject.populations
            if x in each
        ]
        balances = [self._balance(x) for x in subject.names]
        balances += [
            _log_ratio(*(subject.read(part).expr for part in (each.total, each.limit)))
            for each in threshold.region.bounds
            if each.relation == "==" and not each.attracts
        ]
        self._balances = len(balances)
        limits = [*(self._growth(threshold, j) for j in threshold.carriers), *self._prevalences()]
        limits += [
            _log_ratio(mul(num(1.01), subject.read(each.args[0]).expr), subject.read(each.args[1]).expr)
            for each in subject.assumptions
            if each.op == "<"
        ]
        self._tape = Tape(
            [*self.parameters, *subject.names, *(each.value for each in self._weights.values())],
            [*balances, *limits],
        )
        ranges = np.array([graph.parameter[x].bounds or (0, np.inf) for x in self.parameters]).reshape(-1, 2)
        with np.errstate(divide="ignore"):
            self._low = np.maximum(np.log(np.maximum(ranges[:, 0], 0)), self.present - _FARTHEST)
            self._high = np.minimum(np.log(ranges[:, 1]), self.present + _FARTHEST)

    def _balance(self, x: str) -> Expr:
        terms = self._subject.terms
        return _log_ratio(
            add(*(flux.expr for term, flux in terms if term.target == x)),
            add(*(flux.expr for term, flux in terms if term.source == x)),
        )

    def _growth(self, threshold: Threshold, j: str) -> Expr:
        gains = [
            mul(self._weights[i], each.expr, num(1 / _NUMBER))
            for (i, k), each in threshold.new_infections.items()
            if k == j
        ]
        gains += [
            mul(self._weights[i], each.expr) for (i, k), each in threshold.transfers.items() if k == j != i
        ]
        loss = mul(self._weights[j], (-threshold.transfers[j, j]).expr)
        return _log_ratio(add(*gains, mul(num(1e-4), loss)), loss)

    def _prevalences(self) -> Iterator[Expr]:
        for each in self._subject.populations:
            if carriers := [name(x) for x in each if x in self._weights]:
                yield _log_ratio(mul(num(_PREVALENCE), add(*map(name, each))), add(*carriers))

    def start(self, seed: int) -> Array:
        spread = np.random.default_rng(seed).normal(0, seed, len(self._sizes))
        return np.concatenate([self.present, np.log(self._sizes) + spread, np.zeros(len(self._weights))])

    def restored(self, found: Array, free: Sequence[int]) -> Array:
        point = np.concatenate([self.present, found[len(self.present) :]])
        point[free] = found[free]
        return point

    def solved(self, start: Array, free: Sequence[int], *, only_balances: bool = False) -> Array | None:
        """By Gauss-Newton steps of least length, in which the parameters count most."""
        count, point = len(self.parameters), start.copy()
        moving = np.array([*free, *range(count, len(start))], dtype=int)
        ease = np.where(moving < count, 0.3, 1.0)
        for _ in range(_STEPS):
            batch = np.repeat(point[:, None], len(moving) + 1, axis=1)
            batch[moving, np.arange(1, len(moving) + 1)] += 1e-7
            values = self._tape(np.exp(batch))
            binding = (np.arange(len(values)) < self._balances) | (
                (values[:, 0] > -1e-9) & (not only_balances)
            )
            errors = values[binding, 0]
            if not np.isfinite(values).all() or np.abs(point).max() > 200:
                return None
            if np.abs(errors).max() < 1e-9:
                return point
            slopes = (values[binding, 1:] - errors[:, None]) / 1e-7
            step = -ease * np.linalg.lstsq(slopes * ease, errors, rcond=1e-6)[0]
            point[moving] += step / max(1.0, np.abs(step).max())
            point[:count] = np.clip(point[:count], self._low, self._high)
        return None

    def rounded(self, found: Array, free: Sequence[int], digits: int) -> tuple[FlowGraph, Array]:
        """In the declared units. A parameter that is now 0 gets a small value, as it must be positive."""
        graph, point = self._subject.graph, found.copy()
        for at, x in enumerate(self.parameters):
            if at in free or not graph.base_values[x]:
                scale = graph.parameter[x].scale
                graph = varied(graph, x, float(f"{np.exp(found[at]) / scale:.{digits}g}") * scale)
                point[at] = np.log(graph.base_values[x])
        return graph, point

    def state(self, found: Array) -> dict[str, float]:
        return dict(zip(self._subject.names, np.exp(found[len(self.parameters) :]).tolist(), strict=False))


def _log_ratio(a: Expr, b: Expr) -> Expr:
    return apply("log", div(a, b))
