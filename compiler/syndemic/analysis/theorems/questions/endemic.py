"""The endemic state: how many there are, and their stability."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain

from syndemic.algebra.bounds import NoClosedForm
from syndemic.algebra.notation import marked
from syndemic.analysis.theorems import quadratic, simplifying, volterra
from syndemic.analysis.theorems.forces import forces_of
from syndemic.analysis.theorems.limit_set import rates_there
from syndemic.analysis.theorems.proofs import descartes, equilibria
from syndemic.analysis.theorems.proofs import endemic as proofs
from syndemic.analysis.theorems.prover import Prover
from syndemic.analysis.theorems.subject import Subject
from syndemic.analysis.theorems.theorem import Theorem
from syndemic.checker.certificates import Attracting, LocallyStable, NoEndemic, Rejected, Unique, require
from syndemic.checker.entry import ENDEMIC, threshold_of
from syndemic.expr.nodes import Expr, add, name
from syndemic.graph.paths import transfers

_MOST_FORCES = 3  # of which one must follow from the others
_MOST_ROUTH = 5  # classes of a model whose Routh table is sought in symbols
_MOST_CLASSES = 16  # of a model whose endemic state is sought in symbols


def endemic(prover: Prover) -> None:
    with prover.trying():
        _none(prover)
    if prover.applies("endemic_unique"):
        return
    with prover.trying(*ENDEMIC):
        require(not prover.is_general("endemic_unique"), "no proof was found for the present values")
        subject = prover.general()
        prover.free(subject, "totals")
        require(
            len(subject.classes.pathogens) == 1, "no general result is sought for several pathogens together"
        )
        require(
            len(subject.names) <= _MOST_CLASSES,
            f"no general result is sought for more than {_MOST_CLASSES} compartments",
        )
        _in_symbols(prover, subject)
    with prover.trying(*ENDEMIC):
        _at_present(prover)


def _none(prover: Prover) -> None:
    subject = prover.subject()
    carriers = subject.classes.order
    feeding = transfers(subject.written).upstream(carriers)
    total = add(*(name(x) for x in subject.names if x in feeding))
    certificate, checked = prover.checked(NoEndemic(subject.setting(), (), carriers, total), weaken=True)
    prover.add(proofs.no_endemic(subject, certificate, checked), certificate, is_general=True)


def _in_symbols(prover: Prover, subject: Subject) -> None:
    with prover.trying("endemic_unique"):
        forces, labels = forces_of(subject)
        unique, checked = prover.checked(Unique(prover.free(subject, "totals"), forces))
        prover.add([descartes.unique(subject, unique, checked, labels)], unique, is_general=True)
    if _attracting(prover, (), ()):
        return
    with prover.trying("endemic_local"):
        require(
            len(subject.names) <= _MOST_ROUTH,
            f"Routh's table is not sought in symbols for more than {_MOST_ROUTH} compartments",
        )
        require(not prover.region(subject).conditions, "solutions are not bounded for all values")
        stable, checked = prover.checked(LocallyStable(prover.free(subject, "region"), _stars(subject)))
        prover.add([proofs.locally_stable(subject, stable, checked)], stable, is_general=True)
    any(_attracting(prover, *each) for each in simplifying.choices(subject))


def _stars(subject: Subject) -> dict[str, str]:
    return {x: marked(subject.graph, x, "star") for x in subject.names}


def _attracting(prover: Prover, fixing: tuple[Expr, ...], meaning: Sequence[str]) -> bool:
    with prover.trying("endemic_global"):
        subject = prover.general(fixing)
        free, stars = prover.free(subject, "region"), _stars(subject)
        threshold = threshold_of(prover.graph, free)
        threshold.require_persistence()
        rates = {x: each.expr for x, each in rates_there(subject, threshold.region).items()}
        for function in chain.from_iterable(
            each.functions(subject, threshold, stars) for each in (volterra, quadratic)
        ):
            with suppress(NoClosedForm):
                certificate, checked = prover.checked(
                    Attracting(free, stars, function.formula, function.volterra, function.squares, rates)
                )
                is_now = (prover.number or 0) > 1 and subject.hold_now(free.setting.assumptions)
                state = next(iter(prover.infected_states), None) if is_now else None
                found = proofs.attracting(subject, certificate, checked, function, state, meaning)
                new = [each for each in found if not prover.is_general(each.kind)]
                prover.add(new, certificate, is_general=not (fixing or prover.region(subject).conditions))
                return True
        raise Rejected("no Lyapunov function of the forms that are tried has a derivative of one sign")
    return False


def _says_one(theorem: Theorem) -> bool:
    return theorem.applies and theorem.status == "proved"


def _at_present(prover: Prover) -> None:
    is_above = (prover.number or 0) > 1
    open_ = [
        kind for kind in ENDEMIC if not prover.applies(kind) and (is_above or not prover.is_general(kind))
    ]
    if not open_:
        return
    subject = prover.subject(here=True)
    certificate = prover.equilibria(subject)
    checked = None
    with prover.trying():
        if "endemic_unique" in open_ and len((forces := forces_of(subject)[0]).values) <= _MOST_FORCES:
            certificate, checked = prover.checked(replace(certificate, forces=forces))
    checked = checked or prover.checked(certificate)[1]
    prover.add(
        [
            each
            for each in equilibria.at_present(
                subject, certificate, checked, prover.has("endemic_unique", _says_one)
            )
            if each.kind in open_
        ],
        certificate,
    )
