"""States with infection: equilibria, bifurcations and invasion."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from syndemic.algebra.formula import ClosedForm, proviso
from syndemic.algebra.notation import marked, names_of
from syndemic.analysis.bifurcation.backward_condition import Condition
from syndemic.analysis.bifurcation.diagram import Threshold
from syndemic.analysis.equilibria.closed_form import EquilibriumForm
from syndemic.analysis.equilibria.equilibrium import Equilibrium
from syndemic.analysis.invasion import InvasionAnalysis
from syndemic.expr.nodes import names_in
from syndemic.graph.model_unit import shown_unit
from syndemic.render.latex import name_to_latex, r0_symbol
from syndemic.render.text import named
from syndemic.render.units import followed_by
from syndemic.report.document import Block, Cite, Formulas, Items, Math, Ref, Row, Table, Text
from syndemic.report.gathering.findings import Bifurcation, Gap, Steady
from syndemic.report.sections.cycles import cycles
from syndemic.report.sections.notation import Notation
from syndemic.report.sections.phrases import (
    NUMERICAL,
    PROVED,
    UNDECIDED,
    amount,
    claim,
    digits,
    equals,
    first,
    picture,
    prose,
    remarks,
    sample,
    say,
    series,
    spare,
    stated,
    symbol,
    symbols,
)
from syndemic.results.bifurcation.text import MEANING, OTHER_GROUPS, event_words
from syndemic.results.equilibria.text import equilibria_notes, title_of
from syndemic.results.invasion import invasion_outcome, invasion_symbol

_STABLE = {True: "stable", False: "unstable", None: "undecided"}
_COLUMNS = 5


def _label(place: int) -> str:
    return rf"\mathcal{{E}}_{{{place}}}"


def _standing(each: Equilibrium) -> str:
    invaded = each.present and each.stable is False and each.stable_within
    words = "stable until another pathogen arrives" if invaded else _STABLE[each.stable]
    return words + "; one of a continuum" * each.continuum


def equilibria(steady: Steady, notation: Notation, solved: Mapping[tuple[str, ...], Ref]) -> Iterator[Block]:
    result = steady.result
    count = {0: "No equilibrium was", 1: "One equilibrium was"}.get(
        len(result.found), f"{len(result.found)} equilibria were"
    )
    if result.complete:
        yield say(claim(PROVED, f"{count} found at the present values, and there is no other"))
    else:
        hasty = any(each.completeness == "bounded" for each in result.searches)
        short = ", in a search cut short by the model's size" * hasty
        yield say(claim(NUMERICAL, f"{count} located{short}"), claim(UNDECIDED, " There may be others"))
    yield from remarks(*equilibria_notes(result))
    found, more = first(result.found, "equilibria", 3 * _COLUMNS)
    if not found:
        return
    rows = [
        (
            Math(_label(place)),
            title_of(each, result),
            _standing(each),
            amount(each.eigenvalues[0].real, 4) if each.eigenvalues else "–",
            "" if each.critical_order is None else amount(each.critical_order, 4),
        )
        for place, each in enumerate(found, 1)
    ]
    source = (
        "the roots of the characteristic equation" if result.of_delays else "the eigenvalues of the Jacobian"
    )
    caption = claim(NUMERICAL, f"Local stability, from {source}")
    columns = ("", "Present", "Stability", "Largest real part", "Critical order")  # an empty one is left out
    yield from (Table(caption, columns, rows, "lllrr"), *more)
    names, more = sample([each for each in found[0].state if each not in result.tallies], "compartments")
    for start in range(0, len(found), _COLUMNS):
        some = found[start : start + _COLUMNS]
        header: list[Text] = ["", *(Math(_label(start + n + 1)) for n in range(len(some)))]
        sizes = [[symbol(key), *(amount(each.state[key]) for each in some)] for key in names]
        yield Table("The compartments at each equilibrium.", header, sizes, "l" + "r" * len(some))
    yield from more
    for place, (each, form) in enumerate(zip(found, steady.forms, strict=False), 1):
        if form and each.present and names_in(*form.state.values()):
            yield from _closed_form(Math(_label(place)), form, notation, solved.get(each.present))


def _closed_form(
    label: Math, form: EquilibriumForm, notation: Notation, proof: Ref | None
) -> Iterator[Block]:
    forces = {key: each for key, each in form.where.items() if "_star" in key}
    if proof and forces:
        yield say("The sizes at ", label, " are those in the proof of ", proof, ", with")
        rows = {name_to_latex(key): each for key, each in forces.items()}
        yield from notation.displayed(rows, {key: e for key, e in form.where.items() if key not in forces})
    else:
        yield say("In closed form, ", label, " is")
        rows = {name_to_latex(key) + "^{**}": each for key, each in form.state.items()}
        yield from notation.displayed(rows, form.where)
    yield from remarks(proviso(form.assumed, "These hold"))


def bifurcation(
    found: Bifurcation, label: str, notation: Notation, *, is_counted: bool, is_told: bool
) -> Iterator[Block]:
    """A theorem gives the direction if `is_counted`, and the sub-model the coefficients if `is_told`."""
    choice, diagram = found.choice, found.diagram
    graph, varied = diagram.family.graph, name_to_latex(choice.parameter)
    scale = graph.parameter[choice.parameter].scale
    unit = followed_by("", shown_unit(graph, choice.parameter))

    def where(value: float, digits: int = 5) -> Text:
        return [equals(varied, value / scale, digits), unit]

    yield say(
        f"For {choice.pathogen}, ",
        Math(varied),
        " is varied from ",
        amount(choice.low / scale),
        " to ",
        amount(choice.high / scale),
        f"{unit}; its present value is ",
        amount(choice.present / scale),
        f"{unit}.",
    )
    for threshold, condition in zip(diagram.thresholds, found.conditions, strict=True):
        if not (is_told and threshold.pathogen == choice.pathogen):
            yield from _threshold(
                where(threshold.value, 6), threshold, None if is_counted else condition, notation
            )
    points, more = first(diagram.points, "special points", 12)
    events: list[Text] = []
    for each in points:
        words, named_after, _ = event_words(each, "\0").partition("\0")
        events.append(
            ["At ", where(each.value), ": ", prose(words), [" ", Math(varied)] if named_after else ""]
        )
    yield Items([claim(NUMERICAL, each) for each in events])
    yield from more
    for branch in diagram.cycles:
        yield from cycles(branch, where, graph.time_unit)
    yield from remarks(*diagram.notes)
    if not any(each.present for each in diagram.branches):
        yield say("No branch with infection was followed, so there is no figure.")
        return
    if notation.is_first("continuation"):
        yield say(
            "Branches were followed by continuation ",
            Cite("continuation", bracketed=True),
            ". One that joins no other may be missed.",
        )
    alone = ", in its sub-model" * ("alone" in label)
    what = "Equilibria, and the extremes and periods of cycles," if diagram.cycles else "Equilibria"
    yield picture(label, f"{what} as the transmission of {choice.pathogen} varies{alone}.", found.picture)


def _threshold(
    where: Text, threshold: Threshold, condition: Condition | None, notation: Notation
) -> Iterator[Block]:
    found = threshold.coefficients
    text: list[Text] = [Math(r0_symbol(threshold.pathogen) + " = 1"), " at ", where, ". "]
    if found.a is not None and found.b is not None:
        values = series([equals(spare("a"), found.a, 4), equals(spare("b"), found.b, 4)])
        text += ["The coefficients of ", Cite("direction"), " are ", values]
        scaled: Text = [
            ", where ",
            Math(r"\mathbf{w}"),
            " sums to 1 over the infected and ",
            Math(r"\mathbf{v} \cdot \mathbf{w} = 1"),
        ]
        text += [scaled if notation.is_first("coefficients") else "", ". "]
    if found.direction:
        meaning = prose(MEANING[found.direction])
        text += [claim(NUMERICAL, f"The bifurcation is {found.direction}: ", meaning), " "]
    else:
        text += [claim(UNDECIDED, "The direction is not settled, because ", prose(found.reason)), " "]
    if threshold.others_above:
        others = " and ".join(threshold.others_above)
        text += [
            f"This holds with {others} absent; here ",
            Math(r0_symbol() + " > 1"),
            f" for {others}, so these states can be invaded. ",
        ]
    held: Text = [", with ", symbols(condition.zeros), " held at 0"] if condition and condition.zeros else ""
    if condition and condition.assumes:
        held = [held, ", while ", prose(" and ".join(condition.assumes))]
    if condition and condition.always:
        text += [
            claim(PROVED, f"It is {condition.always} for all positive parameters within their bounds", held)
        ]
    yield say(text)
    if condition and condition.backward_if and condition.sides:

        def label(letter: str) -> str:
            return r0_symbol(threshold.pathogen).replace("{R}_0", f"{{{letter}}}")

        sign = ">" if ">" in condition.backward_if.op else "<"
        yield say(
            "It is backward if ",
            Math(f"{label('A')} {sign} {label('B')}"),
            ", and forward if that is reversed",
            held,
            " ",
            PROVED,
            ", where",
        )
        sides = zip("AB", condition.backward_if.args, condition.sides, strict=True)
        yield Formulas([Row(label(key), notation.short(side), digits(value)) for key, side, value in sides])
    yield from remarks(OTHER_GROUPS if condition and condition.partial else "")


def is_exact(form: ClosedForm) -> bool:
    return bool(form.formula and not form.formula.numerical)


def invasion(found: InvasionAnalysis, steady: Steady | Gap | None, notation: Notation) -> Iterator[Block]:
    if not found.invasions:
        yield say("No equilibrium was found with some pathogens and not others, so there is none to invade.")
        return
    yield say(
        "An invasion number is a pathogen's reproduction number at an equilibrium of others. Above 1, it "
        "grows when rare. A number below 1 does not rule out invasion in large numbers."
    )
    states = steady.result.found[: 3 * _COLUMNS] if isinstance(steady, Steady) else ()
    pairs, more = first(list(zip(found.invasions, found.forms, strict=True)), "invasion numbers")
    places = [_place(each.equilibrium, states) for each, _ in pairs]
    rows = [
        [
            each.invader,
            named(each.resident) + " (one of a continuum)" * each.equilibrium.continuum,
            Math(_label(place)) if place else "",
            _STABLE[each.equilibrium.stable_within],
            "none" if each.value is None else amount(each.value),
            prose(invasion_outcome(each)[1]),
        ]
        for (each, _), place in zip(pairs, places, strict=True)
    ]
    if rows:
        header = ("Invader", "Residents", "At", "Residents alone", "Number", "Outcome")
        yield Table(
            stated(all(is_exact(form) for _, form in pairs), "Invasion numbers"), header, rows, "llllrl"
        )
    yield from more
    stars = {marked(found.graph, each, "star") for each in names_of(found.graph)}
    for (each, form), place in zip(pairs, places, strict=True):
        if form.formula and each.value is not None and place:
            yield say(f"For {each.invader}, with starred sizes at ", Math(_label(place)), ",")
            yield from notation.number(invasion_symbol(each), replace(form, remark=""), each.value, stars)
    yield from remarks(*(each for each in found.notes if "found numerically" not in each))


def _place(state: Equilibrium, among: Sequence[Equilibrium]) -> int:
    """Its number in the table of equilibria, or 0."""
    sizes = list(state.state.values())
    same = (
        np.allclose([each.state[key] for key in state.state], sizes, 1e-6, 1e-9 * max(sizes))
        for each in among
    )
    return next((place for place, is_same in enumerate(same, 1) if is_same), 0)
