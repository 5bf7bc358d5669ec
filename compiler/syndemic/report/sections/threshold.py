"""The disease-free state of a model or sub-model: reproduction numbers and stability."""

from collections.abc import Iterator, Sequence

from syndemic.algebra.formula import proviso
from syndemic.analysis.stability.local import Factor
from syndemic.analysis.stability.verdict import Stability
from syndemic.expr.nodes import names_in
from syndemic.render.latex import name_to_latex, r0_symbol, to_latex, width
from syndemic.report.document import Block, Cite, Evidence, Formulas, Items, Math, Matrix, Row, Text
from syndemic.report.sections.model import region_words
from syndemic.report.sections.phrases import (
    NUMERICAL,
    PROVED,
    UNDECIDED,
    amount,
    claim,
    digits,
    equals,
    finding,
    first,
    number_blocks,
    prose,
    remarks,
    sample,
    say,
    series,
    starred,
    state_words,
    symbol,
    symbols,
    where,
)
from syndemic.results.r0 import text as sheets
from syndemic.results.stability.text import ONLY_SUFFICIENT

_WIDEST_MATRIX, _LARGEST_MATRIX = 62, 16  # in letters, and in rows


def disease_free(sheet: sheets.Sheet) -> Iterator[Block]:
    shown, more = sample(list(sheet.occupied), "occupied compartments", 20)
    rows = [Row(starred(key), sheet.state_form(key), digits(sheet.occupied[key], 7)) for key in shown]
    yield say("Without infection, every compartment is empty", " but these:" if rows else ".")
    yield from (Formulas(rows), *more, *remarks(*sheet.provisos, *sheet.notes))


def numbers(sheet: sheets.Sheet) -> Iterator[Block]:
    found = sheet.found
    yield say(
        "Following ",
        Cite("threshold"),
        ", ",
        Math("F"),
        " holds the new infections and ",
        Math("V"),
        " all other flows, linearised at the disease-free state. "
        "A reproduction number is the spectral radius of ",
        Math("F V^{-1}"),
        ".",
    )
    if sheet.matrices:
        yield say("Their rows and columns stand for ", symbols(sheet.matrices[0].order, 40), ".")
    else:
        yield say("The matrices are too large to print.")
    for each in sheet.matrices[:2]:
        yield from _matrix(each)
    for pathogen, form in sheet.forms.items():
        if pathogen in found.problems:
            yield say(f"There is no number for {pathogen}: ", prose(found.problems[pathogen]), ".")
            continue
        formula = form.formula
        if formula:
            yield say(f"For {pathogen}, algebra gives a closed form ", PROVED, ":")
        else:
            yield say(f"For {pathogen}, the value is ", NUMERICAL, ":")
        yield from number_blocks(r0_symbol(pathogen), form, found.values[pathogen])
    if len(sheet.forms) > 1 and None in found.values:
        whole = equals(r0_symbol(), found.values[None], 6)
        yield say(claim(NUMERICAL, "For the whole model ", whole, f", {sheet.comparison}"))
        if sheet.joint and sheet.joint.formula:
            yield from number_blocks(r0_symbol(), sheet.joint, found.values[None])
    elif len(sheet.forms) > 1:
        yield say("The whole model has no number: ", prose(found.problems[None]), ".")


def _matrix(matrix: sheets.Matrix) -> Iterator[Block]:
    """The longest entries are named and written below, until the rest fits across a page."""
    size, formulas = len(matrix.order), matrix.formulas or {}
    places = sorted(formulas) or [(int(i), int(j)) for i, j in zip(*matrix.values.nonzero(), strict=True)]
    cells = {at: to_latex(formulas[at]) if formulas else digits(matrix.values[at], 4) for at in places}
    widths = {at: width(each) for at, each in cells.items()}
    printed = size <= _LARGEST_MATRIX  # or else every entry is named, and only they are shown
    named: dict[tuple[int, int], Row] = {}
    replaced: set[tuple[int, int]] = set()
    for at in sorted(places, key=lambda each: -widths[each]):
        if at in replaced:
            continue
        across = sum(1.5 + max(widths.get((i, j), 1) for i in range(size)) for j in range(size))
        if printed and (across <= _WIDEST_MATRIX or widths[at] <= 4):
            break
        label = f"{matrix.label}_{{{at[0] + 1},{at[1] + 1}}}"
        named[at] = Row(label, formulas.get(at), "" if formulas else cells[at])
        for each in [each for each in places if cells[each] == cells[at]] if printed else [at]:
            cells[each], widths[each] = label, 4
            replaced.add(each)
    if printed:
        yield Matrix(matrix.label, [[cells.get((i, j), "0") for j in range(size)] for i in range(size)])
    if named:
        shown, more = first([named[at] for at in sorted(named)], "entries", 60 if printed else 20)
        yield (
            say("where") if printed else say("The entries of ", Math(matrix.label), " that are not zero are")
        )
        yield from (Formulas(shown), *more)


def local_stability(found: Stability, names: Sequence[str]) -> Iterator[Block]:
    """`names` are the model's own, which the polynomial's letters avoid."""
    yield say("The disease-free state ", finding(found.local.stable, "is locally stable", "is unstable"))
    yield say("The assumptions of ", Cite("threshold"), " stand as follows.")
    yield Items([[f"{key} ", finding(each)] for key, each in found.assumptions.items()])
    factors, more = first([each for each in found.local.factors if not each.neutral], "factors", 12)
    if factors:
        yield say("The characteristic polynomial has a factor for each irreducible block of the Jacobian.")
    taken = {symbol(each).latex for each in (*names, *found.where)}
    letter = next((e for e in "acbq" if taken.isdisjoint(f"{e}_{{{k}}}" for k in range(1, 6))), "a")
    variable = next((each for each in "xzs" if each not in taken), "x")
    for factor in factors:
        yield from _factor(factor, variable, letter)
    yield from (*more, *where(found.where))
    yield from remarks(proviso(found.assumed, "These formulas, and those of G-hat, hold"))
    if neutral := [name for each in found.local.factors if each.neutral for name in each.compartments]:
        yield say(
            "Totals that are conserved without infection give zero roots, for ",
            symbols(neutral),
            ". These are set aside.",
        )


def _factor(factor: Factor, x: str, a: str) -> Iterator[Block]:
    degree, names = len(factor.roots), symbols(factor.compartments, 8)
    powers = [{0: "", 1: x}.get(n, f"{x}^{{{n}}}") for n in range(degree, -1, -1)]
    largest: Text = ["the largest real part of a root is ", amount(factor.roots[0].real, 4), " ", NUMERICAL]
    if degree == 1:
        root = factor.formulas and to_latex(factor.formulas[0])
        if not root or width(root) < 30:
            written: Text = [Math(f"{x} + {root}".replace("+ -", "- ")), ", with"] if root else "linear, with"
            yield say("For ", names, " it is ", written, " the root ", amount(factor.roots[0].real, 4), ".")
            return
    if degree > 4 and not factor.formulas:
        yield say("For ", names, f" it has degree {degree}, and ", largest, ".")
        return
    terms = [powers[0], *(f"{a}_{{{k}}} {power}" for k, power in enumerate(powers) if k)]
    failed = [key for key, holds in factor.routh_hurwitz.items() if not holds]
    conditions = [Math(each.replace("a", f"{a}_").replace("*", " ")) for each in failed]
    outcome: Text = ["fail at ", series(conditions)] if failed else "hold"
    verdict = ["the Routh–Hurwitz conditions ", outcome, " ", NUMERICAL] if factor.routh_hurwitz else largest
    yield say("For ", names, " it is ", Math(" + ".join(terms)), ", and ", verdict, ":")
    rows = [
        Row(f"{a}_{{{k + 1}}}", factor.formulas[k] if factor.formulas else None, digits(value))
        for k, value in enumerate(factor.coefficients)
    ]
    yield Formulas(rows)


def verdict_words(found: Stability) -> Text:
    verdict = found.verdict
    head = {
        "proved": "Global stability holds",
        "refuted": "The disease-free state is not globally stable",
        "undecided": "Global stability is not settled",
    }[verdict.word]
    needed = [each for each in found.posed.region if not each.attracts]
    reach = [" at these values, from every non-negative start", region_words(needed)]
    return claim(
        Evidence(verdict.basis), head, reach if verdict.word == "proved" else "", ": ", prose(verdict.reason)
    )


def global_stability(found: Stability) -> Iterator[Block]:
    conditions, verdict = found.conditions, found.verdict
    yield say(
        verdict_words(found),
        [" It is at ", state_words(verdict.equilibrium), "."] if verdict.equilibrium else "",
    )
    yield say(
        "After ",
        Cite("global"),
        ", the infected compartments ",
        Math("Z"),
        " obey ",
        Math(r"dZ/dt = (F - V) Z - \hat{G}"),
        ". H1 asks that the system without infection be globally stable, and H2 that ",
        Math(r"\hat{G} \geq 0"),
        ".",
    )
    items: list[Text] = [["H1 ", finding(conditions.h1)], ["H2 ", finding(conditions.h2)]]
    if conditions.never_negative or conditions.witnesses:
        items.append(["The region is that of all non-negative states", region_words(conditions.region), "."])
    yield Items(items)
    if found.g_hat:
        rows = [Row(rf"\hat{{G}}({name_to_latex(key)})", each) for key, each in found.g_hat.items()]
        shown, more = first(rows, "rows", 16)
        yield from (Formulas(shown), *more)
        if any("_dfe" in each for each in names_in(*found.g_hat.values())):
            yield say("A star marks a disease-free value.")
    signs: list[Text] = [
        claim(
            PROVED, "The row of ", symbol(key), " is ", amount(each.value, 4), " at ", state_words(each.state)
        )
        for key, each in list(conditions.witnesses.items())[:2]
    ]
    open_rows = [
        e for e in found.g_hat if e not in conditions.witnesses and e not in conditions.never_negative
    ]
    for label, names, evidence in (
        ("Also negative somewhere: ", list(conditions.witnesses)[2:], PROVED),
        ("Never negative: ", conditions.never_negative, PROVED),
        ("Of unknown sign: ", open_rows, UNDECIDED),
    ):
        signs += [claim(evidence, label, symbols(names))] if names else []
    yield Items(signs)
    if verdict.word == "undecided" and conditions.h2.holds is False:
        yield say(ONLY_SUFFICIENT)
