"""Writes a model's strata out, so that `S[child]` is a plain name to all that follows.

Every statement first becomes a template, which tells the model's size before anything of that size is made.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

from syndemic.graph.collapse import stem
from syndemic.grouping import grouped
from syndemic.passes.strata.indexes import Context, Labels, check_size, read_index
from syndemic.passes.strata.loops import fixed
from syndemic.passes.strata.names import Names, flat
from syndemic.passes.strata.statements import Statement, Statements
from syndemic_dsl import limits, syntax
from syndemic_dsl.diagnostics import Diagnostic
from syndemic_dsl.errors import refused
from syndemic_dsl.names import once

_OF_STRATA = (syntax.Index, syntax.Loop, syntax.Reduction)


def expanded(
    file: syntax.File, problems: list[Diagnostic], sizes: Mapping[str, float]
) -> tuple[syntax.File, dict[str, tuple[str, ...]]]:
    """The flat file, with the author's spans, and the labels of each index.

    The file is empty if the strata have faults, lest others follow.
    """
    if not any(
        isinstance(each, _OF_STRATA) or (isinstance(each, syntax.Name) and each.subscripts)
        for each in syntax.walk(*file.declarations)
    ):
        return file, {}
    expansion = _Expansion(file, sizes)
    declarations = expansion.declarations()
    problems += [*expansion.problems, *dict.fromkeys(expansion.templates.notices)]
    indexes = {name: each.labels for name, each in expansion.names.indexes.items() if each}
    return replace(
        file, declarations=() if expansion.failed or expansion.problems else tuple(declarations)
    ), indexes


class _Expansion(Statements):
    def __init__(self, file: syntax.File, sizes: Mapping[str, float]) -> None:
        super().__init__(Names(file.unread, sizes))
        self.file = file
        self.compartments = 0.0
        self._ranked = 0

    def declarations(self) -> list[syntax.Node]:
        once([each.name for each in self.file.all(syntax.Index)], self.problems)
        for index in self.file.all(syntax.Index):
            self.names.indexes[index.name.text] = None
            with self.reporting():
                self.names.indexes[index.name.text] = read_index(index)
        self._declare_all()
        if self.failed:
            return []
        with self.reporting():
            parts = [self._sized(each) for each in self.file.declarations]
            found = [each for part in parts for each in part({})]
            return [*found, *self.templates.shared, *self._totals()]
        return []

    def _sized(self, written: syntax.Node) -> Statement:
        """The declaration's template, if the model is still within its limits with it."""
        part = self.each([written], Context())
        check_size(self.compartments, limits.MOST_COMPARTMENTS, "compartments", written)
        check_size(self.flows, limits.MOST_FLOWS, "flows", written)
        check_size(self.templates.terms, limits.MOST_TERMS, "terms in its formulas", written)
        return part

    def _declare_all(self) -> None:
        for each in self.file.all(syntax.Node):
            if isinstance(each, syntax.Compartments):
                for member in each.members:
                    self._declare(_member(member, each).name, "compartment")
                if each.name:
                    self._declare(each.name, "population")
                    self.names.members[each.name.text] = len(each.members)
            elif isinstance(each, syntax.Parameter | syntax.Definition):
                self._declare(each.name, getattr(each, "keyword", "parameter"))
        for loops, each in syntax.unlooped(self.file.all(syntax.Node)):
            with self.reporting():
                if isinstance(each, syntax.Flow) and each.name:
                    repeated = loops or each.name.subscripts or any(map(self._whole, each.sources))
                    self.names.declare(each.name, "label", None if repeated else ())
                elif isinstance(each, syntax.Equation) and each.compartment:
                    self._implied(each.compartment, loops)

    def _declare(self, word: syntax.Name, kind: str) -> None:
        with self.reporting():
            self.names.declare(word, kind, self.names.indexes_of(word))

    def _implied(self, word: syntax.Name, loops: Iterable[syntax.Over]) -> None:
        """An equation declares its compartment, if nothing else does."""
        if word.text in self.names.declared:
            return
        binders = {each.variable.text: each for over in loops for each in over.binders}
        word = replace(
            word, subscripts=tuple(binders.get(getattr(e, "text", ""), e) for e in word.subscripts)
        )
        self.names.declare(word, "compartment", self.names.indexes_of(word))
        family = self.names.declared[word.text]
        self.compartments += math.prod(len(each.labels) for each in family.indexes or ())
        check_size(self.compartments, limits.MOST_COMPARTMENTS, "compartments", word)
        if family.indexes:
            family.entries = [flat(word.text, row) for row in product(*(i.labels for i in family.indexes))]

    def _statement(self, written: syntax.Node, context: Context) -> Statement:
        match written:
            case syntax.Index():
                return fixed(())
            case syntax.Compartments():
                return self._population(written)
            case syntax.Compartment():
                return self._declared(written, "initial")
            case syntax.Definition():
                return self._declared(written, "value")
            case syntax.Parameter():
                return self._declared(written, "quantity", "range", "distribution")
            case syntax.Block():
                members = self.each(written.members, Context(disease_free=written.keyword == "disease_free"))
                return lambda labels: [replace(written, members=_by_compartment(list(members(labels))))]
        return super()._statement(written, context)

    def _declared(self, written: Any, *fields: str) -> Statement:
        word, rounds = self.names.spread(written.name, Context())
        context, family = rounds.context, self.names.declared[word.text]
        if isinstance(written, syntax.Compartment):
            self.compartments += context.count
        if context.count > limits.MOST_FLOWS:  # before a table is matched against so many
            check_size(context.count, limits.MOST_FLOWS, f"entries of `{word.text}`", word)
        self.templates.terms += context.count
        name, values = self.word(word, context), self.fields(written, context, *fields)
        pathogens = [
            self.templates.argument(each, context).make for each in getattr(written, "pathogens", ())
        ]

        def make(outer: Labels) -> Iterator[syntax.Node]:
            for labels in rounds(outer):
                found = vars(written) | values(labels) | {"name": name(labels)}
                if pathogens:
                    found["pathogens"] = tuple(each(labels) for each in pathogens)
                    if not all(isinstance(each, syntax.Name) for each in found["pathogens"]):
                        raise refused("E628", written.pathogens[0].span, name=written.pathogens[0].text)
                family.entries.append(found["name"].text)
                yield type(written)(**found)

        return make

    def _population(self, written: syntax.Compartments) -> Statement:
        """A block for each stratum. `rank` keeps the strata of each compartment together all the same."""
        members = self.each([_member(each, written) for each in written.members], Context())
        word = written.name
        depth = len(word.subscripts) if word else 0
        family = self.names.stratified(word.text) if word else None
        if word and family and family.indexes:
            self.names.totals[word.text] = family

        def make(labels: Labels) -> Iterator[syntax.Compartments]:
            blocks: dict[tuple[str, ...], list[syntax.Compartment]] = {}
            for member in members(labels):
                member.rank = self._ranked = self._ranked + 1
                strata = member.name.text.partition("[")[2][:-1].split(",")
                blocks.setdefault(tuple(strata[:depth]), []).append(member)
            for stratum, found in blocks.items():
                name = word and syntax.Name(word.span, flat(word.text, stratum))
                if name and family:
                    family.entries.append(name.text)
                yield replace(written, name=name, members=tuple(found))

        return make

    def _totals(self) -> Iterator[syntax.Definition]:
        described = {
            each.name.text: each.description for each in self.file.all(syntax.Compartments) if each.name
        }
        for text, family in self.names.totals.items():
            span = family.word.span
            entries = [syntax.Name(span, each) for each in dict.fromkeys(family.entries)]
            word, value = syntax.Name(span, text), syntax.chain("+", entries, span)
            keyword = "population" if family.kind == "population" else "let"
            yield syntax.Definition(span, keyword, word, (), value, described.get(text, ""))


def _member(member: syntax.Compartment, block: syntax.Compartments) -> syntax.Compartment:
    """With the population's subscripts, then any more of its own."""
    shared, own = block.name.subscripts if block.name else (), member.name.subscripts
    if [_over(each) for each in own[: len(shared)]] == [_over(each) for each in shared]:
        shared = tuple(b if isinstance(b, syntax.Binder) else a for a, b in zip(shared, own, strict=False))
        own = own[len(shared) :]
    return replace(member, name=replace(member.name, subscripts=(*shared, *own)))


def _over(subscript: syntax.Node) -> str:
    return subscript.index.text if isinstance(subscript, syntax.Binder) else getattr(subscript, "text", "")


def _by_compartment(members: list[Any]) -> tuple[syntax.Node, ...]:
    """Equations may declare the compartments, so those of one compartment's strata go together."""
    if not members or not isinstance(members[0], syntax.Equation):
        return tuple(members)
    groups = grouped((each.compartment and stem(each.compartment.text), each) for each in members)
    return tuple(each for group in groups.values() for each in group)
