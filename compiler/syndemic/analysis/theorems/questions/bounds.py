"""Positivity and the invariant region."""

from contextlib import suppress

from syndemic.algebra.bounds import NoClosedForm
from syndemic.analysis.theorems import region
from syndemic.analysis.theorems.proofs import bounds as proofs
from syndemic.analysis.theorems.prover import Prover
from syndemic.analysis.theorems.subject import Subject
from syndemic.checker.certificates import Bounded, Positive


def positivity(prover: Prover) -> None:
    for here in (False, True):
        with prover.trying("positivity"):
            if not prover.applies("positivity"):
                subject = prover.subject(here=here)
                certificate, checked = prover.checked(Positive(subject.setting()), weaken=True)
                prover.add(
                    [proofs.positivity(subject, certificate, checked)], certificate, is_general=not here
                )


def bounded(prover: Prover) -> None:
    with prover.trying("bounded"):
        _bounded(prover, prover.subject())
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
