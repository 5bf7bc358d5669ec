"""All that `theorems` gives: one theorem of each kind, for each pathogen alone and for the whole model."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import get_args

from syndemic.algebra.exact import MOST_EXACT
from syndemic.analysis.r0.numbers import reproduction, require_infection
from syndemic.analysis.theorems.prover import TOO_MANY, Prover, refusal
from syndemic.analysis.theorems.questions import bounds, disease_free, endemic
from syndemic.analysis.theorems.theorem import Theorem
from syndemic.checker.entry import ENDEMIC, Kind
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.kept import kept
from syndemic.infection.classify import classify
from syndemic.infection.submodel import only

KINDS: tuple[Kind, ...] = get_args(Kind)


@dataclass(frozen=True, eq=False)
class TheoremsAnalysis:
    graph: FlowGraph
    theorems: tuple[Theorem, ...]  # those of the sub-models first


class _Rank(IntEnum):
    """Of several results on one question, the first leads."""

    GENERAL_AND_APPLIES = 0
    APPLIES = 1
    GENERAL = 2
    COUNTER_EXAMPLE = 3
    UNDER_ASSUMPTIONS = 4
    BESIDE_THE_POINT = 5


@kept
def theorems(graph: FlowGraph) -> TheoremsAnalysis:
    pathogens = tuple(require_infection(graph))
    models = (*pathogens, None) if pathogens[1:] else (None,)
    return TheoremsAnalysis(graph, tuple(theorem for each in models for theorem in theorems_of(graph, each)))


def theorems_of(graph: FlowGraph, alone: str | None) -> tuple[Theorem, ...]:
    """Of one pathogen's sub-model, or else of the whole."""
    return tuple(_of_sub_model(graph, alone) if alone else _of_model(graph, tuple(require_infection(graph))))


def _of_sub_model(graph: FlowGraph, pathogen: str) -> Iterator[Theorem]:
    reason = TOO_MANY
    if len(classify(graph).pathogens[pathogen].alone) <= MOST_EXACT:
        alone = only(graph, [pathogen])
        if tuple(classify(alone).pathogens) == (pathogen,):
            return _of_model(alone, (pathogen,))
        reason = f"no sub-model has {pathogen} as its only pathogen"
    return (_undecided(kind, (pathogen,), reason) for kind in KINDS)


def _of_model(graph: FlowGraph, pathogens: tuple[str, ...]) -> Iterator[Theorem]:
    if reason := refusal(graph):
        yield from (_undecided(kind, pathogens, reason) for kind in KINDS)
        return
    prover = Prover(graph)
    for question in (
        bounds.positivity,
        bounds.bounded,
        disease_free.local,
        disease_free.global_,
        endemic.endemic,
    ):
        question(prover)
    for kind in KINDS:
        found = sorted(
            (each for each in prover.found if each.kind == kind), key=lambda each: _rank(graph, each)
        )
        if not found or _rank(graph, found[0]) == _Rank.BESIDE_THE_POINT:
            found = [_undecided(kind, pathogens, _why(prover.reasons.get(kind, ""))), *found]
        yield replace(found[0], related=tuple(found[1:]))


def _rank(graph: FlowGraph, theorem: Theorem) -> _Rank:
    if theorem.status == "refuted" and not theorem.is_met:
        return _Rank.BESIDE_THE_POINT
    if theorem.is_general:
        return _Rank.GENERAL_AND_APPLIES if theorem.applies else _Rank.GENERAL
    finds_none = theorem.kind in ENDEMIC and theorem.status == "refuted" and not theorem.counter_example
    if finds_none and min(reproduction(graph).values.values(), default=0) <= 1:
        return (
            _Rank.BESIDE_THE_POINT
        )  # nobody claims an endemic state while a pathogen is below its threshold
    if theorem.applies:
        return _Rank.APPLIES
    return _Rank.COUNTER_EXAMPLE if theorem.status == "refuted" else _Rank.UNDER_ASSUMPTIONS


def _why(failure: str) -> str:
    """A reason that starts with "no" says for itself that there is no proof."""
    return failure if failure.startswith("no ") else "no proof was found" + f": {failure}" * bool(failure)


def _undecided(kind: Kind, pathogens: tuple[str, ...], reason: str) -> Theorem:
    return Theorem(kind, pathogens, "undecided", "all", (f"{reason[0].upper()}{reason[1:].rstrip('.')}.",))
