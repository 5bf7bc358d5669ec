"""From libSBML's objects to a network: names, sizes, species, rules, reactions and events."""

import math
from collections import ChainMap, Counter
from collections.abc import Iterator, Mapping
from typing import Any

from syndemic.exchange.sbml_in.document import Refusals
from syndemic.exchange.sbml_in.mathml import UNDEFINED, Translator
from syndemic.exchange.sbml_in.network import Jump, Network, Reaction
from syndemic.exchange.sbml_in.products import cancelled
from syndemic.expr.evaluate import folded
from syndemic.expr.nodes import ONE, ZERO, Expr, add, div, mul, name, neg, num
from syndemic.extras import require
from syndemic_dsl.layout import RESERVED
from syndemic_dsl.units import HOURS

_RESERVED = (*RESERVED, "t", "and", "or", "then", "else")  # the last four would continue the line above


def read_network(model: Any, refusals: Refusals) -> Network:
    return _Reader(model, refusals).read()


def _references(reaction: Any) -> Iterator[tuple[Any, bool]]:
    yield from ((each, False) for each in reaction.getListOfReactants())
    yield from ((each, True) for each in reaction.getListOfProducts())


def _local_parameters(law: Any) -> Iterator[Any]:
    return map(law.getParameter, range(law.getNumParameters()))


def _number(value: float) -> Expr:
    return num(value) if math.isfinite(value) else UNDEFINED


def _time_unit(model: Any, notes: list[str]) -> str:
    """Empty if the model states none, or one that `.epi` lacks."""
    word = model.getTimeUnits() if model.getLevel() > 2 else "time"
    definition = model.getUnitDefinition(word)
    seconds = 1.0 if word == "second" else math.nan
    if definition is not None and definition.getNumUnits() == 1:
        unit = definition.getUnit(0)
        if unit.getKind() == require("libsbml", "Reading SBML").UNIT_KIND_SECOND:
            seconds = unit.getMultiplier() * 10.0 ** min(unit.getScale(), 300)
    for each, hours in HOURS.items():
        # Calendars differ on the length of a month or a year, and nothing is converted.
        if math.isclose(seconds, hours * 3600, rel_tol=0.02 if each in ("month", "year") else 1e-9):
            return each
    if not math.isnan(seconds):
        notes.append(f"The SBML's unit of time is {seconds:g} s.")
    return ""


class _Reader:
    def __init__(self, model: Any, refusals: Refusals) -> None:
        self.model, self.refusals = model, refusals
        self.net = Network(refusals, model.getName() or model.getId())
        self.translate = Translator(model, self._rate_of)
        self.names: dict[str, str] = {}
        self.meanings: dict[str, Expr] = {}
        # For each id that can be given a value: its variable, and what turns that value into the variable's.
        self.variables: dict[str, tuple[str, Expr]] = {}
        self.per_reaction: dict[str, Expr] = {}  # for each species that reactions can change
        self.slopes: dict[str, str] = {}
        self.diluted: dict[str, Expr] = {}  # the size around each concentration that has a rate rule
        self.rules = [each for each in model.getListOfRules() if each.isSetMath() and not each.isAlgebraic()]
        self.ruled = {each.getVariable(): each for each in self.rules}
        self.starts = [each for each in model.getListOfInitialAssignments() if each.isSetMath()]
        self.jumping = {
            each.getVariable() for e in model.getListOfEvents() for each in e.getListOfEventAssignments()
        }
        self.given = {*self.ruled, *self.jumping, *(each.getSymbol() for each in self.starts)}
        laws = [each.getKineticLaw() for each in model.getListOfReactions() if each.isSetKineticLaw()]
        self.local_uses = Counter(each.getId() for law in laws for each in _local_parameters(law))

    def read(self) -> Network:
        model, net = self.model, self.net
        net.time_unit = _time_unit(model, net.notes)
        self._name_all()
        self._constants()
        self._species()
        self._rules()
        for reaction in model.getListOfReactions():
            self._reaction(reaction)
        for number, event in enumerate(model.getListOfEvents(), 1):
            self._event(event, number)
        for word, size in self.diluted.items():
            if net.reads(size) & net.assigned:
                why = "has a rate rule, and an event resizes its compartment"
                self.refusals.add(net.lines[self.names[word]], f"`{word}` {why}")
        for variable, slope in self.slopes.items():
            net.rules[slope] = net.slope(variable)
        for circle in net.order()[1]:
            self.refusals.add(net.lines[circle[0]], f"the definitions go in a circle: {' -> '.join(circle)}")
        if model.getNumConstraints():
            net.notes.append("The SBML's constraints change no result, and are not checked.")
        return net

    def _name_all(self) -> None:
        model, net = self.model, self.net
        reactions = list(model.getListOfReactions())
        elements = [*model.getListOfCompartments(), *model.getListOfSpecies(), *model.getListOfParameters()]
        elements += [*reactions, *(each for r in reactions for each, _ in _references(r) if each.isSetId())]
        text = model.toSBML()
        reserved = (*_RESERVED, *["pi"] * ("<pi/>" in text or "3.14159265358979" in text))
        net.taken |= {*reserved, *(each.getId() for each in elements)}
        for each in elements:
            word = own = each.getId()
            if word in self.names:
                self.refusals.add(each.getLine(), f"the id `{word}` is declared twice")
            if word in reserved:
                own = net.fresh(f"{word}_")
                net.notes.append(f"`{word}` is called `{own}` here, as `.epi` reserves that name.")
            self.names[word], self.meanings[word] = own, name(own)
            self._describe(own, each)

    def _describe(self, own: str, element: Any) -> None:
        self.net.lines[own] = element.getLine()
        self.net.descriptions[own] = "" if element.getName() == own else element.getName()

    def _declare(self, word: str, value: Expr) -> None:
        self.net.values[self.names[word]] = value
        self.variables[word] = self.names[word], ONE

    def _constants(self) -> None:
        for each in self.model.getListOfCompartments():
            word, size = each.getId(), each.getSize() if each.isSetSize() else 1.0
            if size == 1 and word not in self.given:
                self.meanings[word] = ONE
                if not each.isSetSize() and each.getSpatialDimensionsAsDouble() != 0:
                    self.net.notes.append(f"The SBML gives `{word}` no size, so it is taken as 1.")
            else:
                self._declare(word, _number(size))
        for each in self.model.getListOfParameters():
            self._declare(each.getId(), _number(each.getValue()) if each.isSetValue() else UNDEFINED)
        for reaction in self.model.getListOfReactions():
            for each, _ in _references(reaction):
                if each.isSetId() and each.getId() in self.given:
                    self._declare(each.getId(), _number(each.getStoichiometry()))
                elif each.isSetId():
                    self.meanings[each.getId()] = _number(each.getStoichiometry())

    def _size(self, species: Any) -> Expr:
        home = self.model.getCompartment(species.getCompartment())
        if home is None:
            self.refusals.add(species.getLine(), f"the species `{species.getId()}` is in no compartment")
            return ONE
        # Only before level 3 does a compartment of no dimensions have no size.
        pointlike = self.model.getLevel() < 3 and home.getSpatialDimensions() == 0
        return ONE if pointlike else self.meanings[home.getId()]

    def _species(self) -> None:
        """Where a size changes, or reactions join unlike sizes, it is amounts that are conserved."""
        net, everyone = self.net, list(self.model.getListOfSpecies())
        sizes = {each.getId(): self._size(each) for each in everyone}
        free = {each.getId() for each in everyone if not (each.getBoundaryCondition() or each.getConstant())}
        counted = {self.meanings[each] for each in (*self.ruled, *self.jumping) if each in self.meanings}
        counted |= {sizes[each.getId()] for each in everyone if each.getHasOnlySubstanceUnits()}
        for reaction in self.model.getListOfReactions():
            joined = {sizes[e.getSpecies()] for e, _ in _references(reaction) if e.getSpecies() in free}
            counted |= joined if len(joined) > 1 else set()
        for each in everyone:
            word, size, substance = each.getId(), sizes[each.getId()], each.getHasOnlySubstanceUnits()
            own = variable = self.names[word]
            amounts = size is not ONE and (substance or (size in counted and word not in self.ruled))
            # libRoadRunner reports a boundary species with a rate rule as an amount, and any other not.
            as_amount = size is not ONE and each.getBoundaryCondition() and self.model.getRateRule(word)
            if as_amount:
                net.notes.append(f"The column `{own}` is an amount, as it is in libRoadRunner.")
            if as_amount and not amounts:
                variable = net.fresh(f"{own}_concentration")
                net.rules[own], self.meanings[word] = mul(name(variable), size), name(variable)
            elif amounts and not as_amount:
                variable = net.fresh(f"{own}_amount")
                net.rules[own] = div(name(variable), size)
                self.meanings[word] = name(variable) if substance else net.rules[own]
            self._describe(variable, each)
            self.variables[word] = variable, size if amounts and not substance else ONE
            net.species.append(own)
            net.pools.add(variable)
            net.values[variable] = self._initial(each, size, amounts)
            if word in free:
                factor = each.getConversionFactor() or self.model.getConversionFactor()
                if factor and factor not in self.meanings:
                    self.refusals.add(each.getLine(), f"the conversion factor `{factor}` is not declared")
                self.per_reaction[word] = div(self.meanings.get(factor, ONE), ONE if amounts else size)
            if not amounts and self.model.getRateRule(word):
                self.diluted[word] = size
        if any(size is not ONE for size in sizes.values()):
            net.notes.append(
                "A species' column is its concentration: its amount over its compartment's size."
            )

    def _initial(self, species: Any, size: Expr, amounts: bool) -> Expr:
        if species.isSetInitialAmount():
            return div(_number(species.getInitialAmount()), ONE if amounts else size)
        if species.isSetInitialConcentration():
            return mul(_number(species.getInitialConcentration()), size if amounts else ONE)
        word = species.getId()
        if not (self.model.getInitialAssignment(word) or self.model.getAssignmentRule(word)):
            self.net.notes.append(f"The SBML gives `{word}` no initial value, so it starts at 0.")
        return ZERO

    def _math(self, element: Any, what: str, local: Mapping[str, Expr] | None = None) -> Expr:
        meanings = ChainMap(dict(local), self.meanings) if local else self.meanings
        return self.translate(
            element.getMath(), meanings, lambda why: self.refusals.add(element.getLine(), f"{what} {why}")
        )

    def _target(self, word: str, element: Any, what: str) -> tuple[str, Expr] | None:
        if word not in self.variables:
            self.refusals.add(element.getLine(), f"{what} sets `{word}`, which is not declared as a variable")
        return self.variables.get(word)

    def _give(self, found: dict[str, Expr], word: str, element: Any, what: str) -> None:
        value = self._math(element, what)
        if target := self._target(word, element, what):
            variable, scale = target
            found[variable] = value if scale is ONE else cancelled(mul(value, scale))

    def _rate_of(self, value: Expr) -> Expr | None:
        if value.op == "num":
            return ZERO
        word = next((each for each in self.variables if self.meanings[each] is value), None)
        if word is None:
            return ZERO if value.op == "name" and value.value not in self.names.values() else None
        variable, scale = self.variables[word]
        if word in self.ruled and not self.ruled[word].isRate():
            return None
        if variable not in self.slopes:
            self.slopes[variable] = self.net.fresh(f"{variable}_rate")
        slope = name(self.slopes[variable])
        if scale is ONE:
            return slope
        growth = self._rate_of(scale)
        return growth and div(add(slope, neg(mul(value, growth))), scale)

    def _rules(self) -> None:
        net = self.net
        for each in self.model.getListOfRules():
            if each.isAlgebraic():
                self.refusals.add(each.getLine(), "an algebraic rule: solve it for one of its variables")
        for each in self.starts:
            self._give(net.values, each.getSymbol(), each, f"the initial assignment to `{each.getSymbol()}`")
        for each in self.rules:
            word = each.getVariable()
            if self.ruled[word] is not each:
                self.refusals.add(each.getLine(), f"`{word}` has more than one rule")
            self._give(net.rates if each.isRate() else net.rules, word, each, f"the rule for `{word}`")
        net.values = {each: value for each, value in net.values.items() if each not in net.rules}

    def _locals(self, reaction: Any) -> dict[str, Expr]:
        net, found = self.net, {}
        for each in _local_parameters(reaction.getKineticLaw()):
            word = each.getId()
            clashes = word in net.taken or self.local_uses[word] > 1
            own = net.fresh(f"{word}_{reaction.getId()}" if clashes else word)
            if clashes:
                net.notes.append(f"`{word}` of the reaction `{reaction.getId()}` is called `{own}` here.")
            net.values[own] = _number(each.getValue()) if each.isSetValue() else UNDEFINED
            self._describe(own, each)
            found[word] = name(own)
        return found

    def _reaction(self, reaction: Any) -> None:
        what, line = f"the reaction `{reaction.getId()}`", reaction.getLine()
        if reaction.isSetFast() and reaction.getFast():
            self.refusals.add(line, f"{what} is fast (always at equilibrium): give it a rate")
        if not (reaction.isSetKineticLaw() and reaction.getKineticLaw().isSetMath()):
            self.refusals.add(line, f"{what} has no kinetic law")
            return
        law = self._math(reaction.getKineticLaw(), what, self._locals(reaction))
        counts: dict[str, list[Expr]] = {}
        for each, product in _references(reaction):
            word = each.getSpecies()
            if each.isSetStoichiometryMath():
                count = self._math(each.getStoichiometryMath(), f"a stoichiometry of {what}")
            else:
                count = self.meanings.get(each.getId()) or _number(each.getStoichiometry())
            if count is UNDEFINED:
                count = ONE
                self.net.notes.append(f"The SBML gives `{word}` no stoichiometry in {what}: 1 is taken.")
            if self.model.getSpecies(word) is None:
                self.refusals.add(each.getLine(), f"{what} uses the species `{word}`, which is not declared")
            elif word in self.per_reaction and word in self.ruled:
                self.refusals.add(each.getLine(), f"`{word}` is changed both by a rule and by {what}")
            elif word in self.per_reaction:
                counts.setdefault(word, []).append(count if product else neg(count))
        changes = {
            self.variables[word][0]: mul(count, self.per_reaction[word])
            for word, parts in counts.items()
            if (count := folded(add(*parts))) is not ZERO
        }
        self.net.reactions.append(Reaction(self.names[reaction.getId()], law, changes))
        self.net.rules[self.names[reaction.getId()]] = law

    def _event(self, event: Any, number: int) -> None:
        what = f"the event `{event.getId()}`" if event.isSetId() else f"event {number}"
        trigger, assignments, scales = event.getTrigger(), dict[str, Expr](), dict[str, Expr]()

        def part(element: Any) -> Expr | None:
            return self._math(element, what) if element is not None and element.isSetMath() else None

        for each in event.getListOfEventAssignments():
            if (value := part(each)) and (target := self._target(each.getVariable(), each, what)):
                assignments[target[0]], scales[target[0]] = value, target[1]
        for word, (variable, scale) in self.variables.items():
            if variable in assignments and variable in self.net.rules:
                self.refusals.add(event.getLine(), f"{what} sets `{word}`, which has an assignment rule")
            if variable in assignments and self.net.reads(scale) & assignments.keys():
                self.refusals.add(event.getLine(), f"{what} sets both `{word}` and its compartment's size")
        if (condition := part(trigger)) and assignments:
            jump = Jump(
                event.getId() or f"event_{number}",
                what,
                event.getLine(),
                condition,
                assignments,
                {each: scale for each, scale in scales.items() if scale is not ONE},
                delay=part(event.getDelay()) or ZERO,
                priority=part(event.getPriority()),
                fires_at_start=not trigger.getInitialValue(),
                persistent=trigger.getPersistent(),
                values_from_trigger=event.getUseValuesFromTriggerTime(),
            )
            self.net.jumps.append(jump)
