"""Theorems as text: a table of what is proved, then each statement with its proof."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from textwrap import fill

from syndemic.analysis.theorems.theorem import Display, Step, Text, Theorem
from syndemic.checker.entry import Kind
from syndemic.expr.nodes import Expr
from syndemic.expr.text import to_text
from syndemic.render.tables import aligned

TITLES: Mapping[Kind, str] = {
    "positivity": "Positivity",
    "bounded": "Invariant region",
    "disease_free_local": "Local stability of the disease-free state",
    "disease_free_global": "Global stability of the disease-free state",
    "endemic_unique": "Existence and uniqueness of the endemic state",
    "endemic_local": "Local stability of the endemic state",
    "endemic_global": "Global stability of the endemic state",
}
_WIDTH = 100
_GLUE = "\N{NO-BREAK SPACE}"  # keeps a short formula on one line


def _formula(value: Expr) -> str:
    return " = ".join(map(to_text, value.args)) if value.op == "==" else to_text(value)


def sentence(text: Text) -> str:
    return "".join(each if isinstance(each, str) else _formula(each) for each in text)


def line(step: Step) -> str:
    if not isinstance(step, Display):
        return sentence(step)
    left = to_text(step.left)
    if step.is_rate:
        left = f"d{left}/dt" if step.left.op == "name" else f"d({left})/dt"
    return f"{left} {step.relation} {to_text(step.right)}"


def standing(theorem: Theorem) -> str:
    backward = " with R0 > 1 (backward bifurcation here)" * bool(theorem.fold and theorem.fold.is_in_range)
    return _standing(theorem) + backward + " (not the present values)" * (not theorem.is_met)


def _standing(theorem: Theorem) -> str:
    """Its status with its scope."""
    if theorem.status == "undecided":
        return "undecided"
    if theorem.scope == "here":
        return f"{theorem.status} at the present values"
    if theorem.status == "refuted":
        return "refuted by a counter-example" if theorem.counter_example else "refuted for all values"
    is_general = theorem.is_general and not any(each.op == "==" for each in theorem.assumptions)
    return "proved for all values" if is_general else "proved under assumptions"


def model_title(pathogens: Sequence[str], theorems: Sequence[Theorem]) -> str:
    if len({each.pathogens for each in theorems}) == 1:
        return ""
    return f"{pathogens[0]} alone" if len(pathogens) == 1 else "The whole model"


def text(theorems: Sequence[Theorem], time_unit: str) -> str:
    models = [
        (model_title(key, theorems), list(own)) for key, own in groupby(theorems, lambda e: e.pathogens)
    ]
    tables = [
        f"{title}\n" * bool(title)
        + aligned([(TITLES[each.kind], standing(each)) for each in own], indent="  " * bool(title))
        for title, own in models
    ]
    parts = [
        one(each, title.replace("The", "the", 1) if title[1:] and len(each.pathogens) > 1 else title)
        for title, own in models
        for each in own
    ]
    scope = '"All values" are the positive ones, in their declared ranges, that meet the assumptions.'
    scope += f" In formulas, the unit of time is the {time_unit}." * bool(time_unit)
    return "\n\n".join([*tables, _wrapped(scope, 0), *parts])


def one(theorem: Theorem, model: str = "") -> str:
    return "\n".join(_theorem(theorem, TITLES[theorem.kind] + f" ({model})" * bool(model)))


def _theorem(theorem: Theorem, title: str, indent: int = 0) -> Iterator[str]:
    yield _wrapped(f"{title}: {standing(theorem)}", indent)
    yield _step(theorem.statement, indent + 2)
    if assumed := [to_text(each) for each in theorem.assumptions if each.args[0].op != "query"]:
        yield _wrapped(
            "It assumes "
            + ", ".join(each.replace(" ", _GLUE) if len(each) < 60 else each for each in assumed)
            + ".",
            indent + 2,
        )
    if theorem.proof:
        first, *rest = theorem.proof
        opening = [("Proof.",), first] if isinstance(first, Display) else [("Proof. ", *first)]
        yield from (_step(each, indent + 2) for each in (*opening, *rest))
    for each in theorem.related:
        yield from _theorem(each, "Also", indent + 2)


def _step(step: Step, indent: int) -> str:
    if isinstance(step, Display):
        return _wrapped(line(step), indent + 4, 4)
    formulas = (each if isinstance(each, str) else _glued(_formula(each)) for each in step)
    return _wrapped("".join(formulas), indent)


def _glued(formula: str) -> str:
    return formula.replace(" ", _GLUE) if len(formula) < 50 else formula


def _wrapped(words: str, indent: int, hanging: int = 0) -> str:
    lines = fill(
        words,
        _WIDTH,
        initial_indent=" " * indent,
        subsequent_indent=" " * (indent + hanging),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return lines.replace(_GLUE, " ")
