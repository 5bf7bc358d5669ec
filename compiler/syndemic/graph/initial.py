"""Initial values that use other compartments' (`S = 1000 - I`), and follow any change to those."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from syndemic.expr.evaluate import folded
from syndemic.expr.nodes import BROKEN, ZERO, Expr, Substitution, name, names_in
from syndemic.graph.flowgraph import Compartment
from syndemic_dsl.ordering import dependency_order


@dataclass(frozen=True)
class DerivedCompartment(Compartment):
    formula: Expr = ZERO  # over parameters and the compartments that `initial` has replaced by their own


def formula(compartment: Compartment) -> Expr:
    return compartment.formula if isinstance(compartment, DerivedCompartment) else compartment.initial


def start_from(
    compartments: Sequence[Compartment], given: Mapping[str, Expr]
) -> tuple[tuple[Compartment, ...], list[list[str]]]:
    """The compartments with the given initial values and what follows from them, and any circles."""
    found = {each.name: each for each in compartments}
    formulas = {each.name: given.get(each.name) or formula(each) for each in compartments}
    uses = {
        text: [used for used in names_in(value) if used in found] if value.op != "num" else []
        for text, value in formulas.items()
    }
    order, circles = dependency_order(uses)
    circular = {text for circle in circles for text in circle}
    changed = set(given)
    resolve = Substitution()
    for text in order:
        old = found[text]
        if text in changed or not changed.isdisjoint(uses[text]):
            changed.add(text)
            initial = BROKEN if text in circular else folded(resolve(formulas[text]))
            fields = (text, initial, old.population, old.description, old.span)
            found[text] = DerivedCompartment(*fields, formulas[text]) if uses[text] else Compartment(*fields)
        resolve.bind(name(text), found[text].initial)
    return tuple(found.values()), circles
