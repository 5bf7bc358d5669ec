"""A Lyapunov function with squares, for an endemic state to which people return: SIS and SIRS.

With the total in the place of the susceptible, each rate is linear, or is its class times something linear.
Weights that cancel the cross terms then leave a sum of squares (Vargas-De-León 2011).
"""

from collections.abc import Iterator, Mapping

from syndemic.algebra.rational import constant, symbol, total
from syndemic.algebra.reading import substitute
from syndemic.analysis.theorems.limit_set import fixed_totals, rates_there
from syndemic.analysis.theorems.subject import Subject
from syndemic.analysis.theorems.volterra import Function, volterra_term
from syndemic.checker.system import change
from syndemic.checker.threshold import Threshold
from syndemic.expr.nodes import TWO, add, div, mul, power, sub
from syndemic.graph.paths import Paths


def functions(subject: Subject, threshold: Threshold, stars: Mapping[str, str]) -> Iterator[Function]:
    susceptible = [x for x in subject.names if x in {term.source for term in subject.classes.infections}]
    if len(threshold.carriers) > 1 or len(susceptible) != 1 or len(subject.populations) > 1:
        return
    (infected,), (whole,) = threshold.carriers, susceptible  # from here on that name stands for the total
    size = total(map(symbol, subject.names))
    limit = fixed_totals(subject, threshold.region).get(size)
    old = rates_there(subject, threshold.region)
    others = {whole: (limit or symbol(whole)) - size + symbol(whole)}
    rates = {x: substitute(each, others) for x, each in (old | {whole: change(size, old)}).items()}
    values = {x: size if x == whole else symbol(x) for x in rates}
    state = {x: substitute(each, {y: symbol(stars[y]) for y in stars}) for x, each in values.items()}
    # With standard incidence every term of the derivative is over the total.
    divisor = subject.divisor(rates[infected])
    growth = rates[infected] / symbol(infected)
    rates[infected] = (growth - substitute(growth, state)) * divisor
    used = Paths((y, x) for x, rate in rates.items() for y in rate.names if y in rates).upstream([infected])
    classes = [x for x in rates if x in used]
    if not all(rates[x].is_linear_in(rates) for x in classes):
        return
    weights, terms, squares, show = {}, [], [], subject.show
    for x in classes:
        if x != infected and not rates[x].partial(infected):
            return
        weight = constant(1) if x == infected else -rates[infected].partial(x) / rates[x].partial(infected)
        now, star = show(values[x]), state[x].expr
        square = power(sub(now, star), TWO)
        weights[x] = show(weight)
        is_volterra = x == infected or divisor != 1
        terms.append(
            mul(weights[x], volterra_term(now, star)) if is_volterra else mul(show(weight / 2), square)
        )
        squares.append(
            div(mul(show(-weight * rates[x].partial(x)), square), show(substitute(divisor, values)))
        )
    yield Function(add(*terms), weights, (), tuple(squares))
