"""Weighted totals that no flow changes: a closed population, beds free and full, singles and couples.

They are found by sampling, so one that holds only because births now balance deaths is among them.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from syndemic.analysis.numerics.field import points
from syndemic.analysis.numerics.spectra import components
from syndemic.expr.tape import Array, Indices, Mask, Tape
from syndemic.graph.flowgraph import FlowGraph

_MOST_APART = 150  # compartments, up to which each is given a weight of its own


def samples(graph: FlowGraph, occupied: Mask, count: int = 24) -> Array:
    """Repeatable states of many sizes and mixtures, with just these compartments occupied."""
    levels, mixtures = _draws(len(occupied), count)
    sizes = (max(graph.initial_values, default=0.0) or 1.0) * levels
    return np.asarray(occupied[:, None] * sizes * mixtures)


@lru_cache(maxsize=16)  # a search asks for each face, at each value of a parameter
def _draws(size: int, count: int) -> tuple[Array, Array]:
    draw = np.random.default_rng(0)
    spread = draw.uniform(-1, 1, (size, count)) * draw.uniform(0.3, 3, count)
    return np.geomspace(1e-4, 1e4, count), 10**spread


def conserved_at(graph: FlowGraph, fluxes: Tape, occupied: Mask, values: Mapping[str, float] = {}) -> Array:
    """`conserved`, with these values of the base parameters or else the model's own."""
    return conserved(graph, lambda states: fluxes(points(graph, states, values)), occupied)


def conserved(graph: FlowGraph, fluxes: Callable[[Array], Array], occupied: Mask) -> Array:
    """A row of weights for each total that never changes while only `occupied` are filled.

    `fluxes` takes a column for each state. Each row has a weight of 1 where the others have 0: see `pivots`.
    """
    size = len(occupied)
    if not occupied.any():
        return np.zeros((0, size))

    def sampled(count: int) -> Array:
        return np.nan_to_num(fluxes(samples(graph, occupied, 24 + 2 * count)), posinf=0, neginf=0)

    ends, changes = graph.remember("ends of flows", lambda: _ends(graph))
    flowing, inside = sampled(0), np.append(occupied, False)
    running = flowing.any(axis=1)
    inner = running & inside[ends].all(axis=0)
    joined = components(size, ends[0, inner], ends[1, inner], "weak")
    if occupied.sum() <= _MOST_APART:
        # How those who come to a dead end are shared out is conserved too, but bears on no equilibrium.
        ended = np.isin(np.arange(size), np.setdiff1d(ends[1, running], ends[0, running]))
        apart = np.where(ended, size + joined, np.arange(size))
    else:
        lone = inner & ~_shared(flowing)
        apart = components(size, ends[0, lone], ends[1, lone], "weak")

    # One weight for all whom flows join is the usual case, and lets no fast exchange hide a slow leak.
    found, tried = np.zeros((0, size)), 0
    for labels in (joined, apart):
        groups = ((labels == np.unique(labels[occupied])[:, None]) & occupied).astype(float)
        if tried < len(groups) and (not tried or len(groups) <= _MOST_APART):
            finer = _totals(groups, changes, sampled(len(groups)))
            found, tried = max(found, finer, key=len), len(groups)
    return _plainest(found)


def pivots(totals: Array) -> Indices:
    """For each total, a compartment that counts once in it and not in any other."""
    own = (totals == 1) & ((totals != 0).sum(axis=0) == 1)
    return np.array([row.argmax() for row in own], dtype=np.intp)


def _ends(graph: FlowGraph) -> tuple[Indices, sparse.csr_array]:
    """Each flow's source and target, with the outside last, and what it adds to each compartment."""
    size, count = len(graph.names), len(graph.flows)
    pairs = [[graph.position.get(end or "", size) for end in (f.source, f.target)] for f in graph.flows]
    ends = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    entries = np.repeat([-1.0, 1.0], count), (ends.ravel(), np.tile(np.arange(count), 2))
    return ends, sparse.csr_array(entries, shape=(size + 1, count))[:size]


def _shared(fluxes: Array) -> Mask:
    """The flows that keep step with another, as the taking of a bed does with an admission."""
    keys = [each.tobytes() for each in np.frexp(fluxes)[0]]
    seen = Counter(keys)
    return np.array([seen[each] > 1 for each in keys], dtype=bool)


def _totals(groups: Array, changes: sparse.csr_array, fluxes: Array) -> Array:
    """Those in which the members of each group have one weight."""
    crossing = groups @ changes
    net, turnover = crossing @ fluxes, np.abs(crossing) @ np.abs(fluxes)
    each_sample = turnover.max(axis=0) + 1e-300
    each_group = (turnover / each_sample).max(axis=1)
    each_group[each_group == 0] = 1.0
    vectors, sizes, _ = np.linalg.svd(net / each_sample / each_group[:, None], full_matrices=False)
    rows = echelon(vectors[:, sizes < 1e-13].T, 1e-8) / each_group
    weights = rounded(rows / rows[np.arange(len(rows)), (rows != 0).argmax(axis=1)][:, None])
    gains = weights @ crossing
    holds = np.abs(gains @ fluxes) <= 1e-9 * (np.abs(gains) @ np.abs(fluxes))
    return np.asarray(weights[holds.all(axis=1)] @ groups)


def echelon(rows: Array, least: float) -> Array:
    """Each row comes to start with a 1, in a column where the others have 0. Less than `least` is 0."""
    rows, done = rows.copy(), 0
    for column in range(rows.shape[1]):
        if done < len(rows) and np.abs(rows[done:, column]).max() > least:
            best = done + int(np.abs(rows[done:, column]).argmax())
            rows[[done, best]] = rows[[best, done]]
            rows = _pivoted(rows, done, column)
            done += 1
    return np.where(np.abs(rows) > least, rows, 0.0)


def _pivoted(rows: Array, row: int, column: int) -> Array:
    pivot = rows[row] / rows[row, column]
    reduced: Array = rows - np.outer(rows[:, column], pivot)
    reduced[row] = pivot
    return reduced


def rounded(weights: ArrayLike) -> Array:
    """A weight that is a simple fraction but for rounding becomes that fraction."""
    found = np.array(weights, dtype=float)
    for value in np.unique(found):
        simple = float(Fraction(value).limit_denominator(1000))
        if abs(simple - value) <= 1e-9 * abs(value) or abs(value) < 1e-15:
            found[found == value] = simple
    return found


def _plainest(totals: Array) -> Array:
    """The same totals as one would write them: with no minus sign if that can be, and `U + 2*UU`."""
    while mixed := [
        (r, c) for c in np.flatnonzero((totals < 0).any(axis=0)) for r in totals[:, c].nonzero()[0]
    ]:
        others = (_pivoted(totals, int(row), int(column)) for row, column in mixed)
        better = next((each for each in others if (each < -1e-12).sum() < (totals < 0).sum()), None)
        if better is None:
            break
        totals = np.where(np.abs(better) > 1e-12, better, 0.0)
    own = (totals > 0) & ((totals != 0).sum(axis=0) == 1)
    return rounded(totals / np.where(own, totals, np.inf).min(axis=1, keepdims=True))
