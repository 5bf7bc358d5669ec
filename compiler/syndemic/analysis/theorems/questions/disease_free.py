"""The stability of the disease-free state."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from syndemic.algebra.bounds import NoClosedForm
from syndemic.algebra.reading import evaluate
from syndemic.analysis.theorems import counter_example, extinction, programme, region, simplifying
from syndemic.analysis.theorems.proofs import disease_free as proofs
from syndemic.analysis.theorems.proofs.equilibria import endemic_below_one
from syndemic.analysis.theorems.prover import Prover, Within
from syndemic.analysis.theorems.subject import Subject
from syndemic.checker.certificates import DiseaseFree, Equilibria, Extinction, require
from syndemic.checker.entry import Kind, check, threshold_of
from syndemic.expr.nodes import Expr
from syndemic.graph.check_values import check_values

_GLOBAL: Kind = "disease_free_global"
_WITHIN: tuple[Within, ...] = ("region", "classes", "totals")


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
class _Candidate:
    turns: Sequence[extinction.Turn]
    needs: Sequence[Expr]  # beyond those of the model and of R0
    certificate: Extinction


def _in_closed_form(
    prover: Prover, fixing: tuple[Expr, ...] = (), meaning: Sequence[str] = (), *, here: bool = False
) -> bool:
    """Whether it was proved. With parameters `fixing`, only a proof that needs nothing more counts."""
    with prover.trying(_GLOBAL):
        subject = prover.subject(here=True) if here else prover.general(fixing)
        for each in _candidates(prover, subject):
            with prover.trying(_GLOBAL):
                require(not (fixing and each.needs), "it needs more assumptions still")
                certificate, checked = prover.checked(each.certificate, weaken=not each.needs)
                threshold = threshold_of(prover.graph, certificate.free)
                theorem = proofs.extinction(subject, certificate, checked, threshold, each.turns, meaning)
                prover.add([theorem], certificate, is_general=not (each.needs or fixing or here))
                return True
    return False


def _candidates(prover: Prover, subject: Subject) -> Iterator[_Candidate]:
    """Those that need nothing more, as they are found; then those whose needs are met now, and fewest."""
    waiting, tried = list[_Candidate](), set[DiseaseFree]()
    for within in _WITHIN:
        found = None
        with prover.trying(_GLOBAL):
            # What the co-infected need in one region they need in another.
            is_settled = (
                waiting and len(subject.classes.pathogens) > 1 and not prover.region(subject).conditions
            )
            if not is_settled and (free := prover.free(subject, within)) not in tried:
                tried.add(free)
                turns = extinction.search(subject, threshold_of(prover.graph, free), free.setting.assumptions)
                needs = [each for turn in turns for each in turn.conditions]
                needs += prover.region(subject).conditions if within != "totals" else []
                found = _Candidate(turns, needs, extinction.certificate(subject, free, turns))
        if found and found.needs:
            waiting.append(found)
        elif found:
            yield found
    yield from sorted(waiting, key=lambda each: (not subject.hold_now(each.needs), len(each.needs)))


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
    # Past a capacity that does not attract, as where shares add up to more than 1, a state has no meaning.
    attracting = [subject.read(each.total) for each in prover.region(subject).bounds if each.attracts]
    rooms = [limit - size for size, limit in region.capacities(subject).items() if size not in attracting]
    for changed, state in counter_example.candidates(subject, threshold_of(prover.graph, free)):
        with suppress(NoClosedForm):
            require(not check_values(changed), "a value is out of its range")
            values, rounding = {**changed.parameter_values, **state}, 1e-9 * max(state.values())
            require(all(evaluate(each, values) > -rounding for each in rooms), "it is out of reach")
            certificate = Equilibria(there, (free.carriers,), (state,))
            if _GLOBAL in (checked := check(changed, certificate)).verdicts:
                prover.add([endemic_below_one(subject, checked, changed)], certificate)
                return
