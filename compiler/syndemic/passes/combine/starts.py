"""The compartments of a combined model, and what they start at."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import isclose

from syndemic.expr.evaluate import Evaluator, folded
from syndemic.expr.nodes import ZERO, Expr, add, div, mul
from syndemic.graph.collapse import stem
from syndemic.grouping import grouped
from syndemic.passes.combine.parts import stratum
from syndemic.passes.combine.rewriting import Rewriter
from syndemic.passes.combine.states import Population, State
from syndemic.passes.combine.trees import blocks, no_such, written_out
from syndemic_dsl import syntax
from syndemic_dsl.diagnostics import Diagnostic, diagnose
from syndemic_dsl.errors import refused
from syndemic_dsl.source import Span
from syndemic_dsl.syntax import Expression, Name, chain

Stratum = tuple[str, ...]
Given = dict[str, dict[Stratum, Expression]]


def given_starts(file: syntax.File, rewrite: Rewriter) -> Given:
    found: Given = {}
    first: dict[object, int] = {}
    for each in blocks(file, "initial"):
        word = rewrite.exact(each.name)
        if word.text not in rewrite.states.named:
            raise no_such("class", word, rewrite.states.named)
        if each.quantity.unit:
            raise refused("E312", each.quantity.span, name=word.text)
        population = rewrite.states.named[word.text][0]
        at = tuple(getattr(it, "text", "") for it in word.subscripts)
        if at and not (population.shared and at in population.strata(0)):
            raise refused("E659", word.span, name=word.written, kind="class")
        if clash := [key for key in found.get(word.text, ()) if key == at or not key or not at]:
            raise refused("E217", word.span, name=word.text, line=first[word.text, clash[0]])
        first[word.text, at] = word.span.line
        found.setdefault(word.text, {})[at] = rewrite(each.quantity.value, None)
    return found


def compartments(
    population: Population, given: Given, rewrite: Rewriter, problems: list[Diagnostic]
) -> syntax.Compartments:
    states, block, part = rewrite.states, population.written[0], population.parts[0]
    written = [{each.name.text: each for each in its.members} for its in population.written]
    starts = _Starts(population, given, problems) if population.shared else None
    members = []
    for state, text in population.names.items():
        away = [its[c] for its, c, s in zip(written, state, population.start, strict=True) if c != s]
        origin = away[0] if away else written[0][state[0]]
        description = " and ".join(each.description for each in away or [origin] if each.description)
        name = replace(origin.name, text=text)
        if alias := states.aliases.get((population, state)):
            name, description = replace(name, span=alias.name.span), alias.description or description
        value: Expression | None
        if starts:
            value = starts.of(state, name.span)
        else:
            value = given.get(text, {}).get(()) or (origin.initial and rewrite(origin.initial, part))
        members.append(syntax.Compartment(name.span, name, value, description))
    title = block.name and replace(block.name, text=states.title(population))
    return replace(block, name=title, members=tuple(members))


class _Starts:
    def __init__(self, population: Population, given: Given, problems: list[Diagnostic]) -> None:
        self._population = population
        self._given = {text: given[text] for text in population.names.values() if text in given}
        self._strata = population.strata(0)
        self._own: list[dict[tuple[str, Stratum], Expr]] = []
        self._totals: list[dict[Stratum, Expr]] = []
        for axis, part in enumerate(population.parts):
            found = (part.graph.compartments[part.graph.position[each]] for each in population.members(axis))
            own = {(stem(each.name), stratum(each.name)): each.initial for each in found}
            self._own.append(own)
            classes = population.classes(axis)
            self._totals.append(
                {at: folded(add(*(own[each, at] for each in classes))) for at in self._strata}
            )
        stated = self._given.get(population.names[population.start], {})
        self._empty = {at for at in self._strata if () in stated or at in stated or not self._size(at)}
        # Those who would start in an excluded state. They go to the start class.
        excluded = [] if self._given else population.excluded
        self._lost = {at: [self._independent(each, at) for each in excluded] for at in self._strata}
        if any(each is not ZERO for lost in self._lost.values() for each in lost):
            start = population.names[population.start]
            problems.append(diagnose("W651", population.parts[-1].written.span, start=start))

    def _size(self, at: Stratum) -> float:
        parts = self._population.parts
        sizes = [Evaluator(p.graph.parameter_values)(t[at]) for p, t in zip(parts, self._totals, strict=True)]
        for part, size in zip(parts, sizes, strict=True):
            if not isclose(size, sizes[0], rel_tol=1e-9):
                name = self._population.title + (f"[{','.join(at)}]" if at else "")
                start = self._population.names[self._population.start]
                details = {"first": parts[0].name, "a": f"{sizes[0]:.10g}", "b": f"{size:.10g}"}
                raise refused("E668", part.written.span, name=name, second=part.name, start=start, **details)
        return sizes[0]

    def _independent(self, state: State, at: Stratum) -> Expr:
        if at in self._empty:
            return ZERO
        shares = (
            div(self._own[axis][state[axis], at], self._totals[axis][at]) for axis in range(1, len(state))
        )
        return folded(mul(self._own[0][state[0], at], *shares))

    def of(self, state: State, span: Span) -> Expression:
        population = self._population
        stated = self._given.get(population.names[state], {})
        if () in stated:
            return stated[()]

        def value(at: Stratum) -> Expression:
            if not self._given:
                moved = self._lost[at] if state == population.start else []
                return written_out(folded(add(self._independent(state, at), *moved)), span)
            if at in stated or state != population.start:
                return stated.get(at, syntax.Number(span, "0"))
            labels = tuple(
                syntax.Text(span, each) if not each.isdecimal() else syntax.Number(span, each) for each in at
            )
            others = [Name(span, text, labels) for text in self._given if text != population.names[state]]
            return chain("-", [written_out(self._totals[0][at], span), *others], span)

        return _table(self._strata, (), value, span)


def _table(
    strata: Sequence[Stratum], at: Stratum, value: Callable[[Stratum], Expression], span: Span
) -> Expression:
    if len(at) == len(strata[0]):
        return value(at)
    groups = grouped((each[len(at)], each) for each in strata)
    return syntax.List(span, tuple(_table(its, (*at, label), value, span) for label, its in groups.items()))
