"""What equilibria at given values prove and refute."""

from collections.abc import Iterator, Mapping

from syndemic.algebra.reading import evaluate
from syndemic.analysis.theorems.proofs.draft import Draft, equal, joined, series, sizes
from syndemic.analysis.theorems.subject import Subject
from syndemic.analysis.theorems.theorem import CounterExample, Text, Theorem
from syndemic.checker.certificates import Equilibria
from syndemic.checker.entry import ENDEMIC, Checked, Kind
from syndemic.expr.nodes import name, num
from syndemic.graph.flowgraph import FlowGraph

_STABILITY = {True: "stable", False: "unstable", None: "neither shown to be stable nor unstable"}


def at_present(
    subject: Subject, certificate: Equilibria, checked: Checked, is_unique: bool
) -> Iterator[Theorem]:
    endemic, is_counted = checked.endemic, certificate.forces is not None
    pathogens = list(subject.classes.pathogens)
    what = "endemic state" + f" with {' and '.join(pathogens)}" * (len(pathogens) > 1)
    for kind in (each for each in ENDEMIC if each in checked.verdicts):
        draft = Draft(subject, certificate.free.setting, certificate.free.region)
        rivals = [each for each in checked.equilibria if each.stable and endemic and kind == "endemic_global"]
        for each in (each for each in checked.equilibria if each in endemic or each in rivals):
            draft.say("equilibria.at", state=sizes(each.state), stability=_STABILITY[each.stable])
        if endemic:
            draft.say("equilibria.method")
        if is_counted and (kind == "endemic_unique" or not endemic):
            draft.say("equilibria.count", other="other " * bool(endemic), what=what)
        statement = draft.words(
            "equilibria.statement", claim=_claim(draft, kind, checked, what, is_counted or is_unique)
        )
        witness = min(endemic, key=lambda each: bool(each.stable), default=None)
        is_example = witness and checked.verdicts[kind] == "refuted"
        yield draft.theorem(
            checked,
            kind,
            statement,
            counter_example=_example(subject, {}, witness.state) if witness and is_example else None,
        )


def _claim(draft: Draft, kind: Kind, checked: Checked, what: str, is_counted: bool) -> Text:
    count = len(checked.endemic)
    if kind == "endemic_unique" or not count:
        key = ("none", "one", "several")[min(count, 2)]
    elif kind == "endemic_local":
        key = "stable" if checked.verdicts[kind] == "proved" else "unstable"
    else:
        key = "not_global"
    return draft.words(
        f"equilibria.{key}",
        what=what,
        count="at least " * (not is_counted) + str(count),
        article="the" if is_counted and count == 1 else "an",
        infection="every pathogen" if draft.pathogens[1:] else "infection",
    )


def _example(subject: Subject, values: Mapping[str, float], state: Mapping[str, float]) -> CounterExample:
    """A count on which no rate depends keeps its initial value."""
    start = zip(subject.graph.names, subject.graph.initial_values, strict=True)
    wholes = {x: evaluate(subject.read(name(x)), state) for x in subject.wholes}
    return CounterExample(values, {x: (wholes | dict(state)).get(x, size) for x, size in start})


def endemic_below_one(subject: Subject, checked: Checked, changed: FlowGraph) -> Theorem:
    """`changed` has the values of the counter-example, which may be the present ones."""
    draft, found = (
        Draft(subject, subject.setting()),
        max(checked.equilibria, key=lambda each: bool(each.stable)),
    )
    moved = (x for x, each in changed.base_values.items() if each != subject.graph.base_values[x])
    values = {x: float(f"{changed.base_values[x] / changed.parameter[x].scale:.12g}") for x in moved}
    units = {x: changed.parameter[x].unit * (changed.parameter[x].scale != 1) for x in values}
    listed = series(
        [joined(equal(name(x), num(each)), f" {units[x]}" * bool(units[x])) for x, each in values.items()],
        whole=True,
    )
    draft.say("counter_example.at", state=sizes(found.state))
    draft.say("counter_example.method", stable=draft.words("counter_example.routh") if found.stable else ())
    where = draft.words("counter_example.changed" if values else "counter_example.present", values=listed)
    statement = draft.words("counter_example.statement", values=where, stable=" stable" * bool(found.stable))
    return draft.theorem(
        checked,
        "disease_free_global",
        statement,
        [draft.below],
        counter_example=_example(subject, values, found.state),
    )
