"""The equations where each total that is fixed, or that tends to a limit, has its value."""

from collections.abc import Iterator

from syndemic.algebra.rational import Rational, constant, product
from syndemic.analysis.theorems.subject import Subject
from syndemic.checker.region import Region
from syndemic.infection.terms import Term


def fixed_totals(subject: Subject, region: Region) -> dict[Rational, Rational]:
    sides = (
        (subject.read(each.total), subject.read(each.limit))
        for each in region.bounds
        if each.relation == "=="
    )
    return {size: limit for size, limit in sides if limit and all(each > 0 for each in size.top.coeffs())}


def terms_there(subject: Subject, region: Region) -> Iterator[tuple[Term, Rational]]:
    """So standard incidence becomes mass action."""
    totals = fixed_totals(subject, region)
    for term, flux in subject.terms:
        number, factors = flux.factors()
        yield (
            term,
            number
            * product(
                totals.get(each, each) ** n if len(each.top) > 1 else each**n for each, n in factors.items()
            ),
        )


def rates_there(subject: Subject, region: Region) -> dict[str, Rational]:
    rates = dict.fromkeys(subject.names, constant(0))
    for term, flux in terms_there(subject, region):
        for x, side in ((term.target, 1), (term.source, -1)):
            if x in rates:
                rates[x] += flux * side
    return rates
