"""The flow graph: the one flat, immutable form that every model is lowered to.

All quantities are in the model's unit of time, and times count from the start of a run (see `calendar.py`).
Strata are already expanded, so `S[child]` is a plain name.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import groupby
from typing import Literal, TypeVar, cast

from syndemic.expr.emptying import Emptying
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import Expr, Substitution, add, div, mul, name, names_in, neg, num, walk
from syndemic.graph.calendar import Calendar
from syndemic.graph.control import Objective, Requirement
from syndemic.graph.lagged import Lagged
from syndemic.graph.sizing import Sizing
from syndemic_dsl.selection import Selection
from syndemic_dsl.source import Span
from syndemic_dsl.syntax import Text

T = TypeVar("T")


@dataclass(frozen=True)
class Compartment:
    name: str
    initial: Expr  # over parameters alone
    population: str | None = None  # the name of a `population` definition
    description: str = ""
    span: Span | None = None
    from_others: Expr | None = None  # `initial` as written, if that uses other compartments: `1000 - I`

    @property
    def formula(self) -> Expr:
        return self.from_others or self.initial


@dataclass(frozen=True)
class Distribution:
    kind: Literal["uniform", "triangular", "normal", "lognormal"]
    arguments: tuple[float, ...]  # as written, so a draw is in the parameter's declared unit


@dataclass(frozen=True)
class Parameter:
    name: str
    value: Expr  # a bare `num`, unless it is derived from other parameters
    description: str = ""
    unit: str = ""  # as declared: "per day", "month"
    scale: float = 1.0  # a number in the declared unit, times this, is in the model's
    bounds: tuple[float, float] | None = None
    distribution: Distribution | None = None
    span: Span | None = None
    limits: tuple[Expr, Expr] | None = (
        None  # of a control: the formulas of its `bounds`, if they use parameters
    )

    @property
    def derived(self) -> bool:
        return self.value.op != "num"


@dataclass(frozen=True)
class Definition:
    name: str
    value: Expr
    kind: Literal["population", "force", "let"] = "let"
    pathogens: tuple[str, ...] = ()  # those that a force is declared `of`
    description: str = ""
    span: Span | None = None


Side = tuple[tuple[str, int], ...]  # compartments, each with its number of individuals


@dataclass(frozen=True, eq=False)
class Jump:
    """A flow that joins or splits, with catalysts on both sides. Its legs hold this very object."""

    takes: Side
    gives: Side

    def __str__(self) -> str:
        sides = (self.takes, self.gives)
        return " -> ".join(" + ".join(f"{n} {c}" if n > 1 else c for c, n in each) for each in sides).strip()


@dataclass(frozen=True)
class Flow:
    """Only the first leg of a jump has its label. `graph/jumps.py` makes legs, and gathers them again."""

    source: str | None
    target: str | None
    rate: Expr
    per_capita: bool  # `at`, not `total`
    label: str | None = None
    as_transition: bool = False
    span: Span | None = None
    jump: Jump | None = None  # the flow that this is one leg of
    count: int = 1  # how many this leg moves in one jump; `rate` has that factor already

    @property
    def flux(self) -> Expr:
        """Individuals per unit of time."""
        return mul(self.rate, name(self.source)) if self.per_capita and self.source else self.rate

    @property
    def frequency(self) -> Expr:
        """Jumps per unit of time, which is what a label stands for."""
        if self.count == 1:
            return self.flux
        flux, count = self.flux, num(self.count)
        return mul(*flux.args[1:]) if flux.op == "mul" and flux.args[0] is count else div(flux, count)

    def __str__(self) -> str:
        return str(self.jump) if self.jump else f"{self.source or ''} -> {self.target or ''}".strip()


@dataclass(frozen=True)
class Observable:
    name: str
    value: Expr  # may hold `cumulative` and `query` nodes
    description: str = ""
    span: Span | None = None


@dataclass(frozen=True)
class Assignment:
    """A new value for a parameter, or for a compartment (in a scenario, its initial value)."""

    name: str
    value: Expr
    span: Span | None = None


@dataclass(frozen=True)
class Transfer:
    """Individuals moved at one instant."""

    source: str | None
    target: str | None
    amount: Expr
    span: Span | None = None


def amount(action: Assignment | Transfer) -> Expr:
    return action.value if isinstance(action, Assignment) else action.amount


@dataclass(frozen=True)
class Schedule:
    """Times, over parameters alone: `start`, then every `period` if there is one, up to and with `end`."""

    start: Expr
    period: Expr | None = None
    end: Expr | None = None


@dataclass(frozen=True)
class Event:
    """Actions, in order, at scheduled times or each time that a condition turns true."""

    trigger: Schedule | Expr
    actions: tuple[Assignment | Transfer, ...]
    span: Span | None = None

    @property
    def steps(self) -> list[list[Assignment | Transfer]]:
        """The actions of one written statement, such as its strata, all see the state before any of them."""
        return [list(step) for _, step in groupby(self.actions, lambda each: each.span or id(each))]


@dataclass(frozen=True)
class Delay:
    """The length of some lags, with the first that was written."""

    value: Expr  # over parameters alone
    text: str
    span: Span | None = None


@dataclass(frozen=True)
class Scenario:
    name: str
    assignments: tuple[Assignment, ...]
    description: str = ""
    span: Span | None = None
    sizes: tuple[tuple[str, str], ...] = ()  # its values, as written, for the parameters of `sizing.py`


@dataclass(frozen=True)
class Expectation:
    left: Expr
    comparison: str
    right: Expr
    text: str
    tolerance: float | None = None  # `within`, or half a unit in the last digit of a written number
    scenario: str | None = None
    span: Span | None = None


@dataclass(frozen=True)
class DataSource:
    """A `data` declaration. Its file is read only by a fit, so the model runs without it."""

    name: str
    file: Text
    selection: Selection
    start: str | None = None  # the window to fit
    stop: str | None = None
    time_as: str | None = None
    day_first: bool | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class Match:
    text: str  # of the output, with any `level` or `increase`
    value: Expr  # without them
    source: DataSource
    column: str
    likelihood: str
    trials: float | str | None = None  # of a binomial: a number, or a column of the same table
    span: Span | None = None


@dataclass(frozen=True)
class DeclaredFit:
    estimated: tuple[str, ...]
    matches: tuple[Match, ...]


@dataclass(frozen=True)
class ClassOverride:
    """`infected A with hiv`, or `uninfected Sq`."""

    compartment: str
    infected: bool
    pathogens: tuple[str, ...] = ()
    span: Span | None = None


@dataclass(frozen=True, eq=False)
class FlowGraph:
    """Parameters and definitions each come after those that they use."""

    compartments: tuple[Compartment, ...]
    parameters: tuple[Parameter, ...]
    definitions: tuple[Definition, ...]
    flows: tuple[Flow, ...]
    title: str = ""
    time_unit: str = ""
    observables: tuple[Observable, ...] = ()
    events: tuple[Event, ...] = ()
    delays: tuple[Delay, ...] = ()  # anywhere in the file: where there are none, nothing need look for a lag
    scenarios: tuple[Scenario, ...] = ()
    expectations: tuple[Expectation, ...] = ()
    overrides: tuple[ClassOverride, ...] = ()
    disease_free: tuple[Assignment, ...] = ()
    totals: tuple[str, ...] = ()  # observables, each one `cumulative`, that rates or events read by name
    calendar: Calendar = field(default_factory=Calendar)
    period: Expr | None = None  # over parameters: rates and events are said to repeat with it
    held: bool = False  # it stands for a model that changes with time, so proves nothing of that
    lagged: "Lagged[FlowGraph] | None" = field(default=None, repr=False)
    fit: DeclaredFit | None = None
    controls: tuple[str, ...] = ()  # parameters with bounds, which `control` chooses anew at each time
    objective: Objective | None = None
    requirements: tuple[Requirement, ...] = ()
    order: Expr | None = None  # of Caputo derivatives, over parameters alone
    order_span: Span | None = None
    indexes: Mapping[str, tuple[str, ...]] = field(default_factory=dict, repr=False)  # their labels
    sizing: "Sizing[FlowGraph] | None" = field(default=None, repr=False)
    # The model that this is a sub-model of, or is held at one time from. They share one notation.
    whole: "FlowGraph | None" = field(default=None, repr=False)
    # What `set` and scenarios have given, in which a name's own stands for its declared value; and the model
    # before the first of them. Draws take the place of declared values, so these then act on each draw.
    given: Mapping[str, Expr | float] = field(default_factory=dict, repr=False)
    before: "FlowGraph | None" = field(default=None, repr=False)
    applied: tuple[str, ...] = ()  # the scenarios among them
    # Graphs that differ only in the numbers given to base parameters and initial values share this token,
    # so what depends on structure alone (classes, compiled kernels) is kept under it. Any other change
    # must pass a new one to `dataclasses.replace`.
    structure: dict[object, object] = field(default_factory=dict, repr=False)

    def __getstate__(self) -> dict[str, object]:
        """What was worked out from it stays behind: compiled code suits one machine only."""
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"structure": {}}

    @property
    def as_written(self) -> "FlowGraph":
        """The whole model, with its declared values."""
        earlier = self.before or self.whole
        return earlier.as_written if earlier else self

    @property
    def sizes(self) -> Mapping[str, float]:
        """The parameters that set the length of an index. They are not among `parameters`."""
        return self.sizing.values if self.sizing else {}

    def given_to(self, key: str) -> Expr:
        found = self.given.get(key, name(key))
        return found if isinstance(found, Expr) else num(found)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The compartments, in the order of the state vector."""
        return tuple(compartment.name for compartment in self.compartments)

    @cached_property
    def position(self) -> Mapping[str, int]:
        return {each: index for index, each in enumerate(self.names)}

    @cached_property
    def parameter(self) -> Mapping[str, Parameter]:
        return {each.name: each for each in self.parameters}

    @cached_property
    def base_values(self) -> Mapping[str, float]:
        """The parameters that are not derived from others."""
        return {each.name: each.value.value for each in self.parameters if not each.derived}

    @cached_property
    def parameter_values(self) -> Mapping[str, float]:
        values: dict[str, float] = {}
        evaluate = Evaluator(values)
        for each in self.parameters:
            values[each.name] = evaluate(each.value) if each.derived else each.value.value
        return values

    @cached_property
    def initial_values(self) -> tuple[float, ...]:
        evaluate = Evaluator(self.parameter_values)
        return tuple(
            each.initial.value if each.initial.op == "num" else evaluate(each.initial)
            for each in self.compartments
        )

    @cached_property
    def worked_out(self) -> dict[Hashable, object]:
        """What depends on this graph's values too, so that no other shares it. See `graph/kept.py`."""
        return {}

    def remember(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gives, worked out once for all graphs of this structure."""
        if key not in self.structure:
            self.structure[key] = make()
        return cast(T, self.structure[key])

    @property
    def inline(self) -> Substitution:
        """Rewrites an expression over compartments, parameters and `t` alone."""
        return self.remember("inline", lambda: inliner(self.definitions))

    @property
    def fluxes(self) -> tuple[Expr, ...]:
        """Each flow's, inlined."""
        return self.remember("inlined fluxes", lambda: tuple(self.inline(each.flux) for each in self.flows))

    @property
    def inline_derived(self) -> Substitution:
        """Rewrites an expression over compartments, base parameters and `t` alone."""

        def make() -> Substitution:
            derived = [each for each in self.parameters if each.derived]
            return inliner([*derived, *self.definitions]) if derived else self.inline

        return self.remember("inline derived", make)

    def names_behind(self, *roots: Expr) -> set[str]:
        """The names that these expressions use, through definitions too."""
        used = set(names_in(*roots))
        for each in reversed(self.definitions):
            if each.name in used:
                used.update(names_in(each.value))
        return used

    def emptying(self, compartments: tuple[str, ...]) -> Substitution:
        """Sets these compartments to zero in an inlined expression."""
        return self.remember(("empty", compartments), lambda: Emptying(compartments))

    @cached_property
    def derivatives(self) -> tuple[Expr, ...]:
        """The right-hand side of each compartment's ODE: its gains, then its losses."""
        gains: dict[str | None, list[Expr]] = {each: [] for each in (*self.names, None)}
        losses: dict[str | None, list[Expr]] = {each: [] for each in (*self.names, None)}
        for flow in self.flows:
            gains[flow.target].append(flow.flux)
            losses[flow.source].append(neg(flow.flux))
        return tuple(add(*gains[each], *losses[each]) for each in self.names)

    @property
    def running(self) -> dict[str, Expr]:
        """The `cumulative` that each of `totals` stands for."""
        return {each.name: each.value for each in self.observables if each.name in self.totals}

    @cached_property
    def changes_with_time(self) -> bool:
        rates = (self.inline(flow.rate) for flow in self.flows)
        return bool(self.events or self.totals) or name("t") in walk(rates)


def inliner(named: Iterable[Parameter | Definition]) -> Substitution:
    """Writes these names out. Each may use those before it."""
    inline = Substitution()
    for each in named:
        inline.bind(name(each.name), inline(each.value))
    return inline
