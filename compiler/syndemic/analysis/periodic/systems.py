"""One period of a model, with a small change carried along, as a flow graph that the engine runs.

Time is rescaled so that every run lasts from 0 to 1. So one batch can hold runs of different periods.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from syndemic.analysis.periodic.assigned import assigned
from syndemic.analysis.periodic.pulses import CLOCK, as_flows, felt, gains_of
from syndemic.expr.derivative import Differentiator
from syndemic.expr.nodes import (
    CONDITIONS,
    ONE,
    TIME,
    ZERO,
    Expr,
    Substitution,
    add,
    apply,
    choose,
    div,
    mul,
    name,
    names_in,
    neg,
    node,
    num,
    share,
    sub,
    walk,
    within_period,
)
from syndemic.graph.flowgraph import (
    Assignment,
    Compartment,
    Event,
    Flow,
    FlowGraph,
    Parameter,
    Schedule,
    Transfer,
    amount,
)
from syndemic.graph.paths import joined_groups
from syndemic.graph.period import ending_series, set_by_events
from syndemic.grouping import grouped
from syndemic.infection.classify import classify, is_new_infection
from syndemic.infection.terms import Term

# Inputs: where a run starts, how long it lasts, whether events have acted before, and what multiplies F.
ORIGIN, SPAN, RESUMED, SCALE = "@origin", "@span", "@resumed", "@scale"
_LEAK, _SIZE, _LOST = "@leak", "@size", "@lost"

_Action = Assignment | Transfer


def declared(parameter: str) -> str:
    """The input that holds a base parameter's value before any event."""
    return f"@declared {parameter}"


def left(parameter: str) -> str:
    """The input that holds a parameter's value as earlier events have left it."""
    return f"@left {parameter}"


@dataclass(frozen=True)
class Face:
    """The compartments that are kept empty, and those that are kept as they start."""

    empty: tuple[str, ...]
    fixed: frozenset[str] = frozenset()


@dataclass(frozen=True, eq=False)
class System:
    """Its compartments are the model's own at `places`, then the change's `size` parts, then any others."""

    graph: FlowGraph
    places: tuple[int, ...]
    size: int
    outputs: Mapping[str, Expr]
    linear: bool = False  # whether the model's own equations are


class _Tangent:
    """How much an expression changes with a small change of `rows`, by the chain rule's single steps."""

    def __init__(
        self, graph: FlowGraph, rows: Sequence[str], empty: tuple[str, ...], roots: list[Expr]
    ) -> None:
        self.part = {each: f"@d {each}" for each in rows}
        self._terms: dict[Expr, list[Expr]] = defaultdict(list, {name(e): [name(self.part[e])] for e in rows})
        for each, arg, slope in Differentiator(rows, empty, graph.emptying(empty)).steps(roots):
            self._terms[each].append(mul(slope, self(arg)))

    def __call__(self, root: Expr) -> Expr:
        return add(*self._terms.get(root, ()))


class _Builder:
    """The model on a face. `changes[k]` are what the k-th flow or pulse moves of the small change."""

    def __init__(self, graph: FlowGraph, face: Face, rows: Sequence[str]) -> None:
        self._model, self._face, self.spread = graph, face, as_flows(graph)
        self.classes, self._emptied = classify(self.spread), self.spread.emptying(face.empty)
        self.present = [each for each in graph.names if each in felt(graph) and each not in face.empty]
        self._free = set(self.present) - face.fixed
        actions = (each for event in graph.events for each in event.actions if isinstance(each, Assignment))
        roots = [*self.classes.fluxes, *(term.flux for term in self.classes.terms)]
        roots += [graph.inline(each.value) for each in actions]
        roots += [graph.inline(each) for its in assigned(graph).values() for each in its.kept]
        self.tangent = _Tangent(self.spread, rows, face.empty, roots)
        self.changes: dict[int, list[Transfer]] = defaultdict(list)
        self.created: dict[Assignment, Expr] = {}  # the part of each new value that belongs in F

    def terms(self) -> Iterable[tuple[Term, Flow, Expr, bool]]:
        """Those that move any of the small change: each with how much, and whether it belongs in F."""
        for term in self.classes.terms:
            if (moved := self.tangent(term.flux)) is not ZERO:
                is_new = is_new_infection(self.spread, term, self.tangent.part)
                yield term, self.spread.flows[term.flow], moved, is_new

    def count_created(self) -> None:
        """New cases are the gains that are infections, and any rise of a class of hosts that is rescaled."""
        new = grouped((term.flow, moved) for term, _, moved, is_new in self.terms() if is_new)
        group = joined_groups(self.spread)
        hosts = {group[term.target] for term in self.classes.infections if term.source or term.implied}
        for action, places in gains_of(self._model).items():
            if part := self.tangent.part.get(action.name):
                gains, kept = [e for place in places for e in new[place]], assigned(self._model)[action].kept
                if group[action.name] in hosts and kept not in ((), (name(action.name),)):
                    gains.append(sub(add(*(self.tangent(self._model.inline(e)) for e in kept)), name(part)))
                self.created[action] = add(*(apply("max", each, ZERO) for each in gains))

    def _own(self, place: int) -> list[Transfer]:
        flow, flux = self.spread.flows[place], self._emptied(self.classes.fluxes[place])
        source, target = (each if each in self._free else None for each in (flow.source, flow.target))
        leaks = flow.source in self._face.empty or flow.target in self._face.empty
        return [Transfer(source, target, flux), *[Transfer(None, _LEAK, apply("abs", flux))] * leaks]

    def _moves(self, place: int) -> list[Transfer]:
        found = (*self._own(place), *self.changes[place])
        return [each for each in found if each.amount is not ZERO and (each.source or each.target)]

    def _assigned(self, action: Assignment, totals: bool) -> list[_Action]:
        key, value = action.name, self._model.inline(action.value)
        found: list[_Action] = []
        if key in self._free or key in self._model.parameter:
            found.append(Assignment(key, self._emptied(value)))
        elif key in self._face.empty:
            found.append(Transfer(None, _LEAK, apply("abs", self._emptied(value))))
        if part := self.tangent.part.get(key):
            new = self.created.get(action, ZERO)
            old = sub(self.tangent(value), new) if new is not ZERO else self.tangent(value)
            if totals:
                found += [Transfer(None, f"@F {key}", new), Transfer(None, f"@V {key}", sub(name(part), old))]
            else:
                found.append(Assignment(part, add(old, mul(name(SCALE), new))))
        return found

    def _events(self, after: Sequence[_Action], totals: bool) -> Iterable[Event]:
        place = len(self._model.flows)
        for event in self._model.events:
            actions: list[_Action] = []
            for each in event.actions:
                made = self._moves(place) if isinstance(each, Transfer) else self._assigned(each, totals)
                actions += [replace(one, span=each.span) for one in made]
                place += isinstance(each, Transfer)
            if actions:
                when = event.trigger
                assert isinstance(when, Schedule)
                assert when.period
                times = (div(each, name(SPAN)) for each in (sub(when.start, name(ORIGIN)), when.period))
                yield Event(Schedule(*times), (*actions, *after))

    @cached_property
    def clock(self) -> Substitution:
        """From the model's time to the run's. A table that ends is read round and round."""
        now, period = add(name(ORIGIN), mul(name(SPAN), TIME)), self._model.period
        assert period
        found = {TIME: now, name(CLOCK): now}
        for each in ending_series(self._model):
            first = num(each.value.times[0])
            wrapped = node(each.op, (add(first, within_period(sub(now, first), period)),), each.value)
            found |= {each: wrapped, node(each.op, (name(CLOCK),), each.value): wrapped}
        return Substitution(found)

    def _parameters(self, used: Collection[str]) -> tuple[Parameter, ...]:
        """Only those that matter, so that runs which differ in no other can be seen to be the same."""
        own, resumed = list[Parameter](), set_by_events(self._model)
        for each in self._model.parameters:
            value = each.value
            if each.name in resumed:
                before = value if each.derived else name(declared(each.name))
                value = choose(name(RESUMED), name(left(each.name)), before)
            own.append(Parameter(each.name, value))
        needed = {*used, *resumed}
        for each in reversed(own):
            needed.update(names_in(each.value) if each.name in needed else ())
        inputs = (Parameter(each, ZERO) for each in sorted(needed) if each.startswith("@"))
        return (*inputs, *(each for each in own if each.name in needed))

    def system(
        self,
        outputs: Mapping[str, Expr],
        *,
        flows: Sequence[Transfer] = (),
        after: Sequence[_Action] = (),
        totals: Sequence[str] = (),
    ) -> System:
        """`flows` are further ones, `after` follows each event, and `totals` are further compartments."""
        clock, moves = self.clock, [e for place in range(len(self._model.flows)) for e in self._moves(place)]
        made = tuple(
            Flow(e.source, e.target, mul(name(SPAN), clock(e.amount)), False) for e in (*moves, *flows)
        )
        events = tuple(
            replace(event, actions=tuple(_with(each, clock(amount(each))) for each in event.actions))
            for event in self._events(after, bool(totals))
        )
        names = (*self.present, *self.tangent.part.values(), *totals, _LEAK)
        outputs = {key: clock(each) for key, each in outputs.items()}
        roots = [*(each.rate for each in made), *(amount(e) for event in events for e in event.actions)]
        times = [e for event in events for e in vars(event.trigger).values() if e]
        used = set(names_in(*roots, *times, *outputs.values())) - set(names)
        graph = FlowGraph(
            tuple(Compartment(each, ZERO) for each in names), self._parameters(used), (), made, events=events
        )
        places = tuple(self._model.position[each] for each in self.present)
        return System(graph, places, len(self.tangent.part), outputs, self._is_linear(roots))

    def _is_linear(self, roots: list[Expr]) -> bool:
        parts = set(self.tangent.part.values())
        slopes = [each for each in roots if not parts.isdisjoint(names_in(each))]
        switches = [each for each in walk(roots) if each.op in (*CONDITIONS, "floor")]
        return self._free.isdisjoint(names_in(*slopes, *switches))


def _with(action: _Action, value: Expr) -> _Action:
    return replace(action, value=value) if isinstance(action, Assignment) else replace(action, amount=value)


def free_on(graph: FlowGraph, face: Face) -> list[str]:
    return [each for each in graph.names if each in felt(graph) - face.fixed and each not in face.empty]


def variational(graph: FlowGraph, face: Face) -> System:
    """The change is of the free compartments. Its outputs are the parameters that events set."""

    def make() -> System:
        build = _Builder(graph, face, free_on(graph, face))
        part = build.tangent.part
        for place, (flow, flux) in enumerate(zip(build.spread.flows, build.classes.fluxes, strict=True)):
            ends = (part.get(each or "") for each in (flow.source, flow.target))
            build.changes[place].append(Transfer(next(ends), next(ends), build.tangent(flux)))
        return build.system({left(each): name(each) for each in set_by_events(graph)})

    return graph.remember(("variational", face), make)


def infection(graph: FlowGraph, face: Face, rows: tuple[str, ...]) -> System:
    """dz/dt = (SCALE F - V) z, with z kept at a sum of 1, since its growth may be past any number's range.

    The outputs are the logarithm of that growth, and 1 plus the integral of what is negative in F z.
    """

    def make() -> System:
        build = _Builder(graph, face, rows)
        build.count_created()
        part, net, gains = build.tangent.part, list[Expr](), defaultdict[str, list[Expr]](list)
        for term, flow, moved, is_new in build.terms():
            source, target = part.get(flow.source or ""), part.get(flow.target or "")
            moves = [Transfer(source, target, moved)]
            if is_new and target:
                moves = [Transfer(source, None, moved), Transfer(None, target, mul(name(SCALE), moved))]
            build.changes[term.flow] += moves
            if term.flow < len(graph.flows):
                net += [
                    e.amount if e.target else neg(e.amount) for e in moves if bool(e.source) != bool(e.target)
                ]
                gains[target or ""] += [moved] * bool(is_new and target)
        size = add(*map(name, part.values()))
        growth = share(add(*net), size)
        after = [
            Assignment(_SIZE, apply("max", size, num(1e-300))),
            Assignment(_LOST, add(name(_LOST), apply("log", name(_SIZE)))),
            *(Assignment(each, div(name(each), name(_SIZE))) for each in part.values()),
        ]
        negative = (mul(name(SPAN), apply("min", add(*each), ZERO)) for each in gains.values() if each)
        outputs = {
            "growth": add(apply("cumulative", mul(name(SPAN), growth)), name(_LOST)),
            "sign": apply("cumulative", add(ONE, *negative)),
        }
        dilution = [Transfer(each, None, mul(growth, name(each))) for each in part.values()]
        return build.system(outputs, flows=dilution, after=after)

    return graph.remember(("periodic infection", face, rows), make)


def integrals(graph: FlowGraph, face: Face, rows: tuple[str, ...]) -> System:
    """z stays as it starts, and is followed by the integrals of F z and then of V z, pulses included."""

    def make() -> System:
        build = _Builder(graph, face, rows)
        build.count_created()
        for term, flow, moved, is_new in build.terms():
            moves = build.changes[term.flow]
            if flow.source in rows:
                moves.append(Transfer(None, f"@V {flow.source}", moved))
            if flow.target in rows and is_new:
                moves.append(Transfer(None, f"@F {flow.target}", moved))
            elif flow.target in rows:
                moves.append(Transfer(f"@V {flow.target}", None, moved))
        return build.system({}, totals=[f"@{matrix} {each}" for matrix in "FV" for each in rows])

    return graph.remember(("integrals of F and V", face, rows), make)
