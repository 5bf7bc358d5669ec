"""log(gains/losses) of each compartment of a face, as a function of the compartments' logarithms."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from syndemic.analysis.equilibria.face import Face
from syndemic.expr.nodes import ONE, ZERO, Expr, add, apply, mul, names_in, share, walk
from syndemic.expr.tape import Array, Indices, Tape


@dataclass(frozen=True, eq=False)
class Models:
    """Models that share a face and differ in their numbers, one to a column."""

    parameters: Array  # the base parameters
    totals: Array  # the values of the face's conserved totals

    @classmethod
    def own(cls, face: Face) -> Models:
        return cls(face.system.parameters[:, None], face.totals[:, None])

    def __len__(self) -> int:
        return int(self.parameters.shape[1])

    def __getitem__(self, columns: Indices) -> Models:
        return Models(self.parameters[:, columns], self.totals[:, columns])


class Imbalance:
    """Only the flows that run on the face are worked out. A conserved total stands in for one equation."""

    def __init__(self, face: Face) -> None:
        system, self.face = face.system, face
        key = ("fluxes on a face", system.importation, face.occupied.tobytes(), system.reversible.tobytes())
        self._tape, self._flows, self.felt = system.graph.remember(key, lambda: _running(face))
        self._two_way = system.reversible[self._flows].any()

    @cached_property
    def _incidence(self) -> list[sparse.csr_array]:
        """Into the face's compartments, and out of them. A face whose roots are kept never needs these."""
        system = self.face.system
        return [each[self.face.rows][:, self._flows] for each in (system.into, system.out_of)]

    def __call__(self, logs: Array, models: Models, owners: Indices) -> Array:
        """`logs` is (compartments, starts, ...), and `owners` has the model of each start."""
        face, sizes = self.face, np.exp(logs.reshape(len(logs), -1))
        owners = np.repeat(owners, math.prod(logs.shape[2:]))
        fluxes = self._tape(np.vstack([sizes, models.parameters[self.felt].take(owners, axis=1)]))
        into, out_of = self._incidence
        if self._two_way:
            ahead, behind = np.split(fluxes, 2)
            forwards = np.maximum(ahead, 0) - np.minimum(behind, 0)
            backwards = np.maximum(behind, 0) - np.minimum(ahead, 0)
            gains = into @ forwards + out_of @ backwards
            losses = out_of @ forwards + into @ backwards
        else:
            gains, losses = into @ fluxes, out_of @ fluxes
        if len(models.totals):
            totals = models.totals[:, owners]
            gains[face.replaced] = np.maximum(face.weights, 0) @ sizes + np.maximum(-totals, 0)
            losses[face.replaced] = np.maximum(-face.weights, 0) @ sizes + np.maximum(totals, 0)
        return np.asarray(np.log(gains / losses).reshape(logs.shape))


def _running(face: Face) -> tuple[Tape, list[int], list[int]]:
    """A tape of the fluxes that are left on the face, their flows, and the base parameters that they use."""
    system, graph = face.system, face.system.graph
    empty = graph.emptying(system.named(~face.occupied))
    left = [empty(graph.inline_derived(each)) for each in system.expressions]
    flows = [flow for flow, flux in enumerate(left) if flux is not ZERO]
    fluxes = [left[flow] for flow in flows]
    if system.reversible[flows].any():
        parts = [_parts(left[flow]) if system.reversible[flow] else (left[flow], ZERO) for flow in flows]
        fluxes = [each[side] for side in (0, 1) for each in parts]
    used = set(names_in(*fluxes))
    felt = {place: each for place, each in enumerate(graph.base_values) if each in used}
    return Tape([*face.names, *felt.values()], fluxes), flows, list(felt)


def _parts(flux: Expr) -> tuple[Expr, Expr]:
    """A flux as one part less another, so that `r*S*(1 - S/K)` has both gains and losses."""
    done: dict[Expr, tuple[Expr, Expr]] = {}
    for each in walk([flux]):
        args = [done[arg] for arg in each.args]
        plus, minus = each, ZERO
        if each.op == "num" and each.value < 0:
            plus, minus = ZERO, apply("neg", each)
        elif each.op == "neg":
            minus, plus = args[0]
        elif each.op == "add":
            plus, minus = (add(*side) for side in zip(*args, strict=True))
        elif each.op in ("div", "share"):
            plus, minus = (apply(each.op, side, each.args[1]) for side in args[0])
        elif each.op == "mul":
            plus, minus = args[0]
            for a, b in args[1:]:
                plus, minus = add(mul(plus, a), mul(minus, b)), add(mul(plus, b), mul(minus, a))
        elif each.op == "log":  # Gompertz growth
            plus, minus = (apply("log", add(ONE, x)) for x in (each.args[0], share(ONE, each.args[0])))
        done[each] = plus, minus
    return done[flux]
