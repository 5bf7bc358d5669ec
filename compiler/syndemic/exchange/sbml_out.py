"""A model as an SBML Level 3 Version 2 document."""

from typing import Any
from xml.sax.saxutils import escape

from syndemic.engine.layout import SAME_TIME
from syndemic.exchange.portable import Portable
from syndemic.exchange.safe_names import SafeNames
from syndemic.exchange.sbml_math import SHARE, Trees
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import (
    ONE,
    TIME,
    ZERO,
    Expr,
    Substitution,
    add,
    apply,
    div,
    mul,
    name,
    names_in,
    neg,
    num,
    sub,
)
from syndemic.extras import require
from syndemic.graph.flowgraph import Assignment, Definition, Event, FlowGraph, Observable, Schedule, amount
from syndemic.graph.jumps import Reaction, reactions
from syndemic.render.style import one_line
from syndemic_dsl import units


def document(graph: FlowGraph) -> Any:
    """The mathematics, with no annotation. Observables that need an analysis are left out."""
    return _Writer(Portable(graph)).document


class _Writer:
    def __init__(self, source: Portable) -> None:
        self._source, self._graph = source, source.graph
        self._libsbml = libsbml = require("libsbml", "writing SBML")
        self._ids = ids = SafeNames(source.names)
        self._trees = trees = Trees(libsbml, ids)
        self.document = libsbml.SBMLDocument(3, 2)
        self._model = model = self.document.createModel()
        self._label(model, ids.fresh("model"), source.original.title)
        self._units(source.original.time_unit)
        self._species()
        self._quantities()
        for flow in reactions(self._graph.flows):
            self._reaction(flow)
        for place, event in enumerate(self._graph.events):
            self._event(event, place)
        if trees.shares:
            function = model.createFunctionDefinition()
            self._label(
                function, trees.share, "", "Division in which 0/0 is 0: an empty group infects nobody."
            )
            function.setMath(libsbml.parseL3Formula(SHARE))

    def _label(self, element: Any, identifier: str, real_name: str, description: str = "") -> None:
        element.setId(identifier)
        if real_name:
            element.setName(one_line(real_name))
        if words := escape(one_line(description)):
            element.setNotes(f'<body xmlns="http://www.w3.org/1999/xhtml"><p>{words}</p></body>')

    def _units(self, time_unit: str) -> None:
        self._model.setSubstanceUnits("item")
        self._model.setExtentUnits("item")
        if time_unit:
            definition = self._model.createUnitDefinition()
            definition.setId(time_unit)
            unit = definition.createUnit()
            unit.initDefaults()
            unit.setKind(self._libsbml.UNIT_KIND_SECOND)
            unit.setMultiplier(float(86400 * units.length(time_unit, "day")))
            self._model.setTimeUnits(time_unit)

    def _species(self) -> None:
        place = self._model.createCompartment()
        place.setId(self._ids.fresh("population"))
        place.setSpatialDimensions(3)
        place.setSize(1.0)
        place.setUnits("dimensionless")
        place.setConstant(True)
        graph = self._source.original
        for each, value in zip(graph.compartments, graph.initial_values, strict=True):
            species = self._model.createSpecies()
            self._label(species, self._ids[each.name], each.name, each.description)
            species.setCompartment(place.getId())
            species.setInitialAmount(value)
            species.setHasOnlySubstanceUnits(True)
            species.setBoundaryCondition(False)
            species.setConstant(False)
            if each.initial.op != "num":
                self._initially(species.getId(), each.initial)

    def _initially(self, identifier: str, value: Expr) -> None:
        assignment = self._model.createInitialAssignment()
        assignment.setSymbol(identifier)
        assignment.setMath(self._trees.number(value))

    def _parameter(self, key: str, start: Expr | None, description: str, *, constant: bool = False) -> None:
        parameter = self._model.createParameter()
        self._label(parameter, self._ids[key], key if key in self._ids else "", description)
        parameter.setConstant(constant)
        if start is not None and start.op == "num":
            parameter.setValue(start.value)
        elif start is not None:
            self._initially(self._ids[key], start)

    def _quantities(self) -> None:
        graph, settings = self._graph, self._source.settings
        constants = [each for each in graph.parameters if each.name not in settings]
        for each in (*constants, *settings.values()):
            self._parameter(each.name, each.value, each.description, constant=each.name not in settings)
        integrands = {each.name: each.value for each in self._source.integrals}
        formulas: list[Definition | Observable] = [*graph.definitions, *graph.observables]
        for formula in formulas:
            if formula.name not in integrands:
                self._parameter(formula.name, None, formula.description)
                self._assign(self._model.createAssignmentRule(), formula.name, formula.value)
        described = {each.name: each.description for each in graph.observables}
        for key, integrand in integrands.items():
            self._parameter(key, ZERO, described.get(key, ""))
            self._assign(self._model.createRateRule(), key, integrand)

    def _assign(self, element: Any, key: str, value: Expr) -> None:
        element.setVariable(self._ids[key])
        element.setMath(self._trees.number(value))

    def _reaction(self, flow: Reaction) -> None:
        sides, label = (flow.takes, flow.gives), flow.first.label
        sources, targets = ([each for each, _ in side] for side in sides)
        wanted = label or "_".join([*sources, "to" if all(sides) else "out" if sources else "into", *targets])
        reaction = self._model.createReaction()
        self._label(reaction, self._ids.fresh(wanted), label or str(flow))
        reaction.setReversible(False)
        for side, create in zip(sides, (reaction.createReactant, reaction.createProduct), strict=True):
            for end, count in side:
                reference = create()
                reference.setSpecies(self._ids[end])
                reference.setStoichiometry(float(count))
                reference.setConstant(True)
        for each in names_in(self._graph.inline(flow.rate)):
            if each in self._graph.position and each not in flow.changes:
                reaction.createModifier().setSpecies(self._ids[each])
        reaction.createKineticLaw().setMath(self._trees.number(flow.flux))

    def _schedule(self, schedule: Schedule, label: str) -> tuple[Expr, dict[str, Expr]]:
        """The trigger, and what the event must assign to be ready for its next time."""
        first, period = schedule.start, schedule.period
        early = Evaluator(self._graph.parameter_values)(first) < 0
        if period is None:
            due = apply(">=", TIME, first)
            return apply("and", due, apply(">=", first, ZERO)) if early else due, {}
        missed = neg(apply("floor", add(div(first, period), num(SAME_TIME)))) if early else ZERO
        count = name(self._ids.fresh(f"{label}_count"))
        self._parameter(count.value, missed, "How many of its times have passed.")
        time = add(first, mul(count, period))
        due = apply(">=", TIME, time)
        if schedule.end is not None:
            last = mul(schedule.end, num(1 + SAME_TIME))  # 3 * 0.1 is just over 0.3
            due = apply("and", due, apply("<=", time, last))
        return due, {count.value: add(count, ONE)}

    def _outcome(self, event: Event) -> dict[str, Expr]:
        """SBML assigns all at once, so each action is rewritten over the values before the first."""
        new: dict[str, Expr] = {}
        for step in event.steps:
            now = Substitution({name(key): value for key, value in new.items()})
            for formula in self._graph.definitions:
                if (value := now(formula.value)) is not formula.value:
                    now.bind(name(formula.name), value)
            for action, value in [(each, now(amount(each))) for each in step]:
                if isinstance(action, Assignment):
                    new[action.name] = value
                    continue
                for end, change in ((action.source, sub), (action.target, add)):
                    if end:
                        new[end] = change(new.get(end, name(end)), value)
        return new

    def _event(self, source: Event, place: int) -> None:
        label, when = f"event_{place + 1}", source.trigger
        due, counting = self._schedule(when, label) if isinstance(when, Schedule) else (when, {})
        event = self._model.createEvent()
        event.setId(self._ids.fresh(label))
        event.setUseValuesFromTriggerTime(False)  # each sees what those before it did
        trigger = event.createTrigger()
        trigger.setInitialValue(False)
        trigger.setPersistent(True)
        trigger.setMath(self._trees.truth(self._graph.inline(due) if due.op == "name" else due))
        if len(self._graph.events) > 1:
            event.createPriority().setMath(self._trees.number(num(len(self._graph.events) - place)))
        for key, value in (self._outcome(source) | counting).items():
            self._assign(event.createEventAssignment(), key, value)
