"""The arguments that a report's proofs have made, so that a later proof can point to them."""

from collections.abc import Iterator

from syndemic.analysis.theorems.theorem import Display, Step, Theorem
from syndemic.expr.nodes import ONE, ZERO, Expr, names_in
from syndemic.report.document import Ref
from syndemic.report.sections.wording import WHERE, Line, Words, formulas_in, merged

_Gist = tuple[str, ...] | None
_LONG_PREMISE = 80  # characters
_SINCE, _SO = ", since", ". So "


def totals_of(theorem: Theorem) -> list[Expr]:
    """All that its proof differentiates."""
    return [each.left for each in theorem.proof if isinstance(each, Display) and each.is_rate]


def _is_routine(formula: Expr) -> bool:
    """As `I = 0`, `R0 > 1` and `F - V` are: a reader can supply its like."""
    if len(formula.args) == 2 and formula.args[1] in (ZERO, ONE):
        return not formula.args[0].args
    return not formula.args or {"F", "V"}.issuperset(names_in(formula))


def _gist(step: Step) -> _Gist:
    """What two steps share if they argue alike. None for one with formulas that a reader needs."""
    if isinstance(step, Display) or not all(map(_is_routine, formulas_in(step))):
        return None
    return tuple(each for each in step if isinstance(each, str) and each not in (", ", " and "))


def _conclusion(step: Words, source: Ref) -> Words:
    """Only what follows "So", if much comes before it."""
    words, length = merged(step), 0
    for place, each in enumerate(words):
        if isinstance(each, str):
            premise, so, rest = each.partition(_SO)
            length += len(premise)
            if so and length > _LONG_PREMISE:
                return ["As in the proof of ", source, ", ", rest, *words[place + 1 :]]
    return words


class Arguments:
    def __init__(self) -> None:
        self._made: dict[tuple[_Gist, ...], Ref] = {}
        self._regions: list[tuple[Theorem, Ref]] = []

    def briefly(self, theorem: Theorem, ref: Ref) -> Iterator[Line]:
        if theorem.kind == "bounded" and theorem.status == "proved":
            self._regions.append((theorem, ref))
        gists, done = [_gist(each) for each in theorem.proof], 0
        if theorem.kind == "disease_free_global" and (opening := self._known_bounds(theorem)):
            words, done = opening
            yield words
        for place, step in enumerate(theorem.proof[done:], done):
            rest = tuple(gists[place:])
            if (
                place
                and rest[1:]
                and None not in rest
                and (source := self._made.setdefault(rest, ref)) != ref
            ):
                yield ["The rest is as in the proof of ", source, "."]
                return
            source = self._made.setdefault(rest[:1], ref) if rest[0] else ref
            yield step if source == ref or isinstance(step, Display) else _conclusion(step, source)

    def _known_bounds(self, theorem: Theorem) -> tuple[Words, int] | None:
        """An opening in place of inequalities like those of an invariant region, and where they end."""
        opening = theorem.proof[0]
        end = next((n for n, each in enumerate(theorem.proof) if n and not isinstance(each, Display)), 1)
        if isinstance(opening, Display) or end == 1 or not str(opening[-1]).endswith(_SINCE):
            return None
        for region, ref in reversed(self._regions):
            is_about_it = region.scope == theorem.scope and {*region.pathogens} >= {*theorem.pathogens}
            if is_about_it and {*totals_of(region)} >= {*totals_of(theorem)[: end - 1]}:
                stop = "," if theorem.proof[end] == WHERE else "."
                first, *rest = merged([*opening[:-1], str(opening[-1]).removesuffix(_SINCE) + stop])
                return ["As in ", ref, f", {str(first)[0].lower()}{str(first)[1:]}", *rest], end
        return None
