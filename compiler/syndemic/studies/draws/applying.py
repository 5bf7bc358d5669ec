"""Draws take the place of a model's declared values. Its scenarios and `set` then act on each draw."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from syndemic.expr.nodes import Expr, name, names_in, num, substitute
from syndemic.expr.tape import Array, Mask, Tape
from syndemic.graph.assign import assign
from syndemic.graph.check_values import check_values
from syndemic.graph.collapse import quoted
from syndemic.graph.flowgraph import Assignment, FlowGraph, Parameter
from syndemic.studies.design import Design
from syndemic.studies.draws.reading import Draws
from syndemic_dsl.diagnostics import errors_in
from syndemic_dsl.errors import UsageError


def design_of(graph: FlowGraph, drawn: Mapping[str, Array]) -> Design:
    """A run for each draw, or one run if the model has fixed all that is drawn."""
    _check_sub_model(graph, drawn)
    columns: dict[str, Array] = {}
    inputs: list[Parameter] = []
    formulas: list[Assignment] = []
    for key, values in drawn.items():
        formula = graph.given_to(key)
        if not (key in graph.parameter or key in graph.position) or key not in names_in(formula):
            continue
        scale = graph.parameter[key].scale if key in graph.parameter else 1.0
        if formula is name(key):
            columns[key] = values
        elif names_in(formula) == [key]:
            columns[key] = Tape([key], [formula])([values * scale]).ravel() / scale
        else:  # as in `beta = beta * (1 - cover)`, which must follow an event that sets `cover`
            own = Parameter(f"#drawn {key}", num(float(np.median(values)) * scale))
            columns[own.name] = values * scale
            inputs.append(own)
            formulas.append(Assignment(key, substitute(formula, {key: name(own.name)})))
    if inputs:
        graph = assign(replace(graph, parameters=(*inputs, *graph.parameters), structure={}), formulas)[0]
    return Design(graph, columns)


def _check_sub_model(graph: FlowGraph, drawn: Collection[str]) -> None:
    """A sub-model's initial values no longer follow one another."""
    for each in graph.whole.compartments if graph.whole else ():
        used = [key for key in names_in(each.formula) if key in drawn and key in graph.as_written.position]
        if used and each.name in graph.position and each.name not in drawn:
            raise UsageError(
                f"--only can't take draws of `{used[0]}`, which the initial value of `{each.name}` follows: "
                "leave out --only, and set the other pathogens' carriers to 0"
            )


def uncertain(design: Design) -> set[str]:
    """The parameters and initial values that differ from draw to draw."""
    found = set(design.columns)
    found |= {each.name for each in design.graph.parameters if _follows(design, each.value, found)}
    return found | {each.name for each in design.graph.compartments if _follows(design, each.formula, found)}


def _follows(design: Design, formula: Expr, drawn: set[str]) -> bool:
    return formula.op != "num" and not drawn.isdisjoint(
        names_in(formula, design.graph.inline_derived(formula))
    )


def overruled(graph: FlowGraph, draws: Draws) -> list[str]:
    """Warnings of what the draws and the model's own changes take from each other."""
    found = cut_off(graph.as_written, draws.columns, graph.given, "--set or --scenario")
    for event in graph.events:
        changed = [each.name for each in event.actions if isinstance(each, Assignment)]
        found += cut_off(graph.as_written, draws.columns, set(changed) & graph.parameter.keys(), "an event")
    if fixed := [key for key in draws.columns if key not in names_in(graph.given_to(key))]:
        found.append(
            f"the draws of {quoted(fixed)} are not used, as --set or --scenario gives a value in their "
            f"place: to change each draw, write a formula such as `{fixed[0]} = {fixed[0]} / 2`"
        )
    return list(dict.fromkeys(found))


def cut_off(model: FlowGraph, drawn: Collection[str], changed: Collection[str], by: str) -> list[str]:
    """Warnings of each derived value that is drawn, and so does not follow a change to what it is made of."""
    found = []
    for key in drawn:
        formula = (
            model.parameter[key].value
            if key in model.parameter
            else model.compartments[model.position[key]].formula
        )
        used = names_in(formula, model.inline_derived(formula)) if formula.op != "num" else []
        if key not in changed and (lost := [each for each in used if each in changed]):
            found.append(
                f"`{key}` is drawn, so it does not follow the change that {by} makes to {quoted(lost)}: "
                f"change `{key}` itself"
            )
    return found


def first_refusal(design: Design, among: Mask | bool = True) -> str:
    """Why the first draw that the model can't take is so."""
    run = int((~design.valid & among).argmax())
    problems = errors_in(check_values(design.graph_of(min(run, design.runs - 1))))
    cause = problems[0].message if problems else "a value is out of range, or makes a rate negative"
    return f"in draw {run + 1}, {cause}"


def refusals(design: Design) -> list[str]:
    """A warning of the draws that the model can't take. It is an error if that is all of them."""
    if not design.valid.any():
        raise UsageError(
            f"the model can take none of the draws: {first_refusal(design)}; each column must be in its "
            "declared unit, and not a logarithm"
        )
    count = int((~design.valid).sum())
    return [f"{count:,} of {design.runs:,} draws are left out: {first_refusal(design)}"] if count else []
