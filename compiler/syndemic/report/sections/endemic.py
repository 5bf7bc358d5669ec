"""States with infection: equilibria, bifurcations and invasion."""

from collections.abc import Iterator

from syndemic.algebra.formula import proviso
from syndemic.analysis.bifurcation.backward_condition import Condition
from syndemic.analysis.bifurcation.diagram import Threshold
from syndemic.analysis.equilibria.equilibrium import Equilibrium
from syndemic.analysis.invasion import Invasion, InvasionAnalysis
from syndemic.expr.nodes import names_in
from syndemic.graph.model_unit import shown_unit
from syndemic.render.latex import name_to_latex, r0_symbol
from syndemic.render.text import named
from syndemic.render.units import followed_by
from syndemic.report.document import Block, Cite, Formulas, Items, Math, Row, Table, Text
from syndemic.report.gathering.findings import Bifurcation, Steady
from syndemic.report.sections.phrases import (
    NUMERICAL,
    PROVED,
    UNDECIDED,
    amount,
    claim,
    digits,
    equals,
    first,
    number_blocks,
    picture,
    prose,
    remarks,
    sample,
    say,
    series,
    symbol,
    symbols,
    where,
)
from syndemic.results.bifurcation.text import MEANING, OTHER_GROUPS, event_words
from syndemic.results.equilibria.text import equilibria_notes
from syndemic.results.invasion import invasion_outcome, invasion_symbol

_STABLE = {True: "stable", False: "unstable", None: "undecided"}
_COLUMNS = 5


def _label(place: int) -> str:
    return rf"\mathcal{{E}}_{{{place}}}"


def _standing(each: Equilibrium) -> str:
    invaded = each.present and each.stable is False and each.stable_within
    words = "stable until another pathogen arrives" if invaded else _STABLE[each.stable]
    return words + "; one of a continuum" * each.continuum


def equilibria(steady: Steady) -> Iterator[Block]:
    result = steady.result
    count = {0: "No equilibrium was", 1: "One equilibrium was"}.get(
        len(result.found), f"{len(result.found)} equilibria were"
    )
    if result.complete:
        yield say(claim(PROVED, f"{count} found. At these values there is no other"))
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
            "nobody left" if each.nobody_left else named(each.present),
            _standing(each),
            amount(each.eigenvalues[0].real, 4) if each.eigenvalues else "–",
        )
        for place, each in enumerate(found, 1)
    ]
    caption = claim(NUMERICAL, "Local stability, from the eigenvalues of the Jacobian")
    yield from (Table(caption, ("", "Present", "Stability", "Largest real part"), rows, "lllr"), *more)
    names, more = sample([each for each in found[0].state if each not in result.tallies], "compartments")
    for start in range(0, len(found), _COLUMNS):
        some = found[start : start + _COLUMNS]
        header: list[Text] = ["", *(Math(_label(start + n + 1)) for n in range(len(some)))]
        sizes = [[symbol(key), *(amount(each.state[key]) for each in some)] for key in names]
        yield Table("The compartments at each equilibrium.", header, sizes, "l" + "r" * len(some))
    yield from more
    for place, (each, form) in enumerate(zip(found, steady.forms, strict=False), 1):
        if form and each.present and names_in(*form.state.values()):
            yield say("In closed form, ", Math(_label(place)), " is")
            yield Formulas([Row(name_to_latex(key) + "^{**}", value) for key, value in form.state.items()])
            yield from where(form.where)
            yield from remarks(proviso(form.assumed, "These hold"))


def bifurcation(found: Bifurcation, label: str) -> Iterator[Block]:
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
        f"{unit}. Of the parameters of {'its forces of infection' if choice.in_force else 'transmission'}",
        " that can bring ",
        Math(r0_symbol(choice.pathogen)),
        " to 1, none has a larger sensitivity index.",
    )
    for threshold, condition in zip(diagram.thresholds, found.conditions, strict=True):
        yield from _threshold(where(threshold.value, 6), threshold, condition)
    points, more = first(diagram.points, "special points", 12)
    events = [["At ", where(each.value), ": ", prose(event_words(each, choice.parameter))] for each in points]
    yield Items([claim(NUMERICAL, each) for each in events])
    yield from (*more, *remarks(*diagram.notes))
    if not any(each.present for each in diagram.branches):
        yield say("No branch with infection was followed, so there is no figure.")
        return
    yield say(
        "Branches were followed by continuation, after ",
        Cite("continuation"),
        ". One that joins no other may be missed.",
    )
    yield picture(label, f"Equilibria as the transmission of {choice.pathogen} varies.", found.picture)


def _threshold(where: Text, threshold: Threshold, condition: Condition | None) -> Iterator[Block]:
    found = threshold.coefficients
    text: list[Text] = [Math(r0_symbol(threshold.pathogen) + " = 1"), " at ", where, ". "]
    if found.a is not None and found.b is not None:
        values = series([equals("a", found.a, 4), equals("b", found.b, 4)])
        text += ["The coefficients of ", Cite("direction"), " are ", values]
        text += [", where ", Math("w"), " sums to 1 over the infected and ", Math(r"v \cdot w = 1"), ". "]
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
        sign = ">" if ">" in condition.backward_if.op else "<"
        yield say(
            "It is backward if ",
            Math(rf"\mathcal{{A}} {sign} \mathcal{{B}}"),
            ", and forward if that is reversed",
            held,
            " ",
            PROVED,
            ", where",
        )
        sides = zip("AB", condition.backward_if.args, condition.sides, strict=True)
        yield Formulas([Row(rf"\mathcal{{{key}}}", side, digits(value)) for key, side, value in sides])
    yield from remarks(OTHER_GROUPS if condition and condition.partial else "")


def _invasion_row(each: Invasion) -> list[Text]:
    return [
        each.invader,
        named(each.resident) + " (one of a continuum)" * each.equilibrium.continuum,
        _STABLE[each.equilibrium.stable_within],
        "none" if each.value is None else amount(each.value),
        prose(invasion_outcome(each)[1]),
    ]


def invasion(found: InvasionAnalysis) -> Iterator[Block]:
    yield say(
        "An invasion number is a pathogen's reproduction number at an equilibrium of others. Above 1, it "
        "grows when rare. A number below 1 does not rule out invasion in large numbers."
    )
    rows, more = first([_invasion_row(each) for each in found.invasions], "invasion numbers")
    if rows:
        header = ("Invader", "Residents", "Residents alone", "Number", "Outcome")
        yield Table(claim(NUMERICAL, "Invasion numbers"), header, rows, "lllrl")
    yield from more
    for each, form in zip(found.invasions, found.forms, strict=True):
        if form.formula and each.value is not None:
            yield say(
                f"For {each.invader} at the equilibrium of {named(each.resident)}, marked by two stars,"
            )
            yield from number_blocks(invasion_symbol(each), form, each.value)
    yield from remarks(*found.notes)
