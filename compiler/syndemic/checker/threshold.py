"""The disease-free state: that R0 decides its stability, and that the infection dies out below 1."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

from syndemic.algebra.matrices import characteristic, determinant, kernel, solve
from syndemic.algebra.rational import Rational, constant, symbol, total
from syndemic.algebra.reading import derivative, substitute
from syndemic.checker.certificates import DiseaseFree, Extinction, Minor, Stage, require
from syndemic.checker.hurwitz import (
    Matrix,
    blocks,
    dense,
    is_irreducible,
    is_metzler,
    is_stable,
    pivots,
    zero_roots,
)
from syndemic.checker.region import Region
from syndemic.checker.signs import NEGATIVE, NOT_NEGATIVE, POSITIVE, Signs, is_strict
from syndemic.checker.system import change, emptied


class Threshold:
    """F is not negative and V is a non-singular M-matrix, so F - V is stable just when R0 < 1.

    That is Theorem 2 of van den Driessche and Watmough (2002).
    """

    def __init__(self, region: Region, free: DiseaseFree) -> None:
        self.region, self.system, self.carriers = region, region.system, free.carriers
        system, signs, self.dead_ends = self.system, self.system.signs, free.dead_ends
        infected = (*free.carriers, *free.dead_ends)
        require(free.carriers and system.rates.keys() >= {*infected}, "some who are infected never leave")
        self.state = {x: system.read(free.state[x]) for x in system.names}
        is_state = all(
            system.is_constant(each) and (x not in infected or not each) for x, each in self.state.items()
        )
        at_rest = not any(
            substitute(each, self.state) for each in (*system.rates.values(), *region.equalities)
        )
        require(is_state and at_rest, "the disease-free state is no equilibrium")
        require(
            all(signs.of(each) <= NOT_NEGATIVE for each in self.state.values()), "the state may be negative"
        )
        divisors = (signs.of(substitute(each, self.state)) for each in system.divisors)
        require(all(each == POSITIVE for each in divisors), "a divisor may be 0 at the disease-free state")
        without = {x: emptied(each, self.carriers) for x, each in system.rates.items()}
        require(not any(without[x] for x in self.carriers), "infection arrives from outside")
        self.healthy = {x: each for x, each in without.items() if x not in self.carriers}
        self.growth = system.slopes(self.carriers, self.state)  # F - V
        self.new_infections = {place: system.read(each) for place, each in free.new_infections.items()}
        require(
            all(signs.of(each) <= NOT_NEGATIVE for each in self.new_infections.values()), "F may be negative"
        )
        self.transfers = self.keeping(())  # -V
        sound = is_metzler(self.transfers, self.carriers, signs) and is_stable(
            self.transfers, self.carriers, signs
        )
        require(sound, "V is not shown to be a non-singular M-matrix")

    def keeping(self, rows: Sequence[str]) -> Matrix:
        """F - V with only these rows of F."""
        matrix = dict(self.growth)
        for (i, j), each in self.new_infections.items():
            matrix[i, j] = matrix.get((i, j), constant(0)) - (0 if i in rows else each)
        return {place: each for place, each in matrix.items() if each}

    def minor(self, which: Minor) -> Rational:
        require(len(set(which.classes) & set(self.carriers)) == len(which.classes), "it is no minor")
        return determinant([[-x for x in row] for row in dense(self.keeping(which.rows), which.classes)])

    def cycle(self) -> tuple[Rational, int]:
        """R0 to the power n as a rational function, and n, if the cases form one cycle of n generations."""
        rows = [
            x for x in self.carriers if any(i == x and each for (i, _), each in self.new_infections.items())
        ]
        exits = [[-x for x in row] for row in dense(self.transfers, self.carriers)]
        times = [
            dict(zip(self.carriers, solve(exits, [constant(x == j) for x in self.carriers]), strict=True))
            for j in rows
        ]
        cases = [
            [
                total(each * time[j] for (i, j), each in self.new_infections.items() if i == row)
                for time in times
            ]
            for row in rows
        ]
        found = [(-each, n) for n, each in enumerate(characteristic(cases) if rows else []) if n and each]
        require(len(found) == 1, "R0 has no formula as a root of a positive ratio of polynomials")
        return found[0]

    @cached_property
    def is_below_one(self) -> bool:
        return is_stable(self.growth, self.carriers, self.system.signs)

    @cached_property
    def is_above_one(self) -> bool:
        """The first pivot of a block that is not negative is positive."""
        for block in blocks(self.growth, self.carriers):
            signs = map(self.system.signs.of, pivots(self.growth, block))
            if next((each for each in signs if each != NEGATIVE), None) == POSITIVE:
                return True
        return False

    @cached_property
    def is_linear(self) -> bool:
        """Whether the equations without infection are."""
        return all(each.is_linear_in(self.system.names) for each in self.healthy.values())

    @cached_property
    def free_directions(self) -> int:
        """The dimension of the disease-free equilibria that share the conserved totals. They attract."""
        signs, names = self.system.signs, list(self.healthy)
        matrix = self.system.slopes(tuple(names), self.state)
        zeros = zero_roots(matrix, names, signs)
        require(zeros is not None, "without infection, the state is not shown to be stable")
        ends = self.dead_ends
        unfed = not any(emptied(self.healthy[x], ends) for x in ends)
        require(unfed and is_stable(matrix, ends, signs), "some who are infected are not shown to leave")
        totals = [[derivative(each, x) for x in names] for each in self.region.conserved]
        rank = (
            len(names) - len(kernel(totals))
            if totals and all(x.number is not None for row in totals for x in row)
            else 0
        )
        require(
            zeros == rank or self.is_linear, "without infection, a root is 0 and the equations are not linear"
        )
        return (zeros or 0) - rank

    def require_settling(self) -> None:
        """That every bounded orbit without infection is a disease-free equilibrium."""
        self.system.require_positivity()
        require(self.is_linear, "without infection the equations are not linear")
        require(self.free_directions >= 0, "the conserved totals are too many")

    def require_persistence(self) -> None:
        """With R0 > 1 the infection then persists, an endemic state exists, and no class ends empty.

        See Freedman, Ruan and Tang (1994), and Shuai and van den Driessche (2013).
        """
        self.require_settling()
        region, signs = self.region, self.system.signs
        region.require_compact()
        require(region.is_smooth, "a divisor is not shown to keep away from 0")
        require(not self.free_directions, "the disease-free state depends on the start")
        require(not self.is_below_one, "R0 is below 1")
        require(is_irreducible(self.growth, self.carriers, signs), "not every carrier leads to every other")
        filled = {each for x in self.carriers for each in region.supports([x])}
        require(
            filled == {frozenset(self.system.names)}, "some class may stay empty while the infection lasts"
        )


def extinction(threshold: Threshold, certificate: Extinction) -> None:
    """LaSalle's principle leaves no compact invariant set with infection in it."""
    threshold.require_settling()
    system, region = threshold.system, threshold.region
    minors = [threshold.minor(each) for each in certificate.minors]
    require(not system.here or threshold.is_below_one, "R0 is not below 1")
    gone: list[str] = []
    for stage in certificate.stages:
        signs = region.signs_without(gone)
        for each in minors:
            signs = signs.assuming(each, POSITIVE)
        _require_fall(region, stage, gone, signs)
        gone += stage.carriers
    require(set(gone) >= set(threshold.carriers), "some carriers are not shown to go")
    if not region.has_limit_sets:
        _require_comparison(threshold)


def _require_fall(region: Region, stage: Stage, gone: Sequence[str], signs: Signs) -> None:
    system = region.system
    function, fall = system.read(stage.function), system.read(stage.fall)
    is_fit = function.is_polynomial_in(system.names) and signs.of(function) <= NOT_NEGATIVE
    require(
        is_fit and not emptied(function, stage.carriers),
        "the function must be 0 without infection, and never below",
    )
    require(set(gone).isdisjoint(fall.names), "the derivative has a class that is gone")
    difference = emptied(change(function, system.rates), gone) + fall
    equalities = [emptied(each, gone) for each in region.equalities]
    require(signs.vanishes(difference, equalities), "the derivative is not as stated")
    require(
        signs.of_formula(stage.fall, system.read) <= NOT_NEGATIVE,
        "the derivative is not shown to be negative",
    )
    seeds = stage.carriers if region.has_limit_sets else ()
    for occupied in {each for x in seeds for each in region.supports([x], gone)}:
        falls = signs.of_formula(stage.fall, system.read, occupied) == POSITIVE
        require(falls, "the derivative may stay 0 while there is infection")


def _require_comparison(threshold: Threshold) -> None:
    """With no smooth limit set, the carriers must lie under an orbit of F - V, which falls exponentially.

    What they add to the other equations then has a finite integral, so those settle as they would alone.
    """
    system, signs = threshold.system, threshold.system.signs
    for x in threshold.carriers:
        linear = total(each * symbol(j) for (i, j), each in threshold.growth.items() if i == x)
        require(
            signs.of(linear - system.rates[x]) <= NOT_NEGATIVE,
            "no region is known that holds every solution and keeps the divisors from 0",
        )
    is_bounded = not threshold.region.unbounded
    for x, healthy in threshold.healthy.items():
        added = system.rates[x] - healthy
        below = [powers for powers, sign in signs.monomials(added.denominator) if is_strict(sign)]
        sizes = [Counter(each) + Counter([j]) for each in below for j in threshold.carriers]
        for powers, _ in signs.monomials(added.numerator):
            is_small = any(
                each <= Counter(powers) if is_bounded else each == Counter(powers) for each in sizes
            )
            require(
                is_small and (is_bounded or all(each.op != "exp" for each in added.symbols)),
                f"`{x}` is not shown to settle",
            )
