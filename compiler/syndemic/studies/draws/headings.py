"""Which of a model's names each column of draws is for, as Syndemic, Stan, R and PyMC head them."""

import re
from collections.abc import Sequence
from itertools import product

from syndemic.expr.text import split_strata
from syndemic.graph.collapse import by_stem, indexes, listed, quoted
from syndemic.graph.flowgraph import FlowGraph
from syndemic_dsl.diagnostics import closest
from syndemic_dsl.errors import UsageError

_BOOKKEEPING = re.compile(r"(?i)|\..*|.*__|chains?|draws?|iter(ation)?s?|walker|step|X|V1|Unnamed: 0|index")
_LIKENESS = 0.8

Entries = dict[tuple[str, ...], int]  # the place of each column of one name, by its subscripts


def _as_r_names(names: Sequence[str]) -> dict[str, str]:
    """By what R's `make.names` gives, as `sus.0.4.` for `sus[0-4]`, unless two would be alike."""
    found: dict[str, list[str]] = {}
    for each in names:
        for spelling in {each, each.replace(",", ", ")} if "[" in each else ():
            found.setdefault(re.sub(r"[^\w.]", ".", spelling), []).append(each)
    return {key: each[0] for key, each in found.items() if len(each) == 1}


class Headings:
    """`places` has the column of each parameter or compartment. A stratum's own prevails over one for all."""

    def __init__(self, graph: FlowGraph, header: Sequence[str]) -> None:
        self._graph, self._header = graph, header
        self._strata = by_stem([*graph.parameter, *graph.names])
        self._mangled = _as_r_names([*graph.parameter, *graph.names])
        self.places: dict[str, int] = {}
        self.notes: list[str] = []
        self.warnings: list[str] = []
        found: dict[str, Entries] = {}
        for place, heading in enumerate(header):
            if split := self._split(heading):
                stem, subscripts = split
                if (first := found.setdefault(stem, {}).setdefault(subscripts, place)) != place:
                    raise UsageError(f"`{header[first]}` and `{heading}` are the same name: keep one")
        for stem, entries in found.items():
            if (whole := entries.pop((), None)) is not None:
                self.places |= dict.fromkeys(self._strata[stem], whole)
            self.places |= self._by_stratum(stem, entries) if entries else {}
        self._account_for_the_rest(found)

    def _split(self, heading: str) -> tuple[str, tuple[str, ...]] | None:
        """`c[1,2]`, Stan's `c.1.2`, R's `c.1.2.` or PyMC's `c__1_2`. A part's names hold a dot."""
        stem, labels = split_strata(self._mangled.get(heading, heading))
        if stem in self._strata:
            return stem, tuple(each.strip(" \"'") for each in labels)
        if (parts := re.fullmatch(r"(.+)__(\d+(?:_\d+)*)", heading)) and parts[1] in self._strata:
            return parts[1], tuple(parts[2].split("_"))
        words = heading.removesuffix(".").split(".")
        for cut in (2, 1):
            if len(words) > cut and (stem := ".".join(words[:cut])) in self._strata:
                subscripts = tuple(words[cut:])
                known = {label for index in indexes(self._strata[stem]) for label in index}
                if all(each.isdecimal() or each in known for each in subscripts):
                    return stem, subscripts
        return None

    def _by_stratum(self, stem: str, entries: Entries) -> dict[str, int]:
        """Subscripts are labels or else, if there is one for every stratum, places counted from 1 or 0."""
        strata = self._strata[stem]
        labelled = {f"{stem}[{','.join(key)}]": place for key, place in entries.items()}
        if labelled.keys() <= set(strata):
            return labelled
        labels = indexes(strata)
        whole = [f"{stem}[{','.join(each)}]" for each in product(*labels)] if labels else strata
        for first in (1, 0):
            counts = [[str(first + at) for at in range(len(index))] for index in labels or [strata]]
            if set(keys := list(product(*counts))) == entries.keys() and set(whole) == set(strata):
                places = {each: entries[key] for each, key in zip(whole, keys, strict=True)}
                pairs = [f"`{self._header[place]}` is `{each}`" for each, place in places.items()]
                self.notes.append(f"Among the draws, {listed(pairs, 4)}.")
                return places
        headings = quoted([self._header[place] for place in entries.values()], 3)
        has = f"the strata {quoted(strata, 3)}" if labels else "no strata"
        if strata[0] in self._graph.parameter:
            raise UsageError(
                f"the columns {headings} don't fit the model's `{stem}`, which has {has}: "
                "head each with the name that it has in the model, or delete it"
            )
        if labels:  # otherwise it is a compartment at each time, as Stan's generated quantities often are
            self.warnings.append(f"the columns {headings} were not used: the model's `{stem}` has {has}")
        return {}

    def _account_for_the_rest(self, found: dict[str, Entries]) -> None:
        used = set(self.places.values())
        rest = [e for at, e in enumerate(self._header) if at not in used and not _BOOKKEEPING.fullmatch(e)]
        stems = list(dict.fromkeys(re.sub(r"(\[.*\]|(\.\d+)+\.?)$", "", each) for each in rest))
        if stems:
            self.notes.append(f"Columns that were not used: {quoted(stems)}.")
        spelt = {
            e.casefold(): e for e in self._strata if e not in found and e in by_stem(self._graph.parameter)
        }
        stratified = {e for e, names in by_stem(self._graph.parameter).items() if names != [e]}
        for each in stems[:100]:
            if whole := [e for e in stratified if re.match(rf"(?i){re.escape(e)}([\W_]|\d)", each)]:
                stem = max(whole, key=len)
                if not self.places.keys() >= set(self._strata[stem]):
                    self.warnings.append(
                        f"the column `{each}` was not used: if it is a stratum of `{stem}`, head it with "
                        f"that stratum's name, such as `{self._strata[stem][0]}`"
                    )
                    continue
            plain = re.sub(r"^(log|ln|logit)[_.]|[_.](log|ln|logit|\d+)$| *\(.*\)$", "", each.casefold())
            if near := plain if plain in spelt else closest(plain, spelt, _LIKENESS):
                self.warnings.append(
                    f"the column `{each}` was not used, and `{spelt[near]}` keeps its value in the model: if "
                    f"it is that parameter, give it in its declared unit under the heading `{spelt[near]}`"
                )
