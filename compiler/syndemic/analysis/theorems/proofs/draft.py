"""A theorem as it is being written."""

import tomllib
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache
from importlib.resources import files
from string import Formatter
from typing import Any

from syndemic.algebra.notation import names_of
from syndemic.analysis.theorems.formulas import compared, unused
from syndemic.analysis.theorems.subject import Subject
from syndemic.analysis.theorems.theorem import Display, Scope, Step, Text, Theorem
from syndemic.checker.certificates import Bound, Setting
from syndemic.checker.entry import ENDEMIC, Checked, Kind
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import ONE, ZERO, Expr, Substitution, name, node, num, sub, walk
from syndemic.expr.text import to_text
from syndemic.graph.flowgraph import FlowGraph

Part = Expr | Text | str

_MOST_LISTED = 16
_SHORT = 16  # characters of a formula that needs no name


@cache
def _sentences() -> dict[str, dict[str, str]]:
    return tomllib.loads((files(__package__) / "sentences.toml").read_text(encoding="utf-8"))


def joined(*parts: Part) -> Text:
    return tuple(each for part in parts for each in (part if isinstance(part, tuple) else [part]) if each)


def series(items: Sequence[Part], *, whole: bool = False) -> Text:
    """a, b and c."""
    shown = items if whole or len(items) <= _MOST_LISTED else [*items[:_MOST_LISTED], "others"]
    gaps = [*[", "] * (len(shown) - 2), " and ", ""][-len(shown) :]
    return joined(*(each for pair in zip(shown, gaps, strict=False) for each in pair))


def equal(left: Expr, right: Expr) -> Expr:
    return node("==", (left, right))


def number_of(graph: FlowGraph, pathogens: Sequence[str]) -> Expr:
    """`R0(tb)`, or the whole model's `R0`. That is `R0()` where the model has a name which hides it."""
    whole = [""] * ("R0" in names_of(graph))
    return node("query", (), ("R0", *(whole if pathogens[1:] else pathogens)))


def all_empty(classes: Collection[str]) -> Text:
    return series([equal(name(x), ZERO) for x in classes])


def sizes(state: Mapping[str, float]) -> Text:
    occupied = [equal(name(x), num(float(f"{each:.5g}"))) for x, each in state.items() if each]
    return joined(series(occupied), ", with the rest 0" * (len(occupied) < len(state)))


def _worked_out(formula: Expr, values: Mapping[str, float], digits: int = 17) -> Expr:
    """With a number for each part that has only numbers and the names in `values`."""
    evaluate, constant = Evaluator(values), set[Expr]()
    for each in walk([formula]):
        is_open = each.op == "query" or (each.op == "name" and each.value not in values)
        if constant.issuperset(each.args) and not is_open:
            constant.add(each)
    return Substitution({each: num(float(f"{evaluate(each):.{digits}g}")) for each in constant})(formula)


class Draft:
    """A certificate has its formulas in full. Once a part is named, the draft shows it by that name."""

    def __init__(self, subject: Subject, setting: Setting, region: Sequence[Bound] = ()) -> None:
        self.subject, self._setting = subject, setting
        self.pathogens = tuple(subject.classes.pathogens)
        self.number = number_of(subject.graph, self.pathogens)
        self.below, self.above = compared(self.number, ONE, strict=True), node(">", (self.number, ONE))
        self.proof: list[Step] = []
        self.where: dict[str, Expr] = {}
        self._shown: dict[Expr, Expr] = {}
        self._plain = {name(key): size for key, size in setting.implied}  # for names that are only ours
        self.region = [each for each in region if not self._is_identity(each)]
        self.implied = [node(">=", (size, ZERO)) for _, size in setting.implied]
        starts = [*self.implied, *(self.comparison(each) for each in self.region if not each.attracts)]
        self.starts = tuple(map(self.shown, starts))
        self._fields: dict[str, Part] = {
            "below": self.below,
            "above": self.above,
            "number": self.number,
            "F": name("F"),
            "V": name("V"),
            "growth": sub(name("F"), name("V")),
            "starts": joined(" and ", series(starts)) if starts else (),
            "among_states": joined(" among the states with ", series(starts)) if starts else (),
            "among": joined(" with ", series(starts)) if starts else (),
        }

    def _is_identity(self, bound: Bound) -> bool:
        """As `S + I = N` is, where S stands for N - I."""
        total = self.subject.read(Substitution(self._plain)(bound.total))
        return bound.relation == "==" and total == self.subject.read(bound.limit)

    @staticmethod
    def comparison(bound: Bound) -> Expr:
        return node(bound.relation, (bound.total, bound.limit))

    def label(self, wanted: str) -> Expr:
        return name(unused(wanted, {*names_of(self.subject.graph), *self.where}))

    def stands_for(self, ours: str, formula: Expr) -> None:
        self._plain[name(ours)] = formula

    def show_as(self, formula: Expr, shown: Expr) -> None:
        if formula.args:
            self._shown[formula] = shown

    def named(self, wanted: str, formula: Expr, *, always: bool = False) -> list[Display]:
        """The line that defines the name, unless the formula needs none."""
        short = self.shown(formula)
        if not always and (formula in self._shown or len(to_text(short)) <= _SHORT):
            return []
        label = self.label(wanted)
        self.where[label.value] = short
        self.show_as(formula, label)
        return [Display(label, short)]

    def shown(self, formula: Expr, digits: int = 8) -> Expr:
        short = Substitution(self._plain)(Substitution(self._shown)(formula))
        return _worked_out(short, {}, digits) if self.subject.here else short

    def in_numbers(self, formula: Expr, values: Mapping[str, float]) -> Expr:
        """In compartments and numbers alone."""
        graph = self.subject.graph
        whole = _worked_out(self.subject.written.inline(formula), {**graph.parameter_values, **values})
        return _worked_out(graph.inline(Substitution(self._plain)(whole)), graph.parameter_values)

    def words(self, key: str, **fields: Part) -> Text:
        section, _, sentence = key.partition(".")
        known, parts = self._fields | fields, Formatter().parse(_sentences()[section][sentence])
        text = joined(*(joined(words, known[field] if field else "") for words, field, _, _ in parts))
        return tuple(each if isinstance(each, str) else self.shown(each) for each in text)

    def say(self, key: str, **fields: Part) -> None:
        self.proof.append(self.words(key, **fields))

    def display(self, left: Expr, right: Expr, relation: str = "=", *, is_rate: bool = False) -> None:
        self.proof.append(Display(self.shown(left), self.shown(right), relation, is_rate))

    def define(self, lines: Sequence[Display]) -> None:
        self.proof += [("where",), *lines] if lines else []

    def condition(self, meaning: Sequence[str], conditions: Sequence[Part]) -> Text:
        """`meaning` is that of the parameters which are fixed at 0."""
        if self.subject.here:
            return ("At the present values",)
        opening = joined(
            f"With {' and '.join(meaning)} (",
            series([each for each in self.subject.fixing if each.args[1] is ZERO]),
            "), if ",
        )
        return joined(opening if meaning else "If ", series(conditions))

    def theorem(
        self, checked: Checked, kind: Kind, statement: Text, threshold: Iterable[Expr] = (), **more: Any
    ) -> Theorem:
        assumed = (
            each for each in self._setting.assumptions if not (self.subject.here or self.is_declared(each))
        )
        if self.subject.counts:
            statement += self.words("every.left_out", classes=series([*map(name, self.subject.counts)]))
        if loses_mutants := self.subject.loses_mutants and kind in ENDEMIC:
            statement += self.words("every.leaving")
        scope: Scope = "here" if self.subject.here else "all"
        return Theorem(
            kind,
            self.pathogens,
            checked.verdicts[kind],
            scope,
            statement,
            (*threshold, *assumed, *self._signed()),
            tuple(self.proof),
            loses_mutants=loses_mutants,
            starts=self.starts,
            where=dict(self.where),
            **more,
        )

    def _signed(self) -> list[Expr]:
        """That a parameter is positive goes without saying, unless its value or its range says otherwise."""
        graph, fixed = self.subject.graph, {each.args[0].value for each in self.subject.fixing}
        lowest = {x: min(size, *(graph.parameter[x].bounds or (0,))) for x, size in graph.base_values.items()}
        return [
            node(">", (name(x), ZERO))
            for x, each in lowest.items()
            if each < 0 and not (self.subject.here or x in fixed)
        ]

    def is_declared(self, assumption: Expr) -> bool:
        """Whether a parameter's range says so already."""
        small, large = assumption.args
        bounds = self.subject.graph.parameter[small.value].bounds if small.op == "name" else None
        return assumption.op == "<=" and large.op == "num" and bounds is not None and bounds[1] <= large.value
