"""What a file says about its model: scenarios, expectations, classes and the disease-free state."""

from dataclasses import replace

from syndemic.graph.flowgraph import Assignment, ClassOverride, Expectation, FlowGraph, Scenario
from syndemic.passes.lowering.expressions import constant, lower
from syndemic.passes.lowering.quantities import lower_setting
from syndemic.passes.lowering.scope import Scope
from syndemic_dsl import syntax
from syndemic_dsl.diagnostics import closest
from syndemic_dsl.names import once


def lower_about(file: syntax.File, graph: FlowGraph, scope: Scope) -> FlowGraph:
    scenarios = tuple(_scenario(each, graph, scope) for each in file.all(syntax.Scenario))
    known = [each.name for each in scenarios]
    return replace(
        graph,
        scenarios=scenarios,
        expectations=tuple(_expectation(each, known, scope) for each in file.all(syntax.Expectation)),
        overrides=_overrides(file.all(syntax.ClassOverride), scope),
        disease_free=_disease_free(file.all(syntax.Assignment), scope),
    )


def _scenario(written: syntax.Scenario, graph: FlowGraph, scope: Scope) -> Scenario:
    once([each.name for each in written.assignments], scope.problems, "E217")
    assignments = tuple(lower_setting(each, graph, scope) for each in written.assignments)
    return Scenario(written.name.text, assignments, written.description, written.name.span)


def _expectation(written: syntax.Expectation, scenarios: list[str], scope: Scope) -> Expectation:
    left, right = lower(written.left, scope, "expect"), lower(written.right, scope, "expect")
    tolerance = None
    if written.within:
        tolerance = constant(written.within, scope)
        if tolerance is not None and tolerance < 0:
            scope.report("E313", written.within.span)
    elif written.comparison == "=":
        tolerance = _last_digit(written.right) or _last_digit(written.left)
    scenario = written.scenario.text if written.scenario else None
    if written.scenario and scenario and scenario not in scenarios and scenario not in scope.unread:
        scope.report("E218", written.scenario.span, name=scenario, suggestion=closest(scenario, scenarios))
    text = written.written.removeprefix("expect").strip()
    return Expectation(left, written.comparison, right, text, tolerance, scenario, written.span)


def _last_digit(side: syntax.Expression) -> float | None:
    """Half a unit in the last digit, if the side is a written number."""
    match side:
        case syntax.Operation(operators=("-",) | ("+",), operands=(operand,)) | syntax.Group(inner=operand):
            return _last_digit(operand)
        case syntax.Number(text=text):
            digits, _, exponent = text.lower().partition("e")
            return float(f"0.{'0' * len(digits.partition('.')[2])}5e{exponent or 0}")
    return None


def _overrides(written: list[syntax.ClassOverride], scope: Scope) -> tuple[ClassOverride, ...]:
    found: list[ClassOverride] = []
    first: dict[str, syntax.ClassOverride] = {}
    for each in written:
        pathogens = tuple(pathogen.text for pathogen in each.pathogens)
        for word in each.compartments:
            if (earlier := first.setdefault(word.text, each)).infected != each.infected:
                scope.report("E219", word.span, name=word.text, line=earlier.span.line)
            elif scope.require(word, ["compartment"]):
                found.append(ClassOverride(word.text, each.infected, pathogens, each.span))
    return tuple(found)


def _disease_free(written: list[syntax.Assignment], scope: Scope) -> tuple[Assignment, ...]:
    once([each.name for each in written], scope.problems, "E217")
    found: list[Assignment] = []
    for each in written:
        value = lower(each.quantity.value, scope)
        if each.quantity.unit:
            scope.report("E312", each.quantity.span, name=each.name.text)
        elif scope.require(each.name, ["compartment"]):
            found.append(Assignment(each.name.text, value, each.span))
    return tuple(found)
