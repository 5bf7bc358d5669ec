"""Positivity and the invariant region."""

from collections.abc import Sequence
from contextlib import suppress

from syndemic.algebra.bounds import NoClosedForm
from syndemic.analysis.theorems import region
from syndemic.analysis.theorems.proofs import bounds as proofs
from syndemic.analysis.theorems.prover import Prover
from syndemic.analysis.theorems.subject import Subject
from syndemic.checker.certificates import Bound, Bounded, Negative, Positive, require
from syndemic.expr.nodes import Expr, add, name


def positivity(prover: Prover) -> None:
    with prover.trying("positivity"):
        _positive(prover, prover.subject(counted=True), ())
    with prover.trying():
        if not prover.has("positivity", lambda each: each.scope == "all"):
            _under_ceilings(prover)
    with prover.trying("positivity"):
        if not prover.applies("positivity"):
            _positive(prover, prover.subject(here=True, counted=True), ())
    with prover.trying():
        if not prover.applies("positivity"):
            _negative(prover, prover.subject(here=True, counted=True))


def _positive(prover: Prover, subject: Subject, conditions: Sequence[Expr]) -> None:
    certificate, checked = prover.checked(Positive(subject.setting(conditions)), weaken=True)
    prover.add([proofs.positivity(subject, certificate, checked)], certificate, is_general=not subject.here)


def _negative(prover: Prover, subject: Subject) -> None:
    """From the model's own start, with one compartment emptied."""
    start = dict(zip(prover.graph.names, prover.graph.initial_values, strict=True))
    for x in subject.names:
        with suppress(NoClosedForm):
            certificate, checked = prover.checked(Negative(subject.setting(), start | {x: 0.0}, x))
            prover.add([proofs.negative(subject, certificate, checked)], certificate)
            return


def _under_ceilings(prover: Prover) -> None:
    """Births that fall with crowding may be negative past the capacity, so the start must be below it."""
    plain = prover.subject()
    require(not plain.setting().implied, "a class is implied")
    ceilings = region.capacities(plain)
    conditions, subject = plain.all_needed(ceilings.values(), strict=True), plain.within(ceilings)
    if not prover.has("positivity", lambda each: each.scope == "all"):
        _positive(prover, prover.subject(counted=True).within(ceilings), conditions)
    bounds = [
        Bound(add(size.expr, name(room)), "==", limit.expr)
        for room, (size, limit) in zip(subject.rooms, ceilings.items(), strict=True)
    ]
    certificate, checked = prover.checked(Bounded(subject.setting(conditions), tuple(bounds)), weaken=True)
    prover.add([proofs.bounded(subject, certificate, checked)], certificate, is_general=True)


def bounded(prover: Prover) -> None:
    with prover.trying("bounded"):
        _bounded(prover, prover.subject())
    with prover.trying():
        if not prover.has("bounded", lambda each: each.scope == "all"):
            _under_ceilings(prover)
    with prover.trying("bounded"):
        if not prover.applies("bounded") and prover.general().fixing:
            _bounded(prover, prover.general())
    with prover.trying("bounded"):
        if not prover.applies("bounded"):
            _bounded(prover, prover.subject(here=True))
    with prover.trying("bounded"):
        if not prover.applies("bounded"):
            _unbounded(prover, prover.subject(here=True))


def _bounded(prover: Prover, subject: Subject) -> None:
    found = prover.region(subject)
    certificate, checked = prover.checked(
        Bounded(subject.setting(found.conditions), tuple(found.bounds)), weaken=True
    )
    prover.add(
        [proofs.bounded(subject, certificate, checked)],
        certificate,
        is_general=not (subject.here or subject.fixing or found.conditions),
    )


def _unbounded(prover: Prover, subject: Subject) -> None:
    for each in region.growth(subject):
        with suppress(NoClosedForm):
            prover.add([proofs.unbounded(subject, *prover.checked(each))], each)
            return
