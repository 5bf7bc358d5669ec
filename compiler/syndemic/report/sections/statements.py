"""Numbered statements with their proofs, in the report's notation."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from syndemic.algebra.formula import needed
from syndemic.algebra.notation import as_tag
from syndemic.analysis.theorems.theorem import Display, Theorem
from syndemic.expr.nodes import Expr, Substitution, name, names_in, sub, substitute, walk
from syndemic.expr.text import to_text
from syndemic.grouping import grouped
from syndemic.render.symbols import is_declared
from syndemic.report.document import Formulas, Kind, Math, Paragraph, Ref, Statement
from syndemic.report.gathering.findings import Findings
from syndemic.report.sections.arguments import Arguments, totals_of
from syndemic.report.sections.notation import Notation, tagged
from syndemic.report.sections.phrases import F, V
from syndemic.report.sections.wording import WHERE, Line, Words, blocks, eponyms, formulas_in, listed, merged
from syndemic.results.theorems.text import TITLES

_MOST_IN_STATEMENT = 2  # definitions; more stay in the proof
_LONGEST_TOTAL = 24  # characters of one that needs no name
_GROWTH = sub(name("F"), name("V"))  # in a sentence that has this, V is no compartment
_MATRICES = {name("F"): Math(F), name("V"): Math(V), _GROWTH: Math(f"{F} - {V}")}


def is_corollary(theorem: Theorem) -> bool:
    """Its proof is one sentence, which points to the global stability of the endemic state."""
    if theorem.kind not in ("endemic_local", "endemic_unique") or len(theorem.proof) != 1:
        return False
    return theorem.scope == "all" and not formulas_in(theorem.proof[0])


def is_threshold(assumption: Expr) -> bool:
    return assumption.args[0].op == "query"


def _defined(step: Line) -> str:
    """The name that a step defines, if it is one that could."""
    if isinstance(step, Display) and step.relation == "=" and not step.is_rate and step.left.op == "name":
        return str(step.left.value)
    return ""


def _family(label: str) -> str:
    """The coefficients `a_0`, `a_1` and so on are marked alike."""
    return re.sub(r"^([a-z])_\d+$", r"\1", label)


def _assumed(theorem: Theorem) -> list[Words]:
    """What the statement does not say already, as it does `R_bar < 1`."""
    said = {substitute(each, theorem.where) for each in formulas_in(theorem.statement)}
    more = [each for each in theorem.assumptions if not is_threshold(each) and each not in said]
    return [["Assume that ", *listed(more), "."]] if more and not theorem.counter_example else []


def _claim(theorem: Theorem) -> Words:
    """Without the present value of a fold, which belongs to the reading that follows."""
    words = merged(theorem.statement)
    if theorem.fold:
        *words, last = words[: words.index(theorem.fold.equation)]
        words.append(str(last).rpartition(". ")[0] + ".")
    further = r"(,| and) the further assumptions hold,?"  # they come first here
    return [re.sub(further, ",", each) if isinstance(each, str) else each for each in words]


@dataclass
class _Names:
    """A theorem's own names, as the report has them."""

    new: dict[Expr, Expr] = field(default_factory=dict)
    where: dict[str, Expr] = field(default_factory=dict)
    earlier: set[str] = field(default_factory=set)  # defined alike in an earlier proof
    totals: list[str] = field(default_factory=list)  # named here, so the proof has no line for them


class Statements:
    def __init__(self, found: Findings, notation: Notation) -> None:
        self._found, self._notation, self._arguments = found, notation, Arguments()
        self._count, self._uncited = 0, eponyms()
        self._stated: dict[int, tuple[Ref, Substitution]] = {}  # by the identity of the theorem
        own = {
            (_family(key), part.pathogen) for part in found.parts for e in part.answers() for key in e.where
        }
        shared = (key for key, whose in grouped(own).items() if len([*filter(None, whose)]) > 1)
        self._marked = {*shared, "R_c", "R_bar"}  # in a sub-model, with its pathogen

    def ref(self, theorem: Theorem) -> Ref | None:
        """If it has been stated."""
        return self._stated[id(theorem)][0] if id(theorem) in self._stated else None

    def in_notation(self, theorem: Theorem, formula: Expr) -> Expr:
        """A formula of a theorem that has been stated."""
        return self._notation.short(self._stated[id(theorem)][1](formula))

    def _next(self, kind: Kind) -> Ref:
        self._count += 1
        return Ref(kind, self._count)

    def remark(self, body: Sequence[Paragraph | Formulas]) -> Statement:
        return Statement(self._next("Remark"), "", body)

    def corollary(self, theorem: Theorem, parent: Ref) -> Statement:
        """Local stability, from global."""
        ref, claim = self._next("Corollary"), ", the endemic state is locally asymptotically stable."
        self._stated[id(theorem)] = ref, Substitution()
        return Statement(ref, "", [Paragraph(["Under the assumptions of ", parent, claim])])

    def state(self, theorem: Theorem, alike: Sequence[Theorem], pathogen: str | None) -> Statement:
        """One statement for all the theorems `alike`, which the proof of this one proves."""
        kind: Kind = "Theorem" if theorem.scope == "all" else "Proposition"
        if theorem.kind == "disease_free_global" and theorem.counter_example:
            kind = "Counter-example"
        ref, names = self._next(kind), self._names(theorem, pathogen)
        self._stated |= {id(each): (ref, Substitution(names.new)) for each in alike}
        first, *others = map(_claim, {each.statement: each for each in alike}.values())
        also = ([str(each[0]).replace("At the present values", "Moreover,"), *each[1:]] for each in others)
        body = [self._line(theorem, each) for each in (*_assumed(theorem), first, *also)]
        named = [name(key) for key in names_in(*formulas_in(*body)) if key in names.where]
        stated = needed(names.where, *named)
        stated = stated if len(stated) <= _MOST_IN_STATEMENT else {}
        body += self._definitions("Here", stated)
        proof = self._definitions("Write", {e: names.where[e] for e in names.totals if e not in stated})
        steps = [self._line(theorem, each) for each in self._arguments.briefly(theorem, ref)]
        proof += self._without_definitions(steps, {*stated}, names.earlier)
        title = "Endemic states" if alike[1:] and theorem.kind.startswith("endemic") else TITLES[theorem.kind]
        titles = [title] * (kind != "Counter-example") + [f"{pathogen} alone"] * bool(pathogen)
        return Statement(ref, "; ".join(titles), blocks(body, self._uncited), blocks(proof, self._uncited))

    def _definitions(self, opening: str, where: dict[str, Expr]) -> list[Line]:
        lines = [Display(name(key), self._notation.short(each)) for key, each in where.items()]
        return [[opening], *lines] if lines else []

    def _names(self, theorem: Theorem, pathogen: str | None) -> _Names:
        """A name that means something else elsewhere gets a mark, and one that only renames is dropped."""
        notation, names = self._notation, _Names()

        def label_for(wanted: str, formula: Expr) -> Expr:
            label = notation.label_for(wanted, formula)
            names.earlier |= {label} if notation.is_known(label, formula) else set()
            names.where[label] = formula
            notation.define(label, formula)
            return name(label)

        for key, value in theorem.where.items():
            if key.partition("[")[0].endswith("_dfe"):  # which means the same, however it is written
                names.earlier |= {key} if notation.is_defined(key) else set()
                notation.define(key, value)
            elif value.op != "query":
                formula = Substitution(names.new)(value)
                wanted = tagged(key, as_tag(pathogen)) if pathogen and _family(key) in self._marked else key
                names.new[name(key)] = label_for(wanted, formula) if notation.short(formula).args else formula
        for total in dict.fromkeys(totals_of(theorem)):
            if total.op == "name" and not is_declared(total.value):  # a Lyapunov function
                names.new[total] = name(label := notation.next_of(total.value.partition("_")[0]))
                notation.define(label, total)
            elif len(to_text(total)) > _LONGEST_TOTAL:
                names.new[total] = label_for("X", total)
                names.totals.append(names.new[total].value)
        return names

    def _line(self, theorem: Theorem, line: Line) -> Line:
        if isinstance(line, Display):
            left, right = (self.in_notation(theorem, each) for each in (line.left, line.right))
            return replace(line, left=left, right=right)
        own = _MATRICES if _GROWTH in line else {}
        return [own.get(e) or self.in_notation(theorem, e) if isinstance(e, Expr) else e for e in line]

    def _without_definitions(self, steps: list[Line], stated: set[str], earlier: set[str]) -> Iterator[Line]:
        """Those after a "where" that the reader has already: R0's, the statement's, an earlier proof's."""
        while steps:
            if (step := steps.pop(0)) != [*WHERE]:
                yield step
                continue
            new, old = list[Line](), list[Expr]()
            while steps and isinstance(line := steps[0], Display):
                label = _defined(steps.pop(0))
                if label in earlier and label not in stated:
                    old.append(line.left)
                elif not (label in stated or line.left is line.right or self._is_given(line.left)):
                    new.append(line)
            if old:
                yield ["with ", *listed(old), " as before" + (", and" if new else ".")]
            elif new:
                yield WHERE
            yield from new

    def _is_given(self, left: Expr) -> bool:
        numbers = [each.value[1:] for each in walk([left]) if each.op == "query" and each.value[0] == "R0"]
        return bool(numbers) and self._found.has_formula(numbers[0][0] if numbers[0] else None)
