"""The disease-free state and its reproduction numbers."""

from collections.abc import Iterator

from syndemic.render.latex import r0_symbol, to_latex, width
from syndemic.report.document import Block, Cite, Formulas, Math, Matrix, Row
from syndemic.report.sections.notation import Notation
from syndemic.report.sections.phrases import (
    NUMERICAL,
    F,
    V,
    digits,
    equals,
    first,
    prose,
    remarks,
    sample,
    say,
    starred,
    stated,
    symbols,
)
from syndemic.results.r0 import text as sheets

_WIDEST_MATRIX, _LARGEST_MATRIX = 62, 16  # in letters, and in rows


def disease_free(sheet: sheets.Sheet, notation: Notation) -> Iterator[Block]:
    shown, more = sample(list(sheet.occupied), "occupied compartments", 20)
    forms = {key: notation.short(form) for key in shown if (form := sheet.state_form(key))}
    rows = [Row(starred(key), forms.get(key), digits(sheet.occupied[key], 7)) for key in shown]
    for key in shown:
        notation.define_size(key, sheet.state_form(key))
    yield say("Without infection, every compartment is empty", " but these:" if rows else ".")
    yield from (Formulas(rows), *more, *remarks(*sheet.provisos, *sheet.notes))


def numbers(sheet: sheets.Sheet, notation: Notation) -> Iterator[Block]:
    found = sheet.found
    yield say(
        "Following ",
        Cite("threshold"),
        ", ",
        Math(F),
        " holds the new infections and ",
        Math(V),
        " all other flows, linearised at the disease-free state. "
        "A reproduction number is the spectral radius of ",
        Math(f"{F} {V}^{{-1}}"),
        ".",
    )
    if sheet.matrices:
        yield say("Their rows and columns stand for ", symbols(sheet.matrices[0].order, 40), ".")
    else:
        yield say("The matrices are too large to print.")
    for each in sheet.matrices[:2]:
        yield from _matrix(each, notation)
    for pathogen, form in sheet.forms.items():
        if pathogen in found.problems:
            yield say(f"There is no number for {pathogen}: ", prose(found.problems[pathogen]), ".")
            continue
        yield say(f"For {pathogen} it is", "" if form.formula else [" ", NUMERICAL])
        yield from notation.number(r0_symbol(pathogen), form, found.values[pathogen])
    if len(sheet.forms) > 1 and None in found.values:
        whole = equals(r0_symbol(), found.values[None], 6)
        forms = [sheet.joint] if sheet.joint else sheet.forms.values()
        is_exact = all(each.formula for each in forms)
        yield say(stated(is_exact, "For the whole model ", whole, f", {sheet.comparison}"))
        if sheet.joint and sheet.joint.formula:
            yield from notation.number(r0_symbol(), sheet.joint, found.values[None])
    elif len(sheet.forms) > 1:
        yield say("The whole model has no number: ", prose(found.problems[None]), ".")


def _matrix(matrix: sheets.Matrix, notation: Notation) -> Iterator[Block]:
    """The longest entries are named and written below, until the rest fits across a page."""
    size, formulas = len(matrix.order), {at: notation.short(e) for at, e in (matrix.formulas or {}).items()}
    places = sorted(formulas) or [(int(i), int(j)) for i, j in zip(*matrix.values.nonzero(), strict=True)]
    cells = {at: to_latex(formulas[at]) if formulas else digits(matrix.values[at], 4) for at in places}
    widths = {at: width(each) for at, each in cells.items()}
    letter = F if matrix.label == "F" else V
    printed = size <= _LARGEST_MATRIX  # or else every entry is named, and only they are shown
    named: dict[tuple[int, int], Row] = {}
    replaced: set[tuple[int, int]] = set()
    for at in sorted(places, key=lambda each: -widths[each]):
        if at in replaced:
            continue
        across = sum(1.5 + max(widths.get((i, j), 1) for i in range(size)) for j in range(size))
        if printed and (across <= _WIDEST_MATRIX or widths[at] <= 4):
            break
        label = f"{letter}_{{{at[0] + 1},{at[1] + 1}}}"
        named[at] = Row(label, formulas.get(at), "" if formulas else cells[at])
        for each in [each for each in places if cells[each] == cells[at]] if printed else [at]:
            cells[each], widths[each] = label, 4
            replaced.add(each)
    if printed:
        yield Matrix(letter, [[cells.get((i, j), "0") for j in range(size)] for i in range(size)])
    if named:
        shown, more = first([named[at] for at in sorted(named)], "entries", 60 if printed else 20)
        yield (say("where") if printed else say("The entries of ", Math(letter), " that are not zero are"))
        yield from (Formulas(shown), *more)
