"""`check`: what a certificate proves or refutes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

from flint import ctx

from syndemic.algebra.bounds import allowance
from syndemic.algebra.rational import Rational, constant
from syndemic.algebra.reading import fraction, substitute
from syndemic.checker import certificates as given
from syndemic.checker.certificates import Certificate, require
from syndemic.checker.counting import Descartes, descartes, most_roots, reduced
from syndemic.checker.enclosure import PRECISION, Enclosed, enclosed
from syndemic.checker.endemic import attracting, locally_stable
from syndemic.checker.region import Region
from syndemic.checker.signs import NEGATIVE, NOT_NEGATIVE, POSITIVE
from syndemic.checker.system import System, change, emptied, system_of
from syndemic.checker.threshold import Threshold, extinction
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.kept import kept

Kind = Literal[
    "positivity",
    "bounded",
    "disease_free_local",
    "disease_free_global",
    "endemic_unique",
    "endemic_local",
    "endemic_global",
]
Verdict = Literal["proved", "refuted"]

ENDEMIC: tuple[Kind, ...] = ("endemic_unique", "endemic_local", "endemic_global")


@dataclass(frozen=True)
class Checked:
    """Only `check` makes one. Beside the verdicts it has what was worked out on the way, for the proof."""

    verdicts: Mapping[Kind, Verdict]
    free_directions: int = 0  # along which the disease-free equilibria lie
    solved: Sequence[tuple[str, Rational]] = ()  # in LaSalle's step, or from the equations of the equilibrium
    descartes: Descartes | None = None
    equilibria: Sequence[Enclosed] = ()
    endemic: Sequence[Enclosed] = ()  # those of them with every pathogen

    @property
    def claim(self) -> object:
        """Equal for two checks that allow the same statement."""
        count = self.descartes and (self.descartes.none_below_one, bool(self.descartes.fold))
        return self.verdicts, bool(self.free_directions), count


@kept
def threshold_of(graph: FlowGraph, free: given.DiseaseFree) -> Threshold:
    return Threshold(Region(system_of(graph, free.setting), free.region), free)


@allowance()
def check(graph: FlowGraph, certificate: Certificate) -> Checked:
    """Raises Rejected, or TooLarge if the check would pass a bound."""
    system = system_of(graph, given.setting_of(certificate))
    match certificate:
        case given.Positive():
            system.require_positivity()
            return Checked({"positivity": "proved"})
        case given.Negative():
            _negative(system, certificate)
            return Checked({"positivity": "refuted"})
        case given.Bounded():
            Region(system, certificate.region).require_compact()
            return Checked({"bounded": "proved"})
        case given.Unbounded():
            _unbounded(system, certificate)
            return Checked({"bounded": "refuted"})
        case given.NoEndemic():
            _no_endemic(Region(system, certificate.region), certificate)
            return Checked(dict.fromkeys(ENDEMIC, "refuted"))
        case given.DiseaseFree():
            return _local(threshold_of(graph, certificate))
    threshold = threshold_of(graph, certificate.free)
    match certificate:
        case given.Extinction():
            extinction(threshold, certificate)
            return Checked({"disease_free_global": "proved"}, threshold.free_directions)
        case given.Attracting():
            return Checked(dict.fromkeys(ENDEMIC, "proved"), solved=attracting(threshold, certificate))
        case given.LocallyStable():
            return Checked({"endemic_local": "proved"}, solved=locally_stable(threshold, certificate))
        case given.Unique():
            return Checked({"endemic_unique": "proved"}, descartes=descartes(threshold, certificate.forces))
    with ctx.workprec(PRECISION):
        return _equilibria(threshold, certificate)


def _local(threshold: Threshold) -> Checked:
    if threshold.system.here and threshold.is_above_one:
        return Checked({"disease_free_local": "refuted", "disease_free_global": "refuted"})
    require(threshold.free_directions >= 0, "the conserved totals are too many")
    require(
        threshold.is_below_one or not threshold.system.here, "R0 is 1, so the linearisation does not decide"
    )
    return Checked({"disease_free_local": "proved"}, threshold.free_directions)


def _negative(system: System, certificate: given.Negative) -> None:
    require(not system.implied and certificate.state.keys() >= {*system.names}, "a class is implied")
    state = {x: constant(fraction(certificate.state[x])) for x in system.names}
    is_state = min(certificate.state.values()) >= 0 and all(
        substitute(each, state) for each in system.divisors
    )
    require(is_state and not state[certificate.falling], "it is no state on that face")
    rate = substitute(system.rates[certificate.falling], state)
    require(system.signs.of(rate) == NEGATIVE, "the compartment is not shown to fall")


def _unbounded(system: System, certificate: given.Unbounded) -> None:
    signs, absent = system.signs_without(certificate.absent), certificate.absent
    size, rate = emptied(system.read(certificate.total), absent), system.read(certificate.rate)
    system.require_positivity()
    require(not system.implied, "a class is implied")
    require(not any(emptied(system.rates[x], absent) for x in absent), "an empty class would fill")
    require(all(emptied(each, absent) for each in system.divisors), "a divisor is 0")
    is_total = size.is_linear_in(system.names) and not emptied(size, system.names)
    require(is_total and signs.of(size, system.names) == POSITIVE, "it is no weighted total")
    excess = emptied(change(size, system.rates), absent) - rate * size
    grows = system.is_constant(rate) and signs.of(rate) == POSITIVE and signs.of(excess) <= NOT_NEGATIVE
    require(grows, "the total is not shown to grow")


def _no_endemic(region: Region, certificate: given.NoEndemic) -> None:
    system = region.system
    rate = change(system.read(certificate.total), system.rates)
    require(certificate.carriers, "nobody is infected")
    for occupied in {each for x in certificate.carriers for each in region.supports([x])}:
        require(system.signs.of(rate, occupied) == NEGATIVE, "the total is not shown to fall")


def _equilibria(threshold: Threshold, certificate: given.Equilibria) -> Checked:
    region = threshold.region
    require(threshold.system.here, "an equilibrium is enclosed at given values")
    found = [enclosed(region, each) for each in certificate.states]
    for a, b in combinations(found, 2):
        require(not all(a.box[x].overlaps(b.box[x]) for x in a.box), "two of the states are one")
    endemic = [each for each in found if all(each.has_any(own) for own in certificate.pathogens)]
    verdicts: dict[Kind, Verdict] = {}
    if threshold.is_below_one and any(each.has_any(threshold.carriers) for each in found):
        require(
            threshold.free_directions >= 0, "R0 has no meaning: the state is not stable without infection"
        )
        verdicts["disease_free_global"] = "refuted"
    if certificate.forces:
        most = most_roots(reduced(region, certificate.forces, certificate.pathogens))
        require(most == len(endemic), "there may be another endemic state")
        if not endemic:
            verdicts |= dict.fromkeys(ENDEMIC, "refuted")
        if len(endemic) == 1:
            verdicts["endemic_unique"] = "proved"
    if len(endemic) > 1:
        verdicts["endemic_unique"] = verdicts["endemic_global"] = "refuted"
    if endemic and all(each.stable for each in endemic):
        verdicts["endemic_local"] = "proved"
    if any(each.stable is False for each in endemic):
        verdicts["endemic_local"] = verdicts["endemic_global"] = "refuted"
    if endemic and any(each.stable for each in found if each not in endemic):
        verdicts["endemic_global"] = "refuted"
    return Checked(verdicts, equilibria=found, endemic=endemic)
