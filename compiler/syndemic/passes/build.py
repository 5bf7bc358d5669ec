"""From a model's text to its flow graph."""

from __future__ import annotations

import gc
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from syndemic.expr.nodes import Expr
from syndemic.graph.assign import assign
from syndemic.graph.check_values import check_values
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.sizing import Sizing
from syndemic.passes.declared_fit import lower_fit
from syndemic.passes.lowering.about import lower_about
from syndemic.passes.lowering.calendar import doubt_moments, doubt_months, lower_calendar
from syndemic.passes.lowering.check_control import check_control
from syndemic.passes.lowering.check_use import check_use
from syndemic.passes.lowering.control import lower_control
from syndemic.passes.lowering.delays import check_asked_delays, lower_delays
from syndemic.passes.lowering.equations import lower_equations
from syndemic.passes.lowering.events import lower_events
from syndemic.passes.lowering.expressions import lower
from syndemic.passes.lowering.model import lower_model
from syndemic.passes.lowering.order import is_person_time, lower_order
from syndemic.passes.lowering.period import check_period, lower_period
from syndemic.passes.lowering.quantities import time_unit
from syndemic.passes.lowering.scope import Scope
from syndemic.passes.lowering.totals import lower_totals
from syndemic.passes.settings import refusal
from syndemic.passes.strata.expand import expanded
from syndemic.passes.strata.last_stages import open_stages
from syndemic.passes.strata.sizes import fixed_sizes, sizes_of
from syndemic_dsl import syntax
from syndemic_dsl.combining import misplaced
from syndemic_dsl.diagnostics import Diagnostic, diagnose, errors_in
from syndemic_dsl.equations import with_implied_compartments
from syndemic_dsl.errors import ModelError
from syndemic_dsl.names import declare
from syndemic_dsl.parser import parse, parse_expression
from syndemic_dsl.reading import text_source
from syndemic_dsl.source import Source, Span

if TYPE_CHECKING:
    from syndemic.passes.combine.parts import Nesting, Part


def build(source: Source) -> tuple[FlowGraph, tuple[Diagnostic, ...]]:
    """The graph and its warnings. If there are errors, `ModelError` lists them with the warnings."""
    collecting = gc.isenabled()
    gc.disable()  # a large model makes millions of objects, and hardly any garbage
    try:
        return _sized(*_combined(replace(source, text=text_source(source.text).text)), {})
    finally:
        if collecting:
            gc.enable()


def _combined(source: Source, nesting: Nesting | None = None) -> tuple[syntax.File, list[Diagnostic]]:
    """A fault of `combine` is raised at once, since every name of the product would be reported after it."""
    file, problems = parse(source)
    if not (parts := file.all(syntax.Part)):
        if "combine" in file.unread and problems:
            raise ModelError(problems)
        if found := misplaced(file.source, file.declarations):
            raise ModelError([*problems, *found])
        return file, problems

    from syndemic.passes.combine.assemble import assemble, check_names

    check_names(file, problems)
    return assemble(file, read_parts(parts, nesting), problems), problems


def read_parts(written: Iterable[syntax.Part], nesting: Nesting | None = None) -> list[Part]:
    """The models that `combine` names, each built alone."""
    from syndemic.passes.combine.parts import Nesting, locate, part_of

    nesting, found = nesting or Nesting(), []
    for each in written:
        file, problems = _combined(*locate(each, nesting))
        found.append(part_of(each, file, _flattened(file, problems, {})[0]))
    return found


def _sized(
    file: syntax.File, problems: list[Diagnostic], given: Mapping[str, float]
) -> tuple[FlowGraph, tuple[Diagnostic, ...]]:
    """With the `given` values for parameters that set the length of an index."""
    try:
        sizes = sizes_of(file, given)
    except ModelError as error:  # which may only follow from a line that could not be read
        raise ModelError(errors_in(problems) or error.diagnostics) from None
    if not sizes:
        return _flattened(file, problems, {})
    graph, found = _flattened(fixed_sizes(file, sizes), problems, sizes)
    scenarios = tuple(
        replace(
            each,
            sizes=tuple(
                (a.name.text, a.quantity.written) for a in written.assignments if a.name.text in sizes
            ),
        )
        for each, written in zip(graph.scenarios, file.all(syntax.Scenario), strict=True)
    )
    return replace(graph, scenarios=scenarios, sizing=Sizing(sizes, partial(_resized, file), given)), found


def _resized(file: syntax.File, given: Mapping[str, float]) -> FlowGraph:
    return _sized(file, [], given)[0]


def _flattened(
    file: syntax.File, problems: list[Diagnostic], sizes: Mapping[str, float]
) -> tuple[FlowGraph, tuple[Diagnostic, ...]]:
    """`build`, once the text is parsed and its parts are combined."""
    written, (file, indexes) = file, expanded(file, problems, sizes)
    stratified = file is not written
    file = with_implied_compartments(file, problems)
    symbols = declare(file, problems)
    scope = Scope({text: each.kind for text, each in symbols.items()}, problems, unread=file.unread)
    scope.sizes = sizes
    scope.time_unit = time_unit(file, scope)
    scope.calendar = lower_calendar(next(iter(file.all(syntax.Time)), None), scope)
    graph = replace(lower_model(file, symbols, scope), indexes=indexes)
    graph = lower_equations(file, graph, scope)
    graph = lower_events(file, graph, scope)
    graph = lower_period(file, graph, scope)
    graph = lower_about(file, graph, scope)
    graph = lower_fit(file, graph, scope)
    graph = lower_control(file, graph, scope)
    graph = lower_order(file, graph, scope)
    graph = lower_totals(graph, scope)
    graph = lower_delays(graph, scope)
    if not graph.compartments and not errors_in(problems):
        problems.append(diagnose("E220", Span(file.source, 1, 1, 1, 1)))
    whole = not errors_in(problems)  # or what was left out would make the rest look unused
    if whole:
        graph.remember("inline", lambda: scope.inline)  # its work is done already
    # A compartment that could not be read is missing from its population, so rates would be misjudged.
    problems += check_values(replace(graph, flows=(), structure={}) if file.unread else graph)
    if not errors_in(problems):
        problems += _check_scenarios(graph)
        problems += check_period(file, graph)
    if whole:
        doubt_moments(file, graph, scope)
        doubt_months(graph, scope)
        problems += check_use(graph, scope.used | set(graph.controls))
        problems += check_control(graph)
        problems += open_stages(written, graph) if stratified else ()

    found = _in_file_order(problems)
    if errors_in(found):
        raise ModelError(found)
    return graph, found


def expression(graph: FlowGraph, text: str) -> Expr:
    """An expression that a caller gave, checked as a side of `expect` is. Its faults are a `UsageError`."""
    return read_expression(graph, text)[0]


def read_expression(graph: FlowGraph, text: str) -> tuple[Expr, list[Diagnostic]]:
    """`expression`, with its warnings."""
    scope = Scope.of(graph)
    try:
        found = lower(parse_expression(text_source(text)), scope, "expect")
        check_asked_delays(graph, scope)
        if errors := errors_in(scope.problems):
            raise ModelError(errors)
    except ModelError as error:
        raise refusal(f"can't read `{text}`", error.diagnostics) from None
    if graph.order and is_person_time(graph, found):
        scope.report("W785", None, name=text)
    return found, scope.problems


def _in_file_order(problems: list[Diagnostic]) -> tuple[Diagnostic, ...]:
    """A name that was never declared is one fault, however often it is used, and so is one in many strata."""
    first: dict[object, Diagnostic] = {}
    for problem in sorted(problems, key=lambda each: (each.line or 0, each.column or 0)):
        if problem.span and "[" in problem.message:
            first.setdefault((problem.code, problem.span), problem)
        else:
            first.setdefault(problem.message if problem.code == "E201" else problem, problem)
    return tuple(first.values())


def _check_scenarios(graph: FlowGraph) -> Iterator[Diagnostic]:
    """Each fault points to the scenario's own line for the name at fault, if it has one."""
    for scenario in graph.scenarios:
        declared = {each.span: each.name for each in graph.parameters}
        declared |= {each.span: each.name for each in graph.compartments}
        places = {each.name: each.span for each in scenario.assignments}
        for problem in errors_in(assign(graph, scenario.assignments)[1]):
            span = places.get(declared.get(problem.span, ""), scenario.span)
            yield replace(problem, span=span, message=f"in the scenario `{scenario.name}`, {problem.message}")
