"""What the scripts share: the model's part, in whichever language a subclass spells out."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import ClassVar

from syndemic.exchange.portable import Portable
from syndemic.exchange.safe_names import SafeNames
from syndemic.exchange.scripts.formulas import Formulas, Syntax
from syndemic.exchange.scripts.stops import Stops
from syndemic.expr.nodes import ZERO, Expr, Series, Substitution, name, names_in, num
from syndemic.graph.flowgraph import Assignment, Event, FlowGraph, Parameter, amount
from syndemic.render.style import one_line
from syndemic.render.tables import csv_text

WIDTH = 100
Row = tuple[str, str]  # code, and its comment
_OURS = ("rates", "outputs", "switches", "crossings", "triggers", "initial")
_CAPITALS = ("UNTIL", "POINTS", "SCAN", "HEADER", "EVENTS")
_HELPERS = ("share", "if", "interpolate", "reached", "repeats")


class Script(ABC):
    """`PIECES` is the fixed code. Each word in it is kept from the model's names, so none can be hidden."""

    SYNTAX: ClassVar[Syntax]
    PIECES: ClassVar[Mapping[str, str]]
    KEYWORDS: ClassVar[Sequence[str]]
    COMMENT: ClassVar[str] = "#"
    ASSIGN: ClassVar[str] = "{} = {}"
    INDENT: ClassVar[str] = "  "
    SHARED: ClassVar[str] = ""  # goes before the name of a value that functions take from outside
    CONTINUE: ClassVar[str] = ""
    BETWEEN: ClassVar[str] = ", "  # the entries of a vector

    def __init__(self, model: Portable, until: float, points: int) -> None:
        self.model, self._until, self._points = model, until, points
        graph = model.graph
        self._starts = {each.name: model.new_name(f"{each.name}_0") for each in model.settings}
        self._at_start = Substitution({name(key): name(each) for key, each in self._starts.items()})
        for each in model.formulas:
            self._at_start.bind(name(each.name), self._at_start(each.value))
        self.names = SafeNames(model.names, self.reserved())
        self.states = [*graph.names, *(each.name for each in model.integrals), *self._starts]
        self._constants = {*(each.name for each in model.constants), *self._starts.values()}
        self._series: dict[Series, tuple[str, str]] = {}
        self._amounts: list[str] = []
        self.formula = Formulas(self.SYNTAX, self._identifier, self._series_names)
        self._stops = Stops(model)
        self._events = [self.names.fresh(f"event_{place + 1}") for place in range(len(model.events))]

    @classmethod
    def reserved(cls) -> set[str]:
        code = "\n".join([*cls.PIECES.values(), *cls.SYNTAX.words.values(), cls.SYNTAX.choice])
        code = re.sub(rf"""\"\"\".*?\"\"\"|"[^"\n]*"|'[^'\n]*'|{cls.COMMENT}.*""", "", code)
        functions = ("exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "floor", "min", "max", "sum", "pi")
        words = re.findall(r"(?<![\w.$])[A-Za-z]\w*", code)
        return {
            *words,
            *cls.KEYWORDS,
            *_OURS,
            *_CAPITALS,
            *(each for each in functions if each not in cls.SYNTAX.words),
        }

    @abstractmethod
    def vector(self, head: str, rows: Sequence[Row]) -> list[str]:
        """The lines of `head` and a vector."""

    @abstractmethod
    def function(self, label: str, about: str, body: list[str], used: set[str], result: Sequence[Row]) -> str:
        """A function of `t` and `y`, in which the states that are `used` have their names."""

    @abstractmethod
    def text_literal(self, text: str) -> str: ...

    @abstractmethod
    def listed(self, items: Sequence[str], *, functions: bool = False) -> str: ...

    @abstractmethod
    def assemble(self, heading: list[str], values: list[str], functions: list[str]) -> str: ...

    def _identifier(self, real: str) -> str:
        return self.SHARED * (real in self._constants) + self.names[real]

    def initial_entry(self, state: str, value: str) -> str:
        return value

    def comment(self, words: str) -> str:
        return f"{self.COMMENT} {one_line(words)}".rstrip()

    def lines(self, rows: Iterable[Row], indent: str = "") -> list[str]:
        """Long code is broken after an operator or a comma, and comments line up."""
        broken = [(self._broken(code), about) for code, about in rows]
        column = max((len(code[-1]) for code, about in broken if about and len(code[-1]) < 60), default=0)
        for code, about in broken:
            if about:
                code[-1] = f"{code[-1].ljust(column)}  {self.comment(about)}"
        return [indent + line for code, _ in broken for line in code]

    def _broken(self, code: str) -> list[str]:
        found = [""]
        for piece in re.split(r"(?<= [-+] )|(?<=[,;] )", code):
            if found[-1].strip() and len(found[-1] + piece) > WIDTH - 12:
                found[-1:] = [found[-1].rstrip() + self.CONTINUE, self.INDENT]
            found[-1] += piece
        return found

    def assignment(self, target: str, value: str) -> str:
        return self.ASSIGN.format(target, value)

    def _row(self, target: str, value: str, about: str = "") -> Row:
        return self.assignment(target, value), about

    def _about(self, real: str, description: str, *, always: bool = False) -> str:
        shown = real if always or self.names[real] not in (real, f"{real}_") else ""
        return ": ".join(filter(None, [shown, one_line(description)]))

    def _series_names(self, series: Series) -> tuple[str, str]:
        if series not in self._series:
            label = self.names.fresh(series.column or PurePath(series.file).stem)
            self._series[series] = self.SHARED + self.names.fresh(f"{label}_times"), self.SHARED + label
        return self._series[series]

    def _needs(self, roots: Iterable[Expr], used: set[str]) -> list[Row]:
        """The formulas that these expressions need, in order. Adds every name that they use to `used`."""
        wanted, found = set(names_in(*roots)), []
        for each in reversed(self.model.formulas):
            if each.name in wanted:
                wanted.update(names_in(each.value))
                found.append(each)
        used |= wanted
        return [
            self._row(self.names[e.name], self.formula.number(e.value), self._about(e.name, e.description))
            for e in reversed(found)
        ]

    def _table(self, label: str, about: str, values: Sequence[Expr], notes: Sequence[str] = ()) -> str:
        used: set[str] = set()
        body = self.lines(self._needs(values, used))
        result = list(zip(map(self.formula, values), notes or [""] * len(values), strict=True))
        return self.function(label, about, body, used, result)

    def _event(self, label: str, event: Event) -> str:
        rows: list[Row] = []
        for step in event.steps:
            rows += self._needs(map(amount, step), set())
            values = [self.formula.number(amount(each)) for each in step]
            if len(step) > 1 or not isinstance(step[0], Assignment):
                self._amounts += [self.names.fresh("amount") for _ in step[len(self._amounts) :]]
                rows += [self._row(*each) for each in zip(self._amounts, values, strict=False)]
                values = self._amounts
            for action, value in zip(step, values, strict=False):
                if isinstance(action, Assignment):
                    rows.append(self._row(self.names[action.name], value))
                    continue
                for end, sign in ((action.source, "-"), (action.target, "+")):
                    if end:
                        rows.append(self._row(self.names[end], f"{self.names[end]} {sign} {value}"))
        result = [(self.BETWEEN.join(self.names[each] for each in self.states), "")]
        return self.function(label, "The state after the event.", self.lines(rows), set(self.states), result)

    def _functions(self) -> Iterator[str]:
        model, stops, graph = self.model, self._stops, self.model.graph
        flowing = FlowGraph(graph.compartments, (), (), tuple(model.flows))
        rates = [
            *flowing.derivatives,
            *(each.value for each in model.integrals),
            *[ZERO] * len(model.settings),
        ]
        yield self._table("rates", "How fast each state changes.", rates, self.states)
        used = set(graph.names)
        body = self.lines(self._needs([each.value for each in model.observables], used))
        result = [(self.BETWEEN.join(self.names[each] for each in graph.names), "")]
        result += [
            (self.formula.number(each.value), self._about(each.name, each.description, always=True))
            for each in model.observables
        ]
        yield self.function("outputs", "The compartments, then the observables.", body, used, result)
        if model.events:
            yield self._table("triggers", "Each event fires when its entry rises.", stops.triggers)
            yield from map(self._event, self._events, model.events)
        if stops.switches:
            yield self._table("switches", "The solver stops at each time when one changes.", stops.switches)
        if stops.crossings:
            yield self._table("crossings", "The solver stops where one changes.", stops.crossings)

    def _driver(self) -> list[str]:
        stops, events = self._stops, bool(self.model.events)
        wanted = [each for each in _HELPERS if each in self.formula.called and each in self.PIECES]
        if not (events or stops.switches):
            return [self.PIECES[each] for each in (*wanted, "solve", "simulate")]
        features = {"switches": bool(stops.switches), "crossings": bool(stops.crossings), "events": events}
        features["no crossings"] = not stops.crossings
        wanted += ["solve between stops", *(key for key, on in features.items() if on and key in self.PIECES)]
        lines = (line.partition(f"  {self.COMMENT} if ") for line in self.PIECES["stepping"].split("\n"))
        stepping = "\n".join(code for code, _, feature in lines if features.get(feature, True))
        return [*(self.PIECES[each] for each in wanted), stepping]

    def _parameter(self, each: Parameter) -> Row:
        words = each.description
        if each.unit and each.scale == 1:  # otherwise the number is no longer in that unit
            words = f"{words} ({each.unit})" if words else each.unit
        if each.name in self._starts:
            words = f"{words}, until an event changes it".removeprefix(", ")
        target = self._starts.get(each.name, each.name)
        return self._row(
            self._identifier(target), self.formula.number(each.value), self._about(target, words)
        )

    def _values(self) -> Iterator[str]:
        model, graph = self.model, self.model.graph
        order = {each.name: place for place, each in enumerate(graph.parameters)}
        parameters = sorted([*model.constants, *model.settings], key=lambda p: order.get(p.name, len(order)))
        if parameters:
            yield "\n".join([self.comment("Parameters"), *self.lines(map(self._parameter, parameters))])
        starts = [(each.name, self._at_start(each.initial), each.description) for each in graph.compartments]
        starts += [(each.name, ZERO, "a running total") for each in model.integrals]
        starts += [(key, name(each), "events change it") for key, each in self._starts.items()]
        unnamed = not self.initial_entry(graph.names[0], "")
        rows = [
            (self.initial_entry(key, self.formula.number(value)), self._about(key, words, always=unnamed))
            for key, value, words in starts
        ]
        yield "\n".join([self.comment("The state at t = 0"), *self.vector(f"{self.SHARED}initial", rows)])
        for series, labels in self._series.items():
            numbers = ([self.formula(num(x)) for x in each] for each in (series.times, series.values))
            rows = [self._row(a, self.listed(b)) for a, b in zip(labels, numbers, strict=True)]
            yield "\n".join([self.comment(f"From {PurePath(series.file).name}"), *self.lines(rows)])
        yield self._run_settings()

    def _run_settings(self) -> str:
        model, shared = self.model, self.SHARED
        rows = [
            self._row(f"{shared}UNTIL", self.formula(num(self._until)), "the last time"),
            self._row(f"{shared}POINTS", str(self._points), "how many output times"),
        ]
        if self._stops.switches or self._stops.crossings:
            about = "how often to look for a reason to stop"
            rows.append(self._row(f"{shared}SCAN", f"{shared}UNTIL / 10000", about))
        columns = csv_text(("t", *model.graph.names, *(each.name for each in model.observables)), ())
        header = self.ASSIGN.format(f"{shared}HEADER", self.text_literal(columns.removesuffix("\n")))
        return "\n".join([*self.lines(rows), header])

    def event_list(self) -> list[str]:
        row = self._row("EVENTS", self.listed(self._events, functions=True))
        return ["\n".join(self.lines([row]))] if self._events else []

    def text(self) -> str:
        graph = self.model.graph
        heading = [graph.title] if one_line(graph.title) else []
        heading.append("Exported by Syndemic. Run it to print the simulation as CSV.")
        if graph.time_unit:
            heading.append(f"Time is in {graph.time_unit}s, and every rate is per {graph.time_unit}.")
        if self.model.left_out:
            heading.append(f"Left out, as only Syndemic can work them out: {', '.join(self.model.left_out)}.")
        functions = list(self._functions())  # first, to learn which series and helpers they use
        values = list(self._values())
        return self.assemble([self.comment(each) for each in heading], values, [*functions, *self._driver()])


def pieces(text: str) -> dict[str, str]:
    """Fixed code, under headings of the form `== name`."""
    parts = re.split(r"^== (.*)\n", text, flags=re.MULTILINE)[1:]
    return {key: code.strip("\n") for key, code in zip(parts[::2], parts[1::2], strict=True)}
