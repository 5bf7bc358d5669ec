"""One notation for a whole report: each name has one meaning, each quantity one name, defined once."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from itertools import chain, count

from syndemic.algebra.bounds import NoClosedForm, allowance
from syndemic.algebra.formula import ClosedForm, needed
from syndemic.algebra.notation import marked, names_of, own_stem, shorten
from syndemic.algebra.rational import Rational
from syndemic.algebra.reading import Reader
from syndemic.analysis.theorems.theorem import Display, Theorem
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import ZERO, Expr, Substitution, apply, fold, name, node, sub, walk
from syndemic.expr.text import to_text
from syndemic.render.latex import name_to_latex
from syndemic.report.document import Block, Formulas, Row, Text
from syndemic.report.gathering.findings import Findings
from syndemic.report.sections.phrases import digits, first, remarks, say, symbol

_LONG, _OFTEN, _MOST_RECURRING = 28, 3, 12  # a sum of so many characters, met so often, gets a name


def tagged(label: str, tag: str | int) -> str:
    """`w_I_2[child]` for `w_I[child]`."""
    stem, bracket, strata = label.partition("[")
    return f"{stem}_{tag}{bracket}{strata}"


def _formulas(theorem: Theorem) -> Iterator[Expr]:
    for step in (theorem.statement, *theorem.proof):
        yield from [step.right] if isinstance(step, Display) else (e for e in step if isinstance(e, Expr))


class Notation:
    """Sections pass their formulas through this. The common names that they use are listed with the model."""

    def __init__(self, found: Findings) -> None:
        graph = self._graph = found.graph
        self._own, self._read = names_of(graph), Reader()
        self._forces = {each.name for each in graph.definitions if each.kind == "force"}
        self._rates: dict[str, Expr] = {}
        self._recurring: dict[str, Expr] = {}
        self._meanings: dict[str, Expr] = {}
        self._in_full = {name(each): name(each) for each in graph.parameter}  # names that are constants
        self._names: dict[Rational, Expr] = {}
        self._shown: dict[Expr, Expr] = {}
        self._explained = set[str]()
        pathogens = list(found.classes.pathogens)
        for each in filter(found.has_formula, pathogens):
            if (label := f"R0_{each}" if pathogens[1:] else "R0") not in self._own:
                self._shown[name(label)] = node("query", (), ("R0", each))
        self._name_recurring([e for part in found.parts for e in part.answers() if e.scope == "all"])

    def _name_recurring(self, theorems: Collection[Theorem]) -> None:
        formulas = (formula for theorem in theorems for formula in _formulas(theorem))
        sums = Counter(e for each in formulas for e in walk([each]) if e.op == "add" and e.args)
        often = [each for each, n in sums.items() if n >= _OFTEN and self._is_constant(each)]
        stem = own_stem(self._graph, "theorem")
        for each in sorted(often, key=lambda each: len(to_text(each))):
            self._shown = {old: new for old, new in self._shown.items() if not old.args}
            if len(to_text(short := self.short(each))) > _LONG and len(self._recurring) < _MOST_RECURRING:
                self._recurring[label := self.next_of(stem)] = short
                self._abbreviate(label, each)
        self._shown = {old: new for old, new in self._shown.items() if not old.args}

    def _is_constant(self, formula: Expr) -> bool:
        return all(e.op != "query" and (e.op != "name" or e in self._in_full) for e in walk([formula]))

    def _value(self, formula: Expr) -> Rational | None:
        """As a function of the parameters, if it is one."""
        with suppress(NoClosedForm), allowance():
            return self._read(Substitution(self._in_full)(formula)) if self._is_constant(formula) else None
        return None

    def _abbreviate(self, label: str, formula: Expr) -> None:
        self.define(label, formula)
        if (value := self._value(formula)) is not None:
            self._in_full[name(label)] = Substitution(self._in_full)(formula)
            self._names.setdefault(value, name(label))

    def short(self, formula: Expr) -> Expr:
        """Only sums of parameters and forces are touched, so a proof keeps the signs that it argues from."""
        return fold(formula, self._step, self._shown)

    def _step(self, each: Expr, args: list[Expr]) -> Expr:
        if each.op in ("<", "<=") and (gap := self._named(sub(each.args[1], each.args[0]))):
            return node(each.op.replace("<", ">"), (gap, ZERO))
        if each.op == "add" and (label := self._named(each)):
            return label
        new = each if args == [*each.args] else apply(each.op, *args, value=each.value)
        others = Substitution(dict.fromkeys(map(name, self._forces), ZERO))
        if new.op != "add" or not self._is_constant(others(new)):
            return new
        (short,), rates = shorten(self._graph, new, over=0)
        for key, rate in rates.items():
            self._in_full[name(key)] = rate
            self._rates |= {} if key in self._own else {key: rate}
        return short

    def _named(self, formula: Expr) -> Expr | None:
        value = self._value(formula) if self._names else None
        return None if value is None else self._names.get(value)

    def is_first(self, explanation: str) -> bool:
        """Whether this is the first time that it is asked for."""
        is_new = explanation not in self._explained
        self._explained.add(explanation)
        return is_new

    def is_known(self, label: str, formula: Expr) -> bool:
        return self._meanings.get(label) is formula

    def is_defined(self, label: str) -> bool:
        return label in self._meanings

    def label_for(self, wanted: str, formula: Expr) -> str:
        """`wanted`, or a numbered one if that already means something else."""
        labels = chain([wanted], (tagged(wanted, n) for n in count(2)))
        return next(e for e in labels if e not in self._own and self._meanings.get(e, formula) is formula)

    def next_of(self, stem: str) -> str:
        """L_1, L_2 and so on."""
        labels = (tagged(stem, n) for n in count(1))
        return next(each for each in labels if each not in self._own and each not in self._meanings)

    def define(self, label: str, formula: Expr) -> None:
        self._meanings[label] = formula

    def define_size(self, compartment: str, formula: Expr | None) -> None:
        """At the disease-free state."""
        if formula:
            self.define(marked(self._graph, compartment, "dfe"), formula)

    def _new(
        self, definitions: Mapping[str, Expr], roots: Collection[Expr], kept: Collection[str] = ()
    ) -> dict[str, Expr]:
        """Those that the `roots` need and the reader lacks.

        One whose quantity has a name already takes that name, unless it is to be `kept`.
        """
        new = {}
        for key, formula in needed(definitions, *roots).items():
            is_renamed = self._shown.get(name(key), name(key)) is not name(key)
            if key in self._own or is_renamed or self.is_known(key, formula):
                continue
            short, is_constant = self.short(formula), self._is_constant(formula)
            if is_constant:
                self._in_full[name(key)] = Substitution(self._in_full)(formula)
            if is_constant and short.op == "name" and key not in kept:
                self._shown[name(key)] = short
            else:
                new[key] = short
        new = needed(new, *map(self.short, roots))
        for key in new:
            self._abbreviate(key, definitions[key])
        return new

    def where(self, definitions: Mapping[str, Expr], formulas: Collection[Expr]) -> list[Block]:
        """Ask for these before the `formulas` are shortened, since those may then use other names."""
        rows = [Row(name_to_latex(key), each) for key, each in self._new(definitions, formulas).items()]
        return [say("where"), Formulas(rows)] if rows else []

    def displayed(self, rows: Mapping[str, Expr], where: Mapping[str, Expr]) -> list[Block]:
        """Equations, by the LaTeX of their left sides, and then the names in them that are new."""
        definitions = self.where(where, rows.values())
        return [Formulas([Row(left, self.short(each)) for left, each in rows.items()]), *definitions]

    def number(
        self, label: str, form: ClosedForm, value: float, given: Collection[str] = ()
    ) -> Iterator[Block]:
        """A reproduction or invasion number, with its parts. The names `given` are defined elsewhere."""
        if not (found := form.formula):
            yield from (Formulas([Row(label, None, digits(value, 6))], True), *remarks(form.note))
            return
        defined = {each.name: each.formula for each in found.lines if each.name not in given}
        new = self._new(defined, found.sides[:1], [each.name for each in found.parts])
        yield Formulas([Row(label, self.short(found.sides[0]), digits(value, 6))], True)
        if lines := [each for each in found.lines if each.name in new]:
            values = ["" if each.value is None else digits(each.value) for each in lines]
            yield say("where")
            yield Formulas(
                [Row(name_to_latex(e.name), new[e.name], x) for e, x in zip(lines, values, strict=True)]
            )
        if meanings := [[symbol(e.name), " is ", _with_symbols(e.words)] for e in lines if e.words]:
            yield say("Here ", [["; " * bool(n), each] for n, each in enumerate(meanings)], ".")
        yield from remarks(form.note)

    def common(self, printed: str) -> Iterator[Block]:
        """The rates and recurring sums that the `printed` mathematics has."""
        every, evaluate = self._rates | self._recurring, Evaluator(self._graph.parameter_values)
        used = needed(every, *(name(key) for key in every if name_to_latex(key) in printed))
        for own, words in (
            (self._rates, "Throughout, these stand for total rates of exit from a compartment:"),
            (self._recurring, "These sums recur in the proofs:"),
        ):
            labels, more = first([each for each in used if each in own], "abbreviations")
            values = (digits(evaluate(self._in_full[name(each)])) for each in labels)
            rows = [Row(name_to_latex(e), own[e], x) for e, x in zip(labels, values, strict=True)]
            yield from (say(words), Formulas(rows), *more) if rows else ()


def _with_symbols(words: str) -> Text:
    return [symbol(each) if place % 2 else each for place, each in enumerate(words.split("`"))]
