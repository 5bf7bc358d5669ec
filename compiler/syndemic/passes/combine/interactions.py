"""The factors that `interactions` puts on flows, on susceptibility and on infectivity."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

from syndemic.passes.combine.parts import labels_of
from syndemic.passes.combine.states import Population, State, States
from syndemic.passes.combine.trees import Subscripts, flows_in, mapped, no_such
from syndemic_dsl import syntax
from syndemic_dsl.errors import refused

Subject = tuple[str, str]  # ("label", its name in the combined model), or a property and a pathogen
Factors = list[tuple[str, syntax.Expression]]


@dataclass(eq=False)
class _Rule:
    written: syntax.Scaling
    where: tuple[Population, set[State]] | None
    matched: bool = False


class Interactions:
    def __init__(self, file: syntax.File, states: States, read: Callable[[Any], Any]) -> None:
        self._states, self._read = states, read
        self.labels = {
            f"{part.name}.{label}": states.renamed[part, label]
            for part in states.parts.values()
            for _, flow in part.flows
            for label in labels_of(flow)
        }
        self.labels |= {each: each for _, flow in flows_in(file) for each in labels_of(flow)}
        self._rules: dict[Subject, list[_Rule]] = {}
        for each in file.all(syntax.Scaling):
            rule = _Rule(each, states.select(each.when) if each.when else None)
            self._rules.setdefault(self._subject(each), []).append(rule)

    def _subject(self, written: syntax.Scaling) -> Subject:
        word = written.subject
        if written.pathogen is None:
            if word.subscripts or word.joined:
                raise refused("E659", word.span, name=word.written, kind="labelled flow")
            if word.text not in self.labels and word.text not in self.labels.values():
                raise no_such("labelled flow", word, self.labels)
            return "label", self.labels.get(word.text, word.text)
        if word.text not in (kinds := ("susceptibility", "infectivity")):
            raise no_such("property", word, kinds)
        known = [each for part in self._states.parts.values() for each in part.pathogens.values()]
        if written.pathogen.text not in known:
            raise no_such("pathogen", written.pathogen, known)
        return word.text, written.pathogen.text

    def weighed(self, pathogens: Iterable[str]) -> tuple[str, ...]:
        return tuple(each for each in pathogens if ("infectivity", each) in self._rules)

    def holding(
        self, subjects: Collection[Subject], population: Population | None, state: State
    ) -> list[_Rule]:
        rules = (rule for each in subjects for rule in self._rules.get(each, ()))
        return [r for r in rules if r.where is None or (r.where[0] is population and state in r.where[1])]

    def factors(
        self, subjects: Collection[Subject], population: Population | None, state: State, at: Subscripts
    ) -> Factors:
        """In a factor, an index's own name stands for the stratum of those whom it applies to."""
        here = dict(zip(population.indexes, at, strict=False)) if population else {}

        def placed(node: Any) -> Any:
            if isinstance(node, syntax.Name):
                found = tuple(here.get(getattr(each, "text", ""), each) for each in node.subscripts)
                return replace(node, subscripts=found)
            return mapped(node, placed)

        found: Factors = []
        for rule in self.holding(subjects, population, state):
            rule.matched = True
            factor = self._read(placed(rule.written.factor))
            if rule.written.operator == "/" and getattr(factor, "operators", "+")[0] in ("*", "/"):
                # `x / a * b` reads from left to right, like any other product.
                found += zip(("/", *factor.operators), factor.operands, strict=True)
            else:
                found.append((rule.written.operator, factor))
        return found

    def check_matched(self) -> None:
        for rules in self._rules.values():
            for rule in rules:
                if not rule.matched:
                    raise refused("E662", rule.written.span)
