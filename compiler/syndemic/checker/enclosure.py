"""An equilibrium at the present values, enclosed in balls with rigorous bounds (Krawczyk 1969)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from math import prod

from flint import arb, arb_mat, fmpq

from syndemic.algebra.rational import Rational
from syndemic.algebra.reading import read
from syndemic.checker.certificates import require
from syndemic.checker.hurwitz import Matrix, jacobian, routh
from syndemic.checker.region import Region
from syndemic.checker.system import emptied
from syndemic.expr.nodes import Expr

PRECISION = 600  # bits
_RADIUS = 2.0**-150  # as a share of each size
_NEWTON_STEPS = 5

Box = Mapping[str, arb]


@dataclass(frozen=True, eq=False)
class Enclosed:
    box: Box  # it holds just one equilibrium of its face
    stable: bool | None

    def has_any(self, classes: Iterable[str]) -> bool:
        return any(self.box[x] > 0 for x in classes)

    @property
    def state(self) -> dict[str, float]:
        return {x: float(each) for x, each in self.box.items()}


def as_ball(number: Fraction) -> arb:
    return arb(fmpq(number.numerator, number.denominator))


def value_in(value: Rational, box: Box) -> arb:
    def of_symbol(x: Expr) -> arb:
        require(x.op in ("name", "exp"), "a rate can't be enclosed")
        return box[x.value] if x.op == "name" else value_in(read(x.args[0]), box).exp()

    def of_polynomial(part: Rational) -> arb:
        terms = (
            prod((sizes[x] ** n for x, n in powers.items()), start=as_ball(size))
            for powers, size in part.terms()
        )
        return sum(terms, arb(0))

    sizes = {x: of_symbol(x) for x in value.symbols}
    return of_polynomial(value) / of_polynomial(value.denominator)


def enclosed(region: Region, near: Mapping[str, float]) -> Enclosed:
    """Call it at `PRECISION`."""
    system, rates = region.system, region.deflated
    occupied = [x for x in system.names if near[x] > 0]
    empty = [x for x in system.names if x not in occupied]
    require(occupied and not any(emptied(rates[x], empty) for x in empty), "an empty class would fill")
    slopes, box = jacobian(rates, system.names, {}), {x: arb(max(near[x], 0)) for x in system.names}

    def residuals() -> arb_mat:
        return arb_mat([[value_in(rates[x], box)] for x in occupied])

    for _ in range(_NEWTON_STEPS):
        try:
            inverse = _matrix_in(slopes, occupied, box).inv().mid()
        except ZeroDivisionError:
            require(False, "the equilibrium is singular")
        box |= {
            x: (box[x] - step).mid()
            for x, step in zip(occupied, (inverse * residuals()).entries(), strict=True)
        }
    offsets = [arb(0, abs(box[x]) * _RADIUS) for x in occupied]
    around = box | {x: box[x] + each for x, each in zip(occupied, offsets, strict=True)}
    spread = arb_mat([[each] for each in offsets])
    identity = arb_mat([[int(i == j) for j in occupied] for i in occupied])
    image = (identity - inverse * _matrix_in(slopes, occupied, around)) * spread - inverse * residuals()
    inside = all(each.contains_interior(x) for each, x in zip(offsets, image.entries(), strict=True))
    require(inside and all(around[x] > 0 for x in occupied), "no equilibrium is shown to lie near that state")
    starts = (
        g
        for bound, g in zip(region.bounds, region.slacks, strict=True)
        if not bound.attracts and g not in region.fixed
    )
    require(all(value_in(each, around) >= 0 for each in starts), "the equilibrium is outside the region")
    return Enclosed(around, _stability(_matrix_in(slopes, list(system.names), around)))


def _matrix_in(matrix: Matrix, names: list[str], box: Box) -> arb_mat:
    return arb_mat([[value_in(matrix[i, j], box) if (i, j) in matrix else 0 for j in names] for i in names])


def _stability(slopes: arb_mat) -> bool | None:
    coefficients = slopes.charpoly().coeffs()[::-1]
    doubtful = next((each for each in routh(coefficients) if not each > 0), None)
    if doubtful is None:
        return True
    return False if doubtful < 0 or any(each < 0 for each in coefficients) else None
