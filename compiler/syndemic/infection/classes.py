"""Who is infected: the result of classification."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from syndemic.expr.nodes import ZERO, Expr, add
from syndemic.grouping import grouped
from syndemic.infection.terms import Term
from syndemic_dsl.diagnostics import Diagnostic
from syndemic_dsl.errors import unknown


@dataclass(frozen=True)
class Pathogen:
    """Compartments are in the model's order, and flows are positions in `FlowGraph.flows`."""

    name: str
    carriers: tuple[str, ...]
    infectious: tuple[str, ...]
    active: tuple[str, ...]  # carriers that can reach an infectious compartment, other pathogens present
    alone: tuple[str, ...]  # those that count when every other pathogen is absent
    infections: tuple[int, ...]
    terms: tuple[Term, ...] = field(compare=False, repr=False)  # that pass it on, importation among them
    incidence: Mapping[int, Expr] = field(compare=False, repr=False)  # their sum in each flow


@dataclass(frozen=True)
class Classification:
    pathogens: Mapping[str, Pathogen]
    infected: tuple[str, ...]
    uninfected: tuple[str, ...]
    occupied: tuple[str, ...]  # the uninfected compartments that the disease-free state can fill
    order: tuple[str, ...]  # the rows of F and V: carriers that can reach an infectious compartment
    reasons: Mapping[str, str]  # for each compartment, in words
    terms: tuple[Term, ...]  # of all flows, without importation
    imports: tuple[Term, ...]  # the others
    drivers: tuple[frozenset[str], ...]  # for each flow
    shedding: frozenset[int]
    implied: frozenset[int]  # infections of a class that has no compartment, such as N - I - R
    fluxes: tuple[Expr, ...]  # for each flow: inlined, and with importation set aside
    incidence: Mapping[int, Expr]  # each infection's flux as a run counts it, importation included
    diagnostics: tuple[Diagnostic, ...]

    def require(self, pathogens: Iterable[str]) -> None:
        for each in pathogens:
            if each not in self.pathogens:
                raise unknown("pathogen", each, self.pathogens)

    @cached_property
    def imported(self) -> frozenset[int]:
        """The flows with a term that brings infection from outside."""
        return frozenset(term.flow for term in self.imports)

    @cached_property
    def carried(self) -> Mapping[str, tuple[str, ...]]:
        """The pathogens that each compartment carries."""
        found = grouped((each, its.name) for its in self.pathogens.values() for each in its.carriers)
        return {each: tuple(found[each]) for each in self.reasons}

    @cached_property
    def transmitted(self) -> Mapping[int, tuple[str, ...]]:
        """The pathogens that each infection passes on. Other flows are absent."""
        found = grouped((flow, its.name) for its in self.pathogens.values() for flow in its.infections)
        return {flow: tuple(names) for flow, names in found.items()}

    @cached_property
    def passing(self) -> Mapping[int, Mapping[tuple[str, ...], Expr]]:
        """For each flow that infects, the flux that passes on each set of pathogens."""
        passed = grouped((term, its.name) for its in self.pathogens.values() for term in its.terms)
        found: dict[int, dict[tuple[str, ...], Expr]] = {}
        for term, names in passed.items():
            fluxes, pathogens = found.setdefault(term.flow, {}), tuple(names)
            fluxes[pathogens] = add(fluxes.get(pathogens, ZERO), term.flux)
        return found

    @cached_property
    def infections(self) -> frozenset[Term]:
        """The terms that pass any pathogen on."""
        return frozenset().union(*(each.terms for each in self.pathogens.values()))
