"""The sets of compartments that an equilibrium could occupy: nothing leaks from them or drains away."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from syndemic.analysis.equilibria.flow_system import FlowSystem
from syndemic.expr.tape import Mask
from syndemic.graph.paths import joined_groups

MOST_FACES = 64
_MOST_TRIED = 40  # compartments, up to which every set of them is considered


def faces(system: FlowSystem) -> tuple[list[Mask], bool]:
    """The faces to search, and whether they hold every combination of infections."""
    base, optional = _lasting_hosts(system)
    infectious = system.mask([name for each in system.classes.pathogens.values() for name in each.infectious])
    seeds = [*optional, *_singly(infectious & ~system.vacant)]
    closed, complete = _closed_sets(system.closure, base, seeds, MOST_FACES)
    found = {}
    for each in closed:
        kept = system.recurrent(each)
        # What an epidemic leaves behind belongs to the continuum that the uninfected face stands for.
        passed = (each & system.active & ~base).any() and not (kept & system.active).any()
        if not passed and (system.closure(kept) == kept).all() and _has_room(system, kept):
            found[kept.tobytes()] = kept
    # Not only infection keeps itself going: so does a habit that spreads by imitation, or a predator.
    for each in (complete and possible_faces(system)) or ():
        if not system.is_loose(each):
            found.setdefault(each.tobytes(), each)
    return list(found.values()), complete


def possible_faces(system: FlowSystem) -> list[Mask] | None:
    """All of them, whoever is infected, if no flow changes sign. None if there are too many to list."""
    if system.dynamic.sum() > _MOST_TRIED:
        return None
    least = system.closure(np.zeros(system.size, dtype=bool))
    seeds = _singly(system.dynamic & ~system.vacant)
    closed, complete = _closed_sets(system.closure, least, seeds, 4 * MOST_FACES)
    kept = {e.tobytes(): e for e in closed if _can_last(system, e)}
    return list(kept.values()) if complete and len(kept) <= MOST_FACES else None


def poised_faces(system: FlowSystem) -> list[Mask]:
    """Those that leak only by flows that change sign, and so may stop: births `mu*(1 - x)` do at x = 1."""
    if not system.reversible.any() or system.dynamic.sum() > _MOST_TRIED:
        return []
    least = system.closure(np.zeros(system.size, dtype=bool), surely=True)
    seeds = _singly(system.dynamic & ~system.vacant)
    closed, _ = _closed_sets(partial(system.closure, surely=True), least, seeds, MOST_FACES)
    leaky = {e.tobytes(): e for e in closed if e.any() and (system.closure(e) != e).any()}.values()
    return [each for each in leaky if _can_last(system, each) and not system.is_loose(each)]


def _can_last(system: FlowSystem, occupied: Mask) -> bool:
    return bool((system.recurrent(occupied) == occupied).all()) and system.can_hold(occupied)


def hosts(system: FlowSystem) -> Mask:
    """The uninfected compartments that the disease-free state fills, less closed groups that are empty."""
    return np.asarray(system.mask(system.classes.occupied) & system.dynamic & ~system.vacant)


def _lasting_hosts(system: FlowSystem) -> tuple[Mask, list[Mask]]:
    """What is always occupied, and each population that may also be extinct, as a logistic one may."""
    filled = hosts(system)
    held = (system.conserved(system.closure(filled)) != 0).any(axis=0) | (system.totals != 0).any(axis=0)
    base = system.closure(filled & held)
    group = np.array([*map(joined_groups(system.graph).get, system.graph.names)])
    able = system.recurrent(system.closure(filled)) | ~np.isin(group, group[base])
    return base, [filled & (group == each) for each in np.unique(group[filled & able & ~base])]


def _singly(compartments: Mask) -> list[Mask]:
    return [np.arange(len(compartments)) == each for each in np.flatnonzero(compartments)]


def _closed_sets(
    closure: Callable[[Mask], Mask], base: Mask, seeds: Sequence[Mask], most: int
) -> tuple[list[Mask], bool]:
    """What `base` fills with each choice of `seeds`, and whether there were few enough to list them all."""
    seeds = list({each.tobytes(): each for seed in seeds for each in [closure(base | seed)]}.values())
    queue, seen, complete = [base], {base.tobytes()}, True
    for current in queue:
        for seed in seeds:
            if complete and (seed & ~current).any():
                grown = closure(current | seed)
                if grown.tobytes() not in seen and (complete := len(queue) < most):
                    seen.add(grown.tobytes())
                    queue.append(grown)
    return [*queue, closure(np.any([base, *seeds], axis=0))], complete


def _has_room(system: FlowSystem, occupied: Mask) -> bool:
    """For the conserved totals. A face that stands for a continuum may leave some to the rest of it."""
    stands_in = occupied.any() and not (occupied & system.active).any() and system.is_loose(occupied)
    needed = system.totals[system.totals @ system.initial != 0] != 0
    return bool((needed & occupied).any(axis=1).all() if stands_in else system.can_hold(occupied))
