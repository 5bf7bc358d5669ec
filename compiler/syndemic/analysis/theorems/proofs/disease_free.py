"""The stability of the disease-free state."""

from collections.abc import Iterator, Sequence

from syndemic.algebra.notation import marked
from syndemic.analysis.theorems.extinction import Turn
from syndemic.analysis.theorems.proofs.bounds import inequality
from syndemic.analysis.theorems.proofs.draft import Draft, Part, all_empty, equal, number_of, series
from syndemic.analysis.theorems.subject import Subject
from syndemic.analysis.theorems.theorem import Display, Theorem
from syndemic.checker.certificates import Bound, DiseaseFree, Extinction, Stage
from syndemic.checker.entry import Checked
from syndemic.checker.hurwitz import blocks
from syndemic.checker.threshold import Threshold
from syndemic.expr.nodes import ONE, ZERO, Expr, add, name, neg, node, num, power, walk
from syndemic.expr.text import terms

_MOST_TERMS = 150  # of a derivative that is written out
_MOST_LISTED = 6


def local(subject: Subject, free: DiseaseFree, checked: Checked, threshold: Threshold) -> Iterator[Theorem]:
    """If it is unstable, its global stability is refuted too."""
    draft = Draft(subject, free.setting, free.region)
    draft.say("local.triangular", carriers=series([*map(name, free.carriers)]))
    _healthy_block(draft, threshold)
    draft.say("local.carriers")
    sizes = [equal(name(x), each) for x, each in free.state.items() if each is not ZERO]
    state = (
        draft.words("local.state", sizes=series(sizes))
        if 0 < len(sizes) <= _MOST_LISTED and not free.setting.implied
        else ()
    )
    if checked.verdicts["disease_free_local"] == "refuted":
        yield from (
            draft.theorem(checked, kind, draft.words("local.unstable", state=state))
            for kind in checked.verdicts
        )
        return
    how = " asymptotically" * (not threshold.free_directions)
    statement = draft.words("local.stable" if subject.here else "local.statement", state=state, how=how)
    if threshold.free_directions or draft.region:
        statement += draft.words("local.one_of_many" if threshold.free_directions else "local.among")
    yield draft.theorem(checked, "disease_free_local", statement, [draft.below])


def _healthy_block(draft: Draft, threshold: Threshold) -> None:
    names = tuple(threshold.healthy)
    matrix = threshold.system.slopes(names, threshold.state)
    zeros = draft.words("local.zeros") if threshold.free_directions or threshold.region.conserved else ()
    roots = list(dict.fromkeys(draft.subject.show(matrix[x, x]) for x in names if (x, x) in matrix))
    if len(blocks(matrix, names)) == len(names) and 0 < len(roots) <= _MOST_LISTED:
        draft.say("local.eigenvalues", roots=series(roots), zeros=zeros)
    else:
        draft.say("local.hurwitz", zeros=zeros)


def extinction(
    subject: Subject,
    certificate: Extinction,
    checked: Checked,
    threshold: Threshold,
    turns: Sequence[Turn],
    meaning: Sequence[str],
) -> Theorem:
    """There are no `turns` for a function that linear programming found."""
    free, stages, has_limit_sets = certificate.free, certificate.stages, threshold.region.has_limit_sets
    draft = Draft(subject, free.setting, free.region)
    region = (*draft.implied, *(draft.shown(draft.comparison(each), 17) for each in draft.region))
    limits = [line for each in draft.region for line in _limit(draft, free, each)]
    if draft.region:
        draft.say("extinction.region", bounds=series([*map(draft.comparison, draft.region)]))
    for bound in draft.region:
        inequality(draft, bound, free.region)
    draft.define(limits)
    for place, stage in enumerate(stages):
        label, turn = draft.label(f"L_{place + 1}" if stages[1:] else "L"), turns[place] if turns else None
        definitions = _names(draft, turn) if turn else []
        gone = [x for each in stages[:place] for x in each.carriers]
        draft.say("extinction.take_next" if gone else "extinction.take", empty=all_empty(gone))
        draft.display(label, stage.function)
        _derivative(draft, label, stage, turn, definitions)
        if has_limit_sets:
            draft.say("extinction.lasalle", empty=all_empty(stage.carriers))
    ending = "many" if threshold.free_directions else "alone"
    draft.say(f"extinction.{ending if has_limit_sets else 'comparison'}")
    larger = [node("<", (each.number, ONE)) for each in turns if each.number and not each.is_exact]
    conditions: list[Part] = [draft.below, *larger]
    if any(each not in larger and not draft.is_declared(each) for turn in turns for each in turn.conditions):
        conditions.append(draft.words("extinction.further"))
    statement = draft.words(
        "extinction.dies_out" if threshold.free_directions else "extinction.stable",
        condition=draft.condition(meaning, conditions),
    )
    return draft.theorem(
        checked,
        "disease_free_global",
        statement,
        [draft.below],
        region=region,
        lyapunov=draft.shown(stages[0].function, 17),
        lyapunov_here=draft.in_numbers(stages[0].function, {}),
    )


def _limit(draft: Draft, free: DiseaseFree, bound: Bound) -> list[Display]:
    if bound.total.op != "name" or draft.subject.here:
        return []
    is_reached = free.state.get(bound.total.value) is bound.limit or bound.relation == "=="
    stem, bracket, strata = bound.total.value.partition("[")
    extreme = f"{stem}_{'min' if bound.relation == '>=' else 'max'}{bracket}{strata}"
    return draft.named(
        marked(draft.subject.graph, bound.total.value, "dfe") if is_reached else extreme, bound.limit
    )


def _names(draft: Draft, turn: Turn) -> list[Display]:
    """Of the number and the weights."""
    lines = []
    if turn.number and turn.is_exact and turn.power:
        shown = power(number_of(draft.subject.graph, [turn.pathogen]), num(turn.power))
        lines.append(Display(shown, draft.shown(turn.number)))
        draft.show_as(turn.number, shown)
    elif turn.number:
        suffix = f"_{turn.pathogen}" * (len(draft.pathogens) > 1)
        lines += draft.named(("T" if turn.is_exact else "R_bar") + suffix, turn.number, always=True)
    return [*lines, *(line for x, each in turn.weights.items() for line in draft.named(f"w_{x}", each))]


def _derivative(
    draft: Draft, label: Expr, stage: Stage, turn: Turn | None, definitions: Sequence[Display]
) -> None:
    if turn is None and sum(len(each.args) for each in walk([stage.fall]) if each.op == "add") > _MOST_TERMS:
        draft.say("extinction.too_long")
        return
    draft.say("extinction.rounded" if draft.subject.here else "extinction.derivative")
    draft.proof.append(Display(label, draft.shown(add(*map(neg, terms(stage.fall))), 4), is_rate=True))
    draft.define(definitions)
    if turn and turn.number and turn.is_exact and not turn.power:
        draft.say("extinction.type_number", type=turn.number)
    else:
        draft.say("extinction.sign")
