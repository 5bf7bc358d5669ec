"""Who is infected: the result of classification."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from syndemic.expr.nodes import Expr
from syndemic_dsl.diagnostics import Diagnostic


@dataclass(frozen=True)
class Pathogen:
    """Compartments are in the model's order, and flows are positions in `FlowGraph.flows`."""

    name: str
    carriers: tuple[str, ...]
    infectious: tuple[str, ...]
    active: tuple[str, ...]  # carriers that can reach an infectious compartment, other pathogens present
    alone: tuple[str, ...]  # those that count when every other pathogen is absent
    infections: tuple[int, ...]


@dataclass(frozen=True)
class Classification:
    pathogens: Mapping[str, Pathogen]
    infected: tuple[str, ...]
    uninfected: tuple[str, ...]
    occupied: tuple[str, ...]  # the uninfected compartments that the disease-free state can fill
    order: tuple[str, ...]  # the rows of F and V: carriers that can reach an infectious compartment
    reasons: Mapping[str, str]  # for each compartment, in words
    drivers: tuple[frozenset[str], ...]  # for each flow
    shedding: frozenset[int]
    imported: frozenset[int]  # flows with a term that brings infection from outside
    fluxes: tuple[Expr, ...]  # for each flow: inlined, and with importation set aside
    new_infections: Mapping[int, Expr]  # the fluxes that belong in F
    incidence: Mapping[int, Expr]  # each infection's flux as a run counts it, importation included
    diagnostics: tuple[Diagnostic, ...]

    @cached_property
    def carried(self) -> Mapping[str, tuple[str, ...]]:
        """The pathogens that each compartment carries."""
        found: dict[str, tuple[str, ...]] = dict.fromkeys(self.reasons, ())
        for pathogen in self.pathogens.values():
            for compartment in pathogen.carriers:
                found[compartment] += (pathogen.name,)
        return found

    @cached_property
    def transmitted(self) -> Mapping[int, tuple[str, ...]]:
        """The pathogens that each infection passes on. Other flows are absent."""
        found: dict[int, tuple[str, ...]] = {}
        for pathogen in self.pathogens.values():
            for flow in pathogen.infections:
                found[flow] = (*found.get(flow, ()), pathogen.name)
        return found
