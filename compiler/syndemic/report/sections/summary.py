"""The findings in plain words."""

from collections.abc import Iterator

from syndemic.analysis.well_posed.bounds import WellPosed
from syndemic.render.latex import r0_symbol
from syndemic.render.text import named
from syndemic.report.document import Block, Items, Text
from syndemic.report.gathering.findings import Bifurcation, Findings, Gap, Steady
from syndemic.report.sections.model import moves_people
from syndemic.report.sections.outlook import expectation_words
from syndemic.report.sections.phrases import (
    NUMERICAL,
    UNDECIDED,
    claim,
    equals,
    finding,
    prose,
    remarks,
    say,
    series,
    symbol,
)
from syndemic.report.sections.threshold import verdict_words
from syndemic.results.equilibria.text import transient_words
from syndemic.results.sensitivity.text import ranked

_MOST_PATHOGENS = 6


def summary(found: Findings) -> Iterator[Block]:
    yield Items(list(_findings(found)))
    yield from remarks(*found.notes)
    yield say(
        "Results are for the parameter values below. “Proved” means exact algebra; “found numerically” means "
        "floating-point work or a search, which can miss things; “undecided” means that neither settled it. "
        "An abbreviation has one meaning throughout."
    )


def _findings(found: Findings) -> Iterator[Text]:
    full, pathogens = found.full, found.classes.pathogens
    if not pathogens:
        yield "The model has no infection, so there is no reproduction number."
    elif isinstance(full.numbers, Gap):
        yield ["No reproduction number is given: ", prose(full.numbers.reason.rstrip(".")), "."]
    else:
        yield from (_pathogen(found, each) for each in list(pathogens)[:_MOST_PATHOGENS])
        values = full.numbers.found.values
        if len(pathogens) > 1 and None in values and full.numbers.joint:
            yield claim(
                NUMERICAL,
                "Co-infection raises the whole model's number to ",
                equals(r0_symbol(), values[None], 3),
            )
    if not isinstance(full.stability, Gap):
        yield from _faults(full.stability.posed)
    if moves_people(found.graph):
        yield "Events move people. Reproduction numbers, stability and equilibria set that aside."
    if found.classes.imported:
        yield "Infection also arrives from outside. Reproduction numbers and bifurcations set that aside."
    if pathogens and not isinstance(full.stability, Gap) and full.stability.numbers:
        yield verdict_words(full.stability)
    if not isinstance(full.steady, Gap):
        yield _long_run(full.steady, bool(pathogens))
    yield from _interactions(found)
    if not isinstance(found.outcomes, Gap):
        yield [
            expectation_words(found.outcomes),
            " They were checked with the values set for this report." * bool(found.given),
        ]


def _pathogen(found: Findings, pathogen: str) -> Text:
    assert not isinstance(found.full.numbers, Gap)
    numbers = found.full.numbers.found
    if pathogen not in numbers.values:
        return [f"There is no reproduction number for {pathogen}: ", prose(numbers.problems[pathogen]), "."]
    value = numbers.values[pathogen]
    fate = "spreads" if value > 1 else "does not spread"
    fate = "is at the threshold of spreading" if abs(value - 1) < 1e-10 else fate
    alone = " on its own" * (len(found.classes.pathogens) > 1)
    start = "If the rates were held fixed, then from" if found.graph.changes_with_time else "From"
    text: list[Text] = [f"{start} a few cases among the uninfected, {pathogen}{alone} {fate}: "]
    text += [claim(NUMERICAL, equals(r0_symbol(pathogen), value, 3))]
    indices = {} if isinstance(found.indices, Gap) else found.indices.values.get(pathogen, {})
    if names := ranked(indices):
        top = [each for each in names if abs(indices[each]) > abs(indices[names[0]]) * (1 - 1e-6)]
        text += [
            " This number is most sensitive to ",
            series([_described(found, each) for each in top], 4),
            ".",
        ]
    part = found.submodels.get(pathogen, found.full)
    bifurcation = None if isinstance(part, Gap) else part.bifurcations.get(pathogen)
    if isinstance(bifurcation, Bifurcation) and any(
        each.pathogen == pathogen and each.coefficients.direction == "backward"
        for each in bifurcation.diagram.thresholds
    ):
        warning = " Its bifurcation is backward, so bringing the number just below 1 may not end it"
        text += [claim(NUMERICAL, warning)]
    return text


def _described(found: Findings, parameter: str) -> Text:
    words = found.graph.parameter[parameter].description
    return [symbol(parameter), f" ({words})" * bool(words)]


def _faults(posed: WellPosed) -> Iterator[Text]:
    if posed.positive.holds is False:
        yield ["Positivity ", finding(posed.positive)]
    for each in [each for each in posed.populations if each.bounded.holds is False][:2]:
        yield ["Boundedness ", finding(each.bounded)]


def _long_run(steady: Steady, infection: bool) -> Text:
    stable = [each for each in steady.result.found if each.stable]
    if steady.result.transient and not any(each.present for each in steady.result.found):
        return claim(NUMERICAL, transient_words(steady.result))
    if not stable:
        return claim(UNDECIDED, "No equilibrium was shown to be stable, so the long run is not settled")
    kinds = [f"with {named(each.present)}" if each.present else "without infection" for each in stable]
    if len(stable) > 1:
        which: Text = [" (", series(kinds, 6), ")"] if infection else ""
        several = f"{len(stable)} equilibria are locally stable"
        return claim(NUMERICAL, several, which, ", so the outcome depends on the start")
    kind = f", {kinds[0]}" * infection + ", and it is one of a continuum" * stable[0].continuum
    return claim(NUMERICAL, f"One locally stable equilibrium was located{kind}")


def _interactions(found: Findings) -> Iterator[Text]:
    """Where other pathogens turn an invader's fate round."""
    if isinstance(found.invading, Gap) or isinstance(found.full.numbers, Gap):
        return
    alone = found.full.numbers.found.values
    turned = [
        (each, each.value)
        for each in found.invading.invasions
        if each.value is not None
        and each.resident
        and each.equilibrium.stable_within
        and (each.value - 1) * (alone.get(each.invader, 1) - 1) < -1e-9
    ]
    for each, value in turned[:4]:
        fate = (
            "can invade, though it does not spread alone"
            if value > 1
            else "can't invade when rare, though it spreads alone"
        )
        yield claim(NUMERICAL, f"Where {named(each.resident)} is endemic, {each.invader} {fate}")
