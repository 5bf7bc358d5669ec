"""Pathogens that spread better together than alone, as when they are passed on together."""

import math

import numpy as np

from syndemic.analysis.numerics.field import point
from syndemic.analysis.numerics.spectra import blocks
from syndemic.analysis.r0.next_generation import at_disease_free
from syndemic.analysis.r0.numbers import Reproduction
from syndemic.graph.flowgraph import FlowGraph
from syndemic.infection.classify import classify


def is_joint(found: Reproduction) -> bool:
    """Whether the whole model's number is more than the largest of the pathogens'."""
    own = [value for key, value in found.values.items() if key]
    return None in found.values and not math.isclose(found.values[None], max(own, default=0.0), rel_tol=1e-9)


def joint_chains(graph: FlowGraph, found: Reproduction) -> list[tuple[str, ...]]:
    """The pathogens of each chain of infection that is no single one's own, by falling number."""
    classes, linear = classify(graph), at_disease_free(graph)
    if len(classes.pathogens) < 2:
        return []
    at = point(graph, list(found.disease_free.state.values()))
    gains, losses, _ = (each.tocsr() for each in linear.matrices(at))
    chains: list[tuple[float, tuple[str, ...]]] = []
    for members, _ in blocks(abs(gains) + abs(losses)):
        names = {linear.order[each] for each in members}
        new = gains[members][:, members].toarray()
        if new.any() and not any(names.issubset(each.alone) for each in classes.pathogens.values()):
            generation = new @ np.linalg.pinv(losses[members][:, members].toarray())
            carried = tuple(key for key, each in classes.pathogens.items() if names & set(each.carriers))
            chains.append((float(np.abs(np.linalg.eigvals(np.nan_to_num(generation))).max()), carried))
    return [carried for _, carried in sorted(chains, reverse=True)]


def joint_name(graph: FlowGraph, found: Reproduction) -> str | None:
    """`a + b`, if it is these together that set the whole model's number."""
    if not is_joint(found):
        return None
    chains = [each for each in joint_chains(graph, found) if len(each) > 1]
    return " + ".join(chains[0] if chains else classify(graph).pathogens)
