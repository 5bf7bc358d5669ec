"""The populations of a combined model: their states, the names of those, and conditions on them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from math import prod

from syndemic.graph.collapse import stem
from syndemic.passes.combine.parts import Part, labels_of, stratum
from syndemic.passes.combine.trees import shape, unsupported
from syndemic_dsl import limits, syntax
from syndemic_dsl.diagnostics import Diagnostic, closest
from syndemic_dsl.errors import ModelError, refused
from syndemic_dsl.names import declare, once

State = tuple[str, ...]  # one class from each part that has the population


@dataclass(eq=False)
class Population:
    parts: list[Part]
    written: list[syntax.Compartments]
    names: dict[State, str] = field(default_factory=dict)  # the states that are not excluded
    start: State = ()
    excluded: list[State] = field(default_factory=list)

    @property
    def shared(self) -> bool:
        return len(self.parts) > 1

    @property
    def title(self) -> str:
        return self.written[0].name.text if self.written[0].name else ""

    @property
    def indexes(self) -> list[str]:
        name = self.written[0].name
        found = name.subscripts if name else ()
        return [getattr(getattr(each, "index", each), "text", "") for each in found]

    def classes(self, axis: int) -> list[str]:
        return [each.name.text for each in self.written[axis].members]

    def members(self, axis: int) -> list[str]:
        """A part's own compartments, strata and all."""
        classes = set(self.classes(axis))
        return [each for each in self.parts[axis].graph.names if stem(each) in classes]

    def strata(self, axis: int) -> list[tuple[str, ...]]:
        return list(dict.fromkeys(map(stratum, self.members(axis))))

    def is_infected(self, state: State) -> bool:
        return any(each in part.infected for part, each in zip(self.parts, state, strict=True))

    def having(self, fixed: dict[int, str]) -> list[State]:
        return [each for each in self.names if all(each[axis] == it for axis, it in fixed.items())]


def changed(state: State, fixed: dict[int, str]) -> State:
    return tuple(fixed.get(axis, each) for axis, each in enumerate(state))


class States:
    def __init__(self, file: syntax.File, parts: Sequence[Part]) -> None:
        self.parts = {each.name: each for each in parts}
        self.own = declare(file, [])
        self.populations = _populations(parts)
        self.home = {
            (part, each): (population, axis)
            for population in self.populations
            for axis, part in enumerate(population.parts)
            for each in population.classes(axis)
        }
        _check_size(self.populations, parts)
        aliases = file.all(syntax.Alias)
        files = [file, *(part.file for part in parts)]
        self.parameters = {each.name.text for its in files for each in its.all(syntax.Parameter)}
        self._titles = {each.title for each in self.populations if each.shared}
        self.taken = {"t", *self.own, *self.parameters, *self._titles, *(each.name.text for each in aliases)}
        self.taken |= {each.name.text for part in parts for each in part.file.all(syntax.Index)}
        self.renamed = self._rename(parts)
        self.named: dict[str, tuple[Population, State]] = {}
        self.aliases: dict[tuple[Population, State], syntax.Alias] = {}
        self._read_aliases(aliases)
        self.titled = {self.title(each): each for each in self.populations}
        for population in self.populations:
            self._name_states(population)
        self._exclude(file.all(syntax.Exclusion))

    def fresh(self, wish: str) -> str:
        text, number = wish, 1
        while text in self.taken:
            text = f"{wish}_{(number := number + 1)}"
        self.taken.add(text)
        return text

    def _rename(self, parts: Sequence[Part]) -> dict[tuple[Part, str], str]:
        """A name that is not shared stays as it is, unless it clashes: then it starts with its part's."""
        owned = [
            (part, text)
            for part in parts
            for text in dict.fromkeys([*part.symbols, *(a for _, f in part.flows for a in labels_of(f))])
            if (kind := part.kinds([text])) != {"parameter"}
            and not (kind == {"population"} and text in self._titles)
            and not (kind == {"compartment"} and self.home[part, text][0].shared)
        ]
        count = Counter(text for _, text in owned)
        kept = {text for text in count if count[text] == 1 and text not in self.taken}
        self.taken |= kept
        return {(p, text): text if text in kept else self.fresh(f"{p.name}_{text}") for p, text in owned}

    def _read_aliases(self, aliases: Sequence[syntax.Alias]) -> None:
        problems: list[Diagnostic] = []
        declared = [each.name for each in self.own.values()]
        declared += [it.name for each in self.populations if each.shared and (it := each.written[0]).name]
        declared += [it.name for each in self.parts.values() for it in each.file.all(syntax.Parameter)]
        distinct = {each.text: each for each in declared}
        once([*distinct.values(), *(each.name for each in aliases)], problems)
        if problems:
            raise ModelError(problems)
        for alias in aliases:
            if any(each.subscripts for each in (alias.name, alias.state, *alias.state.joined)):
                raise refused("E671", alias.span, written=alias.written)
            population, fixed = self.partial(alias.state)
            key = population, changed(population.start, fixed)
            if key in self.aliases:
                raise refused("E661", alias.span, name=self.aliases[key].name.text)
            self.aliases[key] = alias
            if not population.shared:
                self.renamed[population.parts[0], key[1][0]] = alias.name.text

    def _name_states(self, population: Population) -> None:
        """In order of how many classes are away from the start, and then of the aliases."""
        classes = [population.classes(axis) for axis in range(len(population.parts))]
        every = [each[::-1] for each in product(*reversed(classes))]
        if population.shared:
            order = {key: at for at, key in enumerate(self.aliases)}
            away = {s: sum(a != b for a, b in zip(s, population.start, strict=True)) for s in every}
            every.sort(key=lambda s: (away[s], order.get((population, s), len(order))))
        count = Counter(each for its in classes for each in its)
        for state in every:
            if not population.shared:
                text = self.renamed[population.parts[0], state[0]]
            elif given := self.aliases.get((population, state)):
                text = given.name.text
            else:
                pieces = zip(population.parts, state, population.start, strict=True)
                wish = "_".join(c if count[c] == 1 else f"{c}_{p.name}" for p, c, s in pieces if c != s)
                text = self.fresh(wish or state[0])
            population.names[state] = text
            self.named[text] = population, state

    def _exclude(self, exclusions: Sequence[syntax.Exclusion]) -> None:
        for each, (population, states) in [(each, self.select(each.states)) for each in exclusions]:
            if not states:
                raise refused("E662", each.span)
            if population.start in states or not population.shared:
                culprit = min(states, key=population.start.__ne__)
                raise refused("E663", each.span, name=population.names[culprit])
            population.excluded += [key for key in population.names if key in states]
            population.names = {key: text for key, text in population.names.items() if key not in states}

    def title(self, population: Population) -> str:
        """Its name in the combined model."""
        return self.renamed.get((population.parts[0], population.title), population.title)

    def part_of(self, word: syntax.Name) -> tuple[Part, str]:
        prefix, _, text = word.text.partition(".")
        if prefix not in self.parts:
            known = ", ".join(f"`{each}`" for each in self.parts)
            raise refused("E658", word.span, closest(prefix, self.parts), name=prefix, known=known)
        return self.parts[prefix], text

    def is_state(self, word: syntax.Name) -> bool:
        return bool(word.joined) or (
            self.part_of(word) in self.home if "." in word.text else word.text in self.named
        )

    def partial(self, word: syntax.Name) -> tuple[Population, dict[int, str]]:
        """The classes that a name, or names joined by `&`, fix. A product's own name fixes them all."""
        found: list[tuple[Population, int, str]] = []
        for each in (word, *word.joined):
            if each.text in self.named:
                population, state = self.named[each.text]
                found += [(population, axis, it) for axis, it in enumerate(state)]
            elif "." in each.text and (key := self.part_of(each)) in self.home:
                found.append((*self.home[key], key[1]))
            else:
                known = [f"{part.name}.{text}" for part, text in self.home]
                same = [it for it in known if it.endswith(f".{each.text}")]
                near = same[0] if same else closest(each.text, [*known, *self.named])
                raise refused("E659", each.span, near, name=each.text, kind="class")
        fixed = {axis: it for _, axis, it in found}
        if any(population is not found[0][0] or fixed[axis] != it for population, axis, it in found):
            raise refused("E660", word.span, written=word.written)
        return found[0][0], fixed

    def select(self, condition: syntax.Expression) -> tuple[Population, set[State]]:
        """The population that a condition speaks of, and the states in which it holds."""
        match condition:
            case syntax.Group(inner=inner):
                return self.select(inner)
            case syntax.Name() if not any(each.subscripts for each in (condition, *condition.joined)):
                population, fixed = self.partial(condition)
                return population, set(population.having(fixed))
            case syntax.Operation(operators=("and" | "or" | "not" as operator, *_), operands=operands):
                populations, sets = zip(*map(self.select, operands), strict=True)
                if len(set(populations)) > 1:
                    raise refused("E660", condition.span, written=condition.written)
                if operator == "not":
                    return populations[0], set(populations[0].names) - sets[0]
                return populations[0], (set.intersection if operator == "and" else set.union)(*sets)
        raise refused("E664", condition.span)


def _populations(parts: Sequence[Part]) -> list[Population]:
    found: dict[object, Population] = {}
    for part in parts:
        for block in part.file.all(syntax.Compartments):
            if block.members:
                population = found.setdefault(block.name.text if block.name else block, Population([], []))
                population.parts.append(part)
                population.written.append(block)
                population.start += (_start(part, block),)
    shared = [each for each in found.values() if each.shared]
    for part in parts:
        if parts[1:] and not any(part in each.parts for each in shared):
            raise refused("E654", part.written.span, name=part.name)
    for population in shared:
        first = population.written[0]
        for axis, block in enumerate(population.written):
            for member in block.members:
                if member.name.subscripts:
                    what = "a class with strata of its own, in a shared population"
                    raise unsupported(member.name.span, what, "give the strata to the whole population")
            if population.strata(axis) != population.strata(0) or shape(block.name) != shape(first.name):
                name = block.name or block
                raise refused("E656", name.span, name=population.title, other=first.span)
    return sorted(found.values(), key=lambda each: not each.shared)


def _start(part: Part, block: syntax.Compartments) -> str:
    """The class of those who never met this disease: uninfected, open to it, and the first such."""
    graph, classes = part.graph, part.classes
    occupied = set(map(stem, classes.occupied))
    exposed = {stem(graph.flows[at].source or "") for at in classes.transmitted}
    born = {stem(flow.target or "") for flow in graph.flows if flow.source is None}
    names = [each.name.text for each in block.members]
    return max(names, key=lambda it: (it in occupied, it not in part.infected, it in exposed, it in born))


def _check_size(populations: Sequence[Population], parts: Sequence[Part]) -> None:
    compartments = flows = 0
    for each in populations:
        sizes = [len(block.members) for block in each.written]
        compartments += prod(sizes[1:]) * len(each.members(0))
        for axis, part in enumerate(each.parts):
            members = set(each.members(axis))
            flows += sum(flow.source in members for flow in part.graph.flows) * prod(sizes) // sizes[axis]
    for what, size, most in (
        ("compartments", compartments, limits.MOST_COMPARTMENTS),
        ("flows", flows, limits.MOST_FLOWS),
    ):
        if size > most:
            raise refused("E657", parts[-1].written.span, size=f"{size:,}", what=what, limit=f"{most:,}")
