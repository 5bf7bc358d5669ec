"""The stability of the disease-free state."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from syndemic.algebra.bounds import NoClosedForm
from syndemic.analysis.theorems import counter_example, extinction, programme, simplifying
from syndemic.analysis.theorems.proofs import disease_free as proofs
from syndemic.analysis.theorems.proofs.equilibria import endemic_below_one
from syndemic.analysis.theorems.prover import Prover, Within
from syndemic.analysis.theorems.subject import Subject
from syndemic.checker.certificates import Equilibria, Extinction
from syndemic.checker.entry import Checked, Kind, check, threshold_of
from syndemic.expr.nodes import Expr

_GLOBAL: Kind = "disease_free_global"


def local(prover: Prover) -> None:
    with prover.trying("disease_free_local"):
        subject = prover.general()
        # With no parameters to speak of, R0 may be above 1 whatever they are.
        if not threshold_of(prover.graph, prover.free(subject, "totals")).is_above_one:
            _local(prover, subject)
    with prover.trying("disease_free_local"):
        if not prover.has("disease_free_local", lambda each: each.applies or (prover.number or 0) > 1):
            _local(prover, prover.subject(here=True))


def _local(prover: Prover, subject: Subject) -> None:
    free, checked = prover.checked(prover.free(subject, "totals"), weaken=True)
    prover.add(
        proofs.local(subject, free, checked, threshold_of(prover.graph, free)),
        free,
        is_general=not subject.here,
    )


def global_(prover: Prover) -> None:
    _in_closed_form(prover)
    if not prover.applies(_GLOBAL):
        at_present(prover)
    if prover.is_general(_GLOBAL):
        return
    with prover.trying(_GLOBAL):
        any(_in_closed_form(prover, *each) for each in simplifying.choices(prover.general()))
    with prover.trying(_GLOBAL):
        if not prover.has(_GLOBAL, lambda each: each.status == "refuted"):
            _counter_example(prover)


def at_present(prover: Prover) -> None:
    """A linear function; then a state that would refute the claim; and only then the dearer functions."""
    if prover.number is None or prover.number >= 1:
        return
    if _by_programme(prover, programme.LINEAR, "region") or _by_programme(
        prover, programme.LINEAR, "classes"
    ):
        return
    if _in_closed_form(prover, here=True):
        return
    with prover.trying(_GLOBAL):
        subject = prover.subject(here=True)
        certificate, checked = prover.checked(prover.equilibria(subject))
        if _GLOBAL in checked.verdicts:
            prover.add([endemic_below_one(subject, checked, prover.graph)], certificate)
            return
    any(_by_programme(prover, level, "classes") for level in programme.HIGHER)


@dataclass(frozen=True)
class _Found:
    subject: Subject
    turns: Sequence[extinction.Turn]
    needs: Sequence[Expr]  # beyond those of the model and of R0
    certificate: Extinction
    checked: Checked


def _in_closed_form(
    prover: Prover, fixing: tuple[Expr, ...] = (), meaning: Sequence[str] = (), *, here: bool = False
) -> bool:
    """Whether it was proved. With parameters `fixing`, only a proof that needs nothing more counts."""
    found: list[_Found] = []
    for within in ("region", "classes", "totals"):
        with prover.trying(_GLOBAL):
            found.append(
                _within(prover, prover.subject(here=True) if here else prover.general(fixing), within)
            )
        if found and (not found[-1].needs or _is_good_enough(prover, found[-1])):
            break
    if not (found := [each for each in found if not (fixing and each.needs)]):
        return False
    best = min(found, key=lambda each: (not each.subject.hold_now(each.needs), len(each.needs)))
    threshold = threshold_of(prover.graph, best.certificate.free)
    theorem = proofs.extinction(best.subject, best.certificate, best.checked, threshold, best.turns, meaning)
    prover.add([theorem], best.certificate, is_general=not (best.needs or fixing or here))
    return True


def _is_good_enough(prover: Prover, found: _Found) -> bool:
    """What the co-infected need, another region would need too."""
    return len(found.subject.classes.pathogens) > 1 and not prover.region(found.subject).conditions


def _within(prover: Prover, subject: Subject, within: Within) -> _Found:
    free = prover.free(subject, within)
    turns = extinction.search(subject, threshold_of(prover.graph, free), free.setting.assumptions)
    needs = [each for turn in turns for each in turn.conditions]
    needs += prover.region(subject).conditions if within != "totals" else []
    return _Found(
        subject, turns, needs, *prover.checked(extinction.certificate(subject, free, turns), weaken=not needs)
    )


def _by_programme(prover: Prover, level: programme.Level, within: Within) -> bool:
    with prover.trying(_GLOBAL):
        subject = prover.subject(here=True)
        free = prover.free(subject, within)
        threshold = threshold_of(prover.graph, free)
        threshold.require_settling()
        certificate, checked = prover.checked(Extinction(free, (programme.stage(subject, threshold, level),)))
        prover.add([proofs.extinction(subject, certificate, checked, threshold, (), ())], certificate)
        return True
    return False


def _counter_example(prover: Prover) -> None:
    subject = prover.general()
    free = prover.free(subject, "totals")
    there = replace(free, setting=replace(free.setting, here=True))
    for changed, state in counter_example.candidates(subject, threshold_of(prover.graph, free)):
        with suppress(NoClosedForm):
            certificate = Equilibria(there, (free.carriers,), (state,))
            if _GLOBAL in (checked := check(changed, certificate)).verdicts:
                prover.add([endemic_below_one(subject, checked, changed)], certificate)
                return
