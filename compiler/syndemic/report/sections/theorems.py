"""The theorems of a model or sub-model, and what each group of them means at the present values."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from syndemic.analysis.theorems.theorem import Fold, Theorem
from syndemic.checker.entry import ENDEMIC, Kind
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import Expr, name, names_in, node, num
from syndemic.grouping import grouped
from syndemic.render.latex import r0_symbol, to_latex
from syndemic.report.document import Block, Lead, Math, Ref, Text, flat
from syndemic.report.gathering.findings import BASIC, Findings, Part
from syndemic.report.sections import untreated
from syndemic.report.sections.notation import Notation
from syndemic.report.sections.phrases import UNDECIDED, claim, digits, equals, prose, say, series, symbol
from syndemic.report.sections.statements import Statements, is_corollary, is_threshold
from syndemic.results.theorems.text import sentence

MEANING: Mapping[Kind, str] = {
    "disease_free_global": "the infection dies out",
    "endemic_unique": "there is just one endemic state",
    "endemic_local": "every endemic state is locally stable",
    "endemic_global": "the endemic state is globally stable",
}
_OPEN: Mapping[Kind, str] = {
    "disease_free_global": "global stability of the disease-free state",
    "endemic_unique": "uniqueness",
    "endemic_local": "local stability",
    "endemic_global": "global stability",
}
_PRESENT = Lead("At the present values")


def _general(theorems: Sequence[Theorem]) -> list[Theorem]:
    """Those that need a reading at the present values."""
    return [e for e in theorems if e.scope == "all" and e.status == "proved" and not is_corollary(e)]


def _proves(theorem: Theorem, other: Theorem) -> bool:
    return theorem.assumptions == other.assumptions and all(step in theorem.proof for step in other.proof)


class Theorems:
    def __init__(self, found: Findings, notation: Notation) -> None:
        self._found, self._notation, self.stated = found, notation, Statements(found, notation)

    def _state(self, part: Part, theorems: Sequence[Theorem]) -> Iterator[Block]:
        """A theorem whose proof is part of another's is stated with that one."""
        for each in (each for each in theorems if not is_corollary(each) and not self.stated.ref(each)):
            fullest = max((e for e in theorems if _proves(e, each)), key=lambda e: len(e.proof))
            alike = [e for e in theorems if _proves(fullest, e) and not self.stated.ref(e)]
            yield (statement := self.stated.state(fullest, alike, part.pathogen))
            if each.kind == "endemic_global":  # whose statement has the uniqueness already
                local = (e for e in theorems if is_corollary(e) and e.kind == "endemic_local")
                following = (e for e in local if e.assumptions == each.assumptions)
                yield from (self.stated.corollary(e, statement.ref) for e in following)

    def _inherits(self, part: Part, kind: Kind) -> bool:
        """Whether the checker has proved for a sub-model what the whole has, and no more."""
        own, whole = (each.theorems.get(kind) for each in (part, self._found.full))
        if not (own and whole and own.status == whole.status == "proved"):
            return False
        return (own.scope, own.is_general) == (whole.scope, whole.is_general)

    def _heirs(self, *kinds: Kind) -> Text:
        parts = (each for each in self._found.parts if all(self._inherits(each, kind) for kind in kinds))
        heirs = [each.pathogen for each in parts if each.pathogen]
        if heirs and len(heirs) < len(self._found.submodels):
            return [f"the sub-model{'s' * len(heirs[1:2])} of ", series(heirs)]
        return "each sub-model" * bool(heirs)

    def well_posed(self, full: Part) -> Iterator[Block]:
        yield from self._state(full, full.answers("positivity", "bounded"))
        yield from untreated.well_posedness(self._found)
        words: list[Text] = []
        if heirs := self._heirs("positivity", "bounded"):
            words += ["The same arguments give positivity and a region for ", heirs, ". "]
        for theorem in _general(full.answers("bounded"))[:1]:
            if not theorem.applies:
                words += [_PRESENT, self._not_applying([theorem])]
            elif bounds := [each for each in map(self._in_numbers, theorem.region) if each]:
                words += [_PRESENT, " the region has ", series(bounds, 8), "."]
        yield from [say(words)] * bool(words)

    def _in_numbers(self, bound: Expr) -> Text:
        limit = self._value(bound.args[1]) if bound.args[0].op == "name" else None
        return Math(to_latex(node(bound.op, (bound.args[0], num(float(f"{limit:.7g}")))))) if limit else ""

    def local(self, full: Part) -> Iterator[Block]:
        theorems = full.answers("disease_free_local")
        if not theorems:
            yield from untreated.local_stability(self._found, self._notation)
            return
        unstable = [e for e in full.answers("disease_free_global") if any(_proves(t, e) for t in theorems)]
        yield from self._state(full, [*theorems, *unstable])
        words: list[Text] = []
        if heirs := self._heirs("disease_free_local"):
            words = ["The same holds for ", heirs, ", with its own number. "]
        number = self._found.values.get(None, 1.0)
        if abs(number - 1) > 1e-10 and all(each.scope == "all" for each in theorems):
            if self._failing(theorems[0]):
                words += [_PRESENT, self._not_applying(theorems[:1])]
            elif number < 1 and theorems[0].applies:
                words += [self._now(full), ", so a small outbreak dies out."]
            elif number > 1:
                words += [self._now(full), ", so the disease-free state is unstable."]
        yield from [say(words)] * bool(words)

    def uninherited(self, part: Part) -> Iterator[Block]:
        yield from self._state(
            part, [e for kind in BASIC if not self._inherits(part, kind) for e in part.answers(kind)]
        )

    def extinction(self, part: Part) -> Iterator[Block]:
        theorems = part.answers("disease_free_global")
        theorems.sort(key=lambda each: (not each.counter_example, each.scope == "here"))
        yield from self._state(part, theorems)
        if part.stability and not theorems:
            yield from untreated.verdict(part.stability)
        else:
            yield from self._open(part, ["disease_free_global"])
        if part.criterion and (remark := untreated.criterion(part.criterion, self._notation)):
            yield self.stated.remark(remark)
        if (general := _general(theorems)) and part.pathogen in self._found.values:
            if self._found.values[part.pathogen] < 1:
                yield say(self._now(part), self._reading([e for e in theorems if e.status == "proved"]))
            else:
                verb = "do" if general[1:] else "does"
                yield say(self._now(part), ", so ", series(self._refs(general)), f" {verb} not apply.")

    def endemic(self, part: Part) -> Iterator[Block]:
        theorems = sorted(part.answers(*ENDEMIC), key=lambda each: each.scope == "here")
        yield from self._state(part, theorems)
        if theorems or not part.stability:
            yield from self._open(part, ENDEMIC)
        if (general := _general(theorems)) and (number := self._found.values.get(part.pathogen)) is not None:
            fate = self._reading(general) if number > 1 else self._below_one(part, number)
            yield say(
                self._now(part),
                fate,
                [" ", self.backward(part, part.fold), "."] if part.fold and number > 1 else "",
            )

    def backward(self, part: Part, fold: Fold) -> Text:
        critical = Math(to_latex(self.stated.in_notation(part.theorems["endemic_unique"], fold.equation)))
        beyond = ", which lies beyond the range of that parameter" * (not fold.is_in_range)
        return [
            "As ",
            symbol(fold.parameter),
            " varies the bifurcation is backward, with its fold at ",
            critical,
            beyond,
        ]

    def _below_one(self, part: Part, number: float) -> Text:
        if (fold := part.fold) and abs(number / fold.value - 1) > 1e-4 and number < 1:
            count = "are two endemic states" if number > fold.value else "is no endemic state"
            return [
                ". ",
                self.backward(part, fold),
                ". So by ",
                self._refs([part.theorems["endemic_unique"]]),
                f" there {count}.",
            ]
        if dying := [e for e in part.answers("disease_free_global") if e.applies and e.status == "proved"]:
            return [", and by ", self._refs(dying)[0], " there is no endemic state."]
        return ", so what is proved for a number above 1 does not apply."

    def _reading(self, theorems: Sequence[Theorem]) -> Text:
        words: list[Text] = ["."]
        applying = {each.kind: each for each in reversed(theorems) if each.applies}
        for theorem in reversed(applying.values()):
            named = (each for each in theorem.assumptions if each.args[0] in theorem.where.values())
            sizes = [size for each in named if (size := self._with_value(theorem, each))]
            words += [" Also ", series(sizes), ", so by "] if sizes else [" By "]
            words += [self._refs([theorem]), f" {MEANING[theorem.kind]}."]
        return [words, self._not_applying([each for each in theorems if each.kind not in applying])]

    def _not_applying(self, theorems: Sequence[Theorem]) -> Text:
        whys = ((self._failing(each) or "a parameter is not positive", each) for each in theorems)
        return [
            [" ", series(self._refs(own)), f" {'do' if own[1:] else 'does'} not apply, since ", why, "."]
            for why, own in grouped((tuple(flat(why)), each) for why, each in whys).items()
        ]

    def _failing(self, theorem: Theorem) -> Text:
        """The assumptions that the present values don't meet, R0's apart."""
        failed = [e for e in theorem.assumptions if not is_threshold(e) and self._value(e) == 0]
        named = [words for each in failed if (words := self._with_value(theorem, each))]
        others = len(failed) - len(named)
        rest = f"{others} of its inequalities fail" if others > 1 else "one of its inequalities fails"
        return series([*named, *[rest] * bool(others)], 4)

    def _with_value(self, theorem: Theorem, assumption: Expr) -> Text:
        """`d = 0.4`, for an assumption about one parameter or one named number."""
        names = {value: name(key) for key, value in theorem.where.items()}
        sides = [each for each in assumption.args if each.op != "num"]
        shown = names.get(sides[0], sides[0]) if len(sides) == 1 else None
        if shown is None or shown.op != "name" or (size := self._value(sides[0])) is None:
            return ""
        return equals(to_latex(self.stated.in_notation(theorem, shown)), size, 4)

    def _value(self, formula: Expr) -> float | None:
        values = self._found.graph.parameter_values
        with suppress(ArithmeticError, ValueError):
            return Evaluator(values)(formula) if values.keys() >= {*names_in(formula)} else None
        return None

    def _refs(self, theorems: Sequence[Theorem]) -> list[Ref]:
        return list(dict.fromkeys(filter(None, map(self.stated.ref, theorems))))

    def _now(self, part: Part) -> Text:
        pathogens, value = list(self._found.classes.pathogens), self._found.values[part.pathogen]
        label = r0_symbol(part.pathogen or (None if pathogens[1:] else pathogens[0]))
        side = " > 1" if value > 1 else " < 1" * (value < 1)
        return [_PRESENT, " ", Math(f"{label} = {digits(value, 4)}{side}")]

    def _open(self, part: Part, kinds: Sequence[Kind]) -> Iterator[Block]:
        """One paragraph for all the questions that have no answer."""
        open_ = [part.theorems[each] for each in kinds if each in part.theorems and not part.answers(each)]
        reasons = dict.fromkeys(sentence(each.statement) for each in open_)
        if reasons:
            what = series([_OPEN[each.kind] for each in open_])
            question = claim(
                UNDECIDED, "We leave open the ", what, " of the endemic state" * (kinds == ENDEMIC)
            )
            yield say(question, [[" ", prose(each)] for each in reasons])
