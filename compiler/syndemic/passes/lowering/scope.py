"""What the names in an expression mean, while a model is lowered or once it is built."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import chain, count
from typing import Any, NamedTuple

from syndemic.expr.nodes import BROKEN, TIME, Expr, Substitution, add, name, walk
from syndemic.graph.calendar import Calendar
from syndemic.graph.collapse import stem
from syndemic.graph.delays import lags_in
from syndemic.graph.dimensions import Dimensions
from syndemic.graph.flowgraph import Definition, FlowGraph, Parameter
from syndemic.grouping import grouped
from syndemic_dsl import syntax
from syndemic_dsl.diagnostics import Diagnostic, closest, diagnose
from syndemic_dsl.limits import MOST_COPIED_TERMS, MOST_NESTING
from syndemic_dsl.names import KIND_IN_WORDS
from syndemic_dsl.source import Span


class WrittenLag(NamedTuple):
    call: syntax.Call
    subject: Expr
    delay: Expr


@dataclass
class Scope:
    kinds: dict[str, str]
    problems: list[Diagnostic] = field(default_factory=list)
    time_unit: str = ""
    calendar: Calendar = field(default_factory=Calendar)
    from_caller: bool = False  # an expression given to a model that is already built
    unread: frozenset[str] = frozenset()
    sizes: Collection[str] = ()  # parameters that set the length of an index, and so are formulas by now
    indexes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # for a caller's `sum`
    meanings: dict[str, Expr] = field(default_factory=dict)
    population: dict[str, str | None] = field(default_factory=dict)  # of each compartment
    used: set[str] = field(default_factory=set)
    like_pi: set[str] = field(default_factory=set)  # parameters that are 3.14 or so
    inline: Substitution = field(default_factory=Substitution)  # over compartments, parameters and `t`
    dimensions: Dimensions = field(default_factory=Dimensions)
    # Strata share parts of their syntax, and each such part is lowered once.
    lowered: dict[syntax.Expression, Expr] = field(default_factory=dict)
    copies: int = 0  # times that an output or a flow's flux has been copied into a formula
    lags: list[WrittenLag] = field(default_factory=list)
    outputs: dict[str, syntax.Expression] = field(default_factory=dict)  # as written
    totals: dict[syntax.Call, str] = field(default_factory=dict)  # those that the model reads, by `totals.py`
    _total_names: dict[object, str] = field(default_factory=dict)
    _varies: dict[Expr, bool] = field(default_factory=dict)
    _extents: dict[Expr, tuple[int, int]] = field(default_factory=dict)  # terms and depth, written out

    @classmethod
    def of(cls, graph: FlowGraph) -> Scope:
        scope = cls(
            dict.fromkeys(graph.names, "compartment"), time_unit=graph.time_unit, calendar=graph.calendar
        )
        scope.from_caller, scope.sizes, scope.indexes = True, graph.sizes, graph.indexes
        for each in graph.names:
            scope.add_compartment(each)
        for parameter in graph.parameters:
            scope.add_parameter(parameter)
        for definition in graph.definitions:
            scope.add_definition(definition)
        fluxes = grouped((flow.label, flow.frequency) for flow in graph.flows if flow.label)
        for label, found in fluxes.items():
            scope.kinds[label] = "label"
            scope.meanings[label] = add(*found)
        for observable in graph.observables:
            scope.kinds[observable.name] = "observe"
            scope.meanings[observable.name] = observable.value
        scope._varies |= dict.fromkeys(map(name, graph.totals), True)
        return scope

    def add_compartment(self, text: str) -> None:
        self.meanings[text] = name(text)
        self._varies[name(text)] = True
        self.dimensions.count(text)

    def add_parameter(self, parameter: Parameter) -> None:
        self.kinds[parameter.name] = "parameter"
        self.meanings[parameter.name] = name(parameter.name)
        self.dimensions.declare(parameter.name, parameter.value, parameter.unit)
        if not parameter.derived and abs(parameter.value.value - math.pi) < 0.002:
            self.like_pi.add(parameter.name)

    def add_definition(self, definition: Definition) -> None:
        symbol = name(definition.name)
        self.kinds[definition.name] = definition.kind
        self.meanings[definition.name] = symbol
        self._varies[symbol] = self.on_compartments(definition.value)
        self.inline.bind(symbol, self.inline(definition.value))
        self.dimensions.declare(definition.name, definition.value)

    @staticmethod
    def is_total(written: syntax.Node) -> bool:
        return isinstance(written, syntax.Call) and written.function.text == "cumulative"

    def holds_total(self, output: str) -> bool:
        """Whether it has a `cumulative`, through other outputs too."""
        waiting, seen = [output], {output}
        while waiting:
            written = self.outputs[waiting.pop()]
            if any(map(self.is_total, syntax.walk(written))):
                return True
            waiting += (fresh := syntax.words(written).intersection(self.outputs) - seen)
            seen |= fresh
        return False

    def running_total(self, call: syntax.Call) -> Expr:
        """The name by which the model reads this `cumulative`."""
        if call not in self.totals:
            if not self._total_names:
                named = reversed(self.outputs.items())
                self._total_names = {_shape(each): key for key, each in named if self.is_total(each)}
            if (shape := _shape(call)) not in self._total_names:
                self._total_names[shape] = self._name_for(call.arguments[0])
            self.totals[call] = self._total_names[shape]
            self._varies[name(self.totals[call])] = True
        return name(self.totals[call])

    def _name_for(self, counted: syntax.Expression) -> str:
        word = counted.text if isinstance(counted, syntax.Name) and counted.text.isidentifier() else 1
        taken = {*map(stem, self.kinds), *self.totals.values()}
        return next(text for each in chain([word], count(1)) if (text := f"cumulative_{each}") not in taken)

    def total(self, word: syntax.Name) -> Expr | None:
        """The sum over the strata of a compartment or a flow's label, if this is one."""
        strata = [text for text in self.meanings if text.startswith(word.text + "[")]
        if strata and self.kinds[strata[0]] in ("compartment", "population", "label"):
            return add(*(self.meanings[text] for text in strata))
        return (
            self.report("E612", word.span, written=word.text, usage=f"{word.text}[...]") if strata else None
        )

    def on_compartments(self, root: Expr) -> bool:
        """Whether the value depends on compartments, through definitions too."""
        varies = self._varies
        if root in varies:
            return varies[root]
        stack, seen = [root], {root}
        while stack:  # the first compartment settles it, so a long sum is seldom read to its end
            each = stack.pop()
            if varies.get(each) or (each.op == "query" and each.value[0] in ("carriers", "incidence")):
                varies[root] = True
                return True
            if each not in varies:
                stack += (fresh := [arg for arg in each.args if arg not in seen])
                seen.update(fresh)
        varies.update(dict.fromkeys(seen, False))
        return False

    def on_time(self, root: Expr) -> bool:
        if self.lags and lags_in([self.inline(root)]):
            return True
        clocks = {TIME, *map(name, self.totals.values())}
        return root.op != "num" and not clocks.isdisjoint(walk((self.inline(root),)))

    def bounded(self, root: Expr, span: Span | None, fix: str = "name its parts with `let`") -> Expr:
        """The expression, unless it is too large to write out. Shared parts make it look small until then."""
        if not root.args:
            return root
        extents = self._extents
        for each in walk((root,), extents):
            parts = [extents[arg] for arg in each.args] or [(1, -1)]
            extents[each] = sum(terms for terms, _ in parts), 1 + max(depth for _, depth in parts)
        terms, depth = extents[root]
        if terms <= MOST_COPIED_TERMS and depth <= MOST_NESTING:
            return root
        if broken(root):
            return BROKEN
        deep = f"be nested more than {MOST_NESTING} deep"
        long = f"have more than {MOST_COPIED_TERMS:,} terms"
        return self.report("E701", span, excess=deep if depth > MOST_NESTING else long, fix=fix)

    def report(self, code: str, span: Span | None, /, **details: Any) -> Expr:
        self.problems.append(diagnose(code, span, **details))
        return BROKEN

    def whole(self, value: Expr) -> bool:
        """Whether all of it could be lowered, which goes without looking while there has been no fault."""
        return not ((self.problems or self.unread) and broken(value))

    def require(self, word: syntax.Name, kinds: Collection[str]) -> bool:
        """Whether the name is declared as one of these kinds. If it is not, that is reported."""
        kind = self.kinds.get(word.text)
        if kind is None:
            self.unknown(word, [each for each, its in self.kinds.items() if its in kinds])
        elif kind not in kinds:
            wanted = " or ".join(KIND_IN_WORDS[each] for each in kinds)
            found = KIND_IN_WORDS[kind]
            if word.text in self.sizes:
                found = "a whole number that sets the length of an index"
                wanted += " that can vary" * ("parameter" in kinds)
            self.report("E205", word.span, name=word.text, kind=found, wanted=wanted)
        return kind in kinds

    def require_ends(self, flow: syntax.Flow) -> bool:
        """`require`, of each source and the target."""
        sound = [self.require(each, ["compartment", "population"]) for each in flow.sources]
        return all([*sound, flow.target is None or self.require(flow.target, ["compartment"])])

    def unknown(self, word: syntax.Name, known: Collection[str]) -> Expr:
        if word.text in self.unread:
            return BROKEN
        near = closest(word.text, [each for each in known if not _siblings(word.text, each)])
        self.used.add(near or "")  # or the name that was meant would be called unused
        return self.report("E201", word.span, name=word.text, suggestion=near)


def _shape(written: object) -> object:
    """The same for what is written the same way in different places."""
    if isinstance(written, syntax.Node):
        return type(written), *(_shape(each) for key, each in vars(written).items() if key != "span")
    return tuple(map(_shape, written)) if isinstance(written, tuple) else written


def _siblings(one: str, other: str) -> bool:
    """`beta2` is no slip for `beta1`, nor `dI` for `I`: more likely it was never declared."""
    if one.casefold().replace("_", "") == other.casefold().replace("_", ""):
        return False
    return one.rstrip("_0123456789") == other.rstrip("_0123456789") or (len(one) <= 2 and len(other) == 1)


def broken(*roots: Expr) -> bool:
    return BROKEN in walk(roots)
