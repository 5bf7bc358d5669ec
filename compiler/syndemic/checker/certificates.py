"""What a search hands to the checker. Each formula is in compartments, parameters and the model's names."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, TypeVar, cast

from syndemic.algebra.bounds import NoClosedForm
from syndemic.expr.nodes import ZERO, Expr


class Rejected(NoClosedForm):
    """The certificate proves nothing. The text says which step fails."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Rejected(otherwise)


@dataclass(frozen=True)
class Setting:
    """The values that a theorem is about: the present ones, or all positive ones that meet `assumptions`."""

    here: bool
    assumptions: tuple[Expr, ...] = ()  # comparisons with <, <= or, to fix a parameter, ==
    left_out: tuple[
        str, ...
    ] = ()  # counts on which no rate depends, and totals that an implied class completes
    implied: tuple[tuple[str, Expr], ...] = ()  # classes with no compartment, and their sizes
    rates: tuple[Expr, ...] = ()  # with those: the equations of the compartments, then their own


@dataclass(frozen=True)
class Bound:
    """Its slack g, the distance from the limit, has dg/dt >= -rate*g + the others' slacks times `feeds`."""

    total: Expr
    relation: Literal["<=", ">=", "=="]
    limit: Expr
    rate: Expr = ZERO
    attracts: bool = False  # otherwise the start must meet it
    feeds: Mapping[int, Expr] = field(default_factory=dict)  # by place in the region


@dataclass(frozen=True)
class Positive:
    """No solution leaves the non-negative states."""

    setting: Setting


@dataclass(frozen=True)
class Negative:
    """At this state one compartment is 0 and falling, and none is negative."""

    setting: Setting
    state: Mapping[str, float]
    falling: str


@dataclass(frozen=True)
class Bounded:
    setting: Setting
    region: tuple[Bound, ...]


@dataclass(frozen=True)
class Unbounded:
    """While `absent` are empty, `total` grows at `rate` or faster."""

    setting: Setting
    total: Expr
    rate: Expr
    absent: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class DiseaseFree:
    """The state, and F. With V = F less the Jacobian of the carriers, R0 is the spectral radius of F V⁻¹."""

    setting: Setting
    region: tuple[Bound, ...]
    state: Mapping[str, Expr]
    carriers: tuple[str, ...]  # the rows of F
    dead_ends: tuple[str, ...]  # the other infected classes
    new_infections: Mapping[tuple[str, str], Expr]


@dataclass(frozen=True)
class Stage:
    """`function` is zero with `carriers`, and its derivative is minus `fall`."""

    carriers: tuple[str, ...]
    function: Expr
    fall: Expr


@dataclass(frozen=True)
class Minor:
    """det(V - F) over `classes`, with only `rows` of F kept. R0 < 1 makes every such minor positive."""

    classes: tuple[str, ...]
    rows: tuple[str, ...]


@dataclass(frozen=True)
class Extinction:
    """If R0 < 1 the infection dies out. Each stage is taken with the carriers of those before it gone."""

    free: DiseaseFree
    stages: tuple[Stage, ...]
    minors: tuple[Minor, ...] = ()


@dataclass(frozen=True)
class Attracting:
    """If R0 > 1 one endemic state, `stars`, attracts every start with infection.

    The derivative of `function` is minus the sum of the `squares`, and of a*(m - 1 - log(m)) for each
    pair (a, m) of `volterra`.
    """

    free: DiseaseFree
    stars: Mapping[str, str]
    function: Expr
    volterra: tuple[tuple[Expr, Expr], ...]
    squares: tuple[Expr, ...]
    rates: Mapping[str, Expr]  # the equations, at their simplest where the region's totals are fixed


@dataclass(frozen=True)
class LocallyStable:
    """If R0 > 1 there is an endemic state, and the Routh-Hurwitz conditions hold at every one."""

    free: DiseaseFree
    stars: Mapping[str, str]


@dataclass(frozen=True)
class Forces:
    """The equations are linear once the forces are given."""

    values: Mapping[str, Expr]
    rates: Mapping[str, Expr]  # in the compartments and the forces


@dataclass(frozen=True)
class Unique:
    """If R0 > 1 the polynomial in the first force has one positive root, by Descartes' rule."""

    free: DiseaseFree
    forces: Forces


@dataclass(frozen=True)
class NoEndemic:
    """`total` falls while anyone is in `carriers`."""

    setting: Setting
    region: tuple[Bound, ...]
    carriers: tuple[str, ...]
    total: Expr


@dataclass(frozen=True)
class Equilibria:
    """At the present values there is an equilibrium near each state. With `forces`, no other is endemic."""

    free: DiseaseFree
    pathogens: tuple[tuple[str, ...], ...]  # the carriers of each; an endemic state has some of every one
    states: tuple[Mapping[str, float], ...]
    forces: Forces | None = None


Certificate = (
    Positive
    | Negative
    | Bounded
    | Unbounded
    | DiseaseFree
    | Extinction
    | Attracting
    | LocallyStable
    | Unique
    | NoEndemic
    | Equilibria
)
C = TypeVar("C", bound=Certificate)


def setting_of(certificate: Certificate) -> Setting:
    if isinstance(certificate, Positive | Negative | Bounded | Unbounded | DiseaseFree | NoEndemic):
        return certificate.setting
    return certificate.free.setting


def with_setting(certificate: C, setting: Setting) -> C:
    whole: Certificate = certificate
    if isinstance(whole, Positive | Negative | Bounded | Unbounded | DiseaseFree | NoEndemic):
        return cast(C, replace(whole, setting=setting))
    return cast(C, replace(whole, free=replace(whole.free, setting=setting)))
