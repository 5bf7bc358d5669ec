"""The forces that make a model's equations linear."""

from syndemic.algebra.notation import names_of
from syndemic.algebra.rational import Rational, constant, symbol
from syndemic.analysis.theorems.formulas import unused
from syndemic.analysis.theorems.subject import Subject
from syndemic.checker.certificates import Forces, Rejected
from syndemic.expr.nodes import name


def forces_of(subject: Subject) -> tuple[Forces, dict[str, str]]:
    """Also the model's own name for each force that it declares, which a certificate can't use."""
    names, rates = subject.names, dict.fromkeys(subject.names, constant(0))
    fluxes: dict[tuple[str, str], Rational] = {}
    for term, flux in subject.terms:
        if flux.is_linear_in(names):
            _move(rates, term.source, term.target, flux)
        else:
            fluxes[term.source, term.target] = fluxes.get((term.source, term.target), constant(0)) + flux
    declared = {
        each.name: subject.read(name(each.name))
        for each in subject.written.definitions
        if each.kind == "force"
    }
    values, labels = dict[str, Rational](), dict[str, str]()
    for (source, target), flux in sorted(fluxes.items(), key=lambda each: not each[0][0]):
        known = next((u for u, each in values.items() if _is_one_class(subject, flux / each)), None)
        if known is None:
            if source not in flux.names or source not in names:
                raise Rejected("a flow is no force times a compartment")
            rate = flux / symbol(source)
            own = next(
                (key for key, each in declared.items() if each and subject.is_constant(rate / each)), ""
            )
            known = unused(
                f"lambda_{len(values) + 1}" if values else "lambda", {*names_of(subject.graph), *values}
            )
            values[known] = declared.get(own, rate)
            labels |= {known: own} if own else {}
        _move(rates, source, target, flux / values[known] * symbol(known))
    if not values:
        raise Rejected("the equations are linear")
    return Forces(
        {u: subject.show(each) for u, each in values.items()}, {x: each.expr for x, each in rates.items()}
    ), labels


def _is_one_class(subject: Subject, value: Rational) -> bool:
    return value.is_linear_in(subject.names)


def _move(rates: dict[str, Rational], source: str, target: str, flux: Rational) -> None:
    for x, side in ((target, 1), (source, -1)):
        if x in rates:
            rates[x] += flux * side
