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
from syndemic.expr.nodes import FUNCTIONS, ZERO, Expr, Substitution, name, num
from syndemic.graph.flowgraph import Assignment, Event, Parameter, amount
from syndemic.render.style import one_line
from syndemic.render.tables import csv_text

WIDTH = 100
Row = tuple[str, str]  # code, and its comment
_OURS = ("rates", "outputs", "switches", "crossings", "triggers", "initial")
_CAPITALS = ("UNTIL", "POINTS", "SCAN", "T_START", "HEADER", "EVENTS")


class Script(ABC):
    """`PIECES` is the fixed code. Each word in it is kept from the model's names, so none can be hidden."""

    SYNTAX: ClassVar[Syntax]
    PIECES: ClassVar[Mapping[str, str]]
    KEYWORDS: ClassVar[Sequence[str]]
    COMMENT: ClassVar[str] = "#"
    ASSIGN: ClassVar[str] = "{} = {}"
    INDENT: ClassVar[str] = "  "
    CONTINUE: ClassVar[str] = ""
    BETWEEN: ClassVar[str] = ", "  # the entries of a vector
    NUMBERS: ClassVar[str] = "[{}]"  # a vector on one line
    NAMED_STATES: ClassVar[bool] = False  # whether the entries of a vector can have names

    def __init__(self, model: Portable, until: float, points: int) -> None:
        self._model, self._graph, self._until, self._points = model, model.graph, until, points
        self._starts = {each: model.new_name(f"{each}_0") for each in model.settings}
        self.names = SafeNames(model.names, self.reserved())
        self.states = [*self._graph.names, *(each.name for each in model.integrals), *model.settings]
        self._amounts: list[str] = []
        constants = {self._starts.get(each, each) for each in self._graph.parameter}
        self._formula = Formulas(self.SYNTAX, self.names, constants)
        self._stops = Stops(model)
        self._events = [self.names.fresh(f"event_{place + 1}") for place in range(len(self._graph.events))]

    @classmethod
    def reserved(cls) -> set[str]:
        code = "\n".join([*cls.PIECES.values(), *cls.SYNTAX.words.values(), cls.SYNTAX.choice])
        code = re.sub(rf"""\"\"\".*?\"\"\"|"[^"\n]*"|'[^'\n]*'|{cls.COMMENT}.*""", "", code)
        words = re.findall(r"(?<![\w.$])[A-Za-z]\w*", code)
        functions = {*FUNCTIONS, "sum", "pi"} - cls.SYNTAX.words.keys()
        return {*words, *cls.KEYWORDS, *_OURS, *_CAPITALS, *functions}

    @abstractmethod
    def vector(self, head: str, rows: Sequence[Row]) -> list[str]:
        """The lines of `head` and a vector."""

    @abstractmethod
    def function(self, label: str, about: str, body: list[str], used: set[str], result: Sequence[Row]) -> str:
        """A function of `t` and `y`, in which the states that are `used` have their names."""

    @abstractmethod
    def text_literal(self, text: str) -> str: ...

    @abstractmethod
    def assemble(self, heading: str, values: list[str], functions: list[str]) -> str: ...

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

    def _definitions(self, used: set[str]) -> list[Row]:
        return [
            self._row(self.names[e.name], self._formula.number(e.value), self._about(e.name, e.description))
            for e in self._graph.definitions
            if e.name in used
        ]

    def _table(self, label: str, about: str, values: Sequence[Expr], notes: Sequence[str] = ()) -> str:
        used = self._graph.names_behind(*values)
        body = self.lines(self._definitions(used))
        result = list(zip(map(self._formula, values), notes or [""] * len(values), strict=True))
        return self.function(label, about, body, used, result)

    def _event(self, label: str, event: Event) -> str:
        rows: list[Row] = []
        for step in event.steps:
            rows += self._definitions(self._graph.names_behind(*map(amount, step)))
            values = [self._formula.number(amount(each)) for each in step]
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
        model, stops, graph = self._model, self._stops, self._graph
        rates = [*graph.derivatives, *(each.value for each in model.integrals), *[ZERO] * len(model.settings)]
        yield self._table("rates", "How fast each state changes.", rates, self.states)
        used = graph.names_behind(*(each.value for each in graph.observables)).union(graph.names)
        body = self.lines(self._definitions(used))
        result = [(self.BETWEEN.join(self.names[each] for each in graph.names), "")]
        result += [
            (self._formula.number(each.value), self._about(each.name, each.description, always=True))
            for each in graph.observables
        ]
        yield self.function("outputs", "The compartments, then the observables.", body, used, result)
        if graph.events:
            yield self._table("triggers", "Each event fires when its entry rises.", stops.triggers)
            yield from map(self._event, self._events, graph.events)
        if stops.switches:
            yield self._table("switches", "The solver stops at each time when one changes.", stops.switches)
        if stops.crossings:
            yield self._table("crossings", "The solver stops where one changes.", stops.crossings)

    def _driver(self) -> Iterator[str]:
        """The fixed code that this model needs."""
        stops = self._stops
        needs = {"always", *self._formula.called, "stops" if self._events or stops.switches else "no stops"}
        needs.add("crossings" if stops.crossings else "no crossings")
        needs.update(["switches"] if stops.switches else [], ["events"] if self._events else [])
        return (self.piece(each, needs) for each in self.PIECES if each.partition(", ")[0] in needs)

    def piece(self, heading: str, needs: Iterable[str] = ()) -> str:
        """Fixed code, without the lines that this model does not need."""
        needs = {*needs, *(["start"] if self._model.original.calendar.start else [])}
        lines = (line.partition(f"  {self.COMMENT} if ") for line in self.PIECES[heading].split("\n"))
        return "\n".join(code for code, _, need in lines if not need or need in needs)

    def _parameter(self, each: Parameter) -> Row:
        words = each.description
        if each.unit and each.scale == 1:  # otherwise the number is no longer in that unit
            words = f"{words} ({each.unit})" if words else each.unit
        if each.name in self._starts:
            words = f"{words}, until an event changes it".removeprefix(", ")
        target = self._starts.get(each.name, each.name)
        value = self._formula.number(each.value)
        return self._row(self._formula.identifier(target), value, self._about(target, words))

    def _values(self) -> Iterator[str]:
        graph, formula = self._graph, self._formula
        if graph.parameters:
            yield "\n".join([self.comment("Parameters"), *self.lines(map(self._parameter, graph.parameters))])
        at_start = Substitution({name(key): name(each) for key, each in self._starts.items()})
        starts = [
            (each.name, at_start(graph.inline(each.initial)), each.description) for each in graph.compartments
        ]
        starts += [(each.name, ZERO, "a running total") for each in self._model.integrals]
        starts += [(key, name(each), "events change it") for key, each in self._starts.items()]
        rows = []
        for key, value, words in starts:
            label = f"{self.names[key]} = " if self.NAMED_STATES else ""
            rows.append((label + formula.number(value), self._about(key, words, always=not label)))
        yield "\n".join(
            [self.comment("The state at t = 0"), *self.vector(f"{self.SYNTAX.shared}initial", rows)]
        )
        for series, labels in formula.series.items():
            numbers = (", ".join(formula(num(x)) for x in each) for each in (series.times, series.values))
            rows = [self._row(a, self.NUMBERS.format(b)) for a, b in zip(labels, numbers, strict=True)]
            yield "\n".join([self.comment(f"From {PurePath(series.file).name}"), *self.lines(rows)])
        yield self._run_settings()

    def _run_settings(self) -> str:
        graph, shared, start = self._graph, self.SYNTAX.shared, self._model.original.calendar.start
        rows = [
            self._row(
                f"{shared}UNTIL",
                self._formula(num(self._until)),
                "the length of the run" if start else "the last time",
            ),
            self._row(f"{shared}POINTS", str(self._points), "how many output times"),
        ]
        if start:
            rows.append(self._row(f"{shared}T_START", self._formula(num(start)), "added to t in the table"))
        if self._stops.switches or self._stops.crossings:
            about = "how often to look for a reason to stop"
            rows.append(self._row(f"{shared}SCAN", f"{shared}UNTIL / 10000", about))
        columns = csv_text(("t", *graph.names, *(each.name for each in graph.observables)), ())
        header = self.ASSIGN.format(f"{shared}HEADER", self.text_literal(columns.removesuffix("\n")))
        return "\n".join([*self.lines(rows), header])

    def event_list(self, pattern: str, handle: str = "") -> list[str]:
        """The statement that lists the events' functions, if there are any."""
        row = self._row("EVENTS", pattern.format(", ".join(handle + each for each in self._events)))
        return ["\n".join(self.lines([row]))] if self._events else []

    def text(self) -> str:
        graph, left_out = self._model.original, self._model.left_out
        heading = [graph.title] if one_line(graph.title) else []
        heading.append("Exported by Syndemic. Run it to print the simulation as CSV.")
        if graph.time_unit:
            heading.append(f"Time is in {graph.time_unit}s, and every rate is per {graph.time_unit}.")
        if graph.calendar.declared:
            heading.append(f"In the code, t is the time since {graph.calendar.short(0)}.")
        if left_out:
            heading.append(f"Left out, as only Syndemic can work them out: {', '.join(left_out)}.")
        functions = list(self._functions())  # first, to learn which series and helpers they use
        values = list(self._values())
        return self.assemble("\n".join(map(self.comment, heading)), values, [*functions, *self._driver()])


def pieces(text: str) -> dict[str, str]:
    """Fixed code, under headings `== need` or `== need, part`. A line may end with a comment `if need`."""
    parts = re.split(r"^== (.*)\n", text, flags=re.MULTILINE)[1:]
    return {key: code.strip("\n") for key, code in zip(parts[::2], parts[1::2], strict=True)}
