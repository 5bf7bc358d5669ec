"""An invasion number in closed form, in the sizes at the residents' equilibrium: `S_star`, `I_star`, ..."""

from collections.abc import Mapping
from dataclasses import replace

from syndemic.algebra.bounds import NoClosedForm, allowance
from syndemic.algebra.brackets import factored, length
from syndemic.algebra.formula import MOST_ROWS, Assumption, ClosedForm, Formula, needed
from syndemic.algebra.notation import marked, own_stem, shorten
from syndemic.algebra.rational import Rational
from syndemic.algebra.reading import Branches, agrees
from syndemic.algebra.writing import Writer
from syndemic.analysis.equilibria.closed_form import EquilibriumForm, general
from syndemic.analysis.equilibria.equilibrium import Equilibrium
from syndemic.analysis.equilibria.flow_system import FlowSystem
from syndemic.analysis.r0.assumptions import branches
from syndemic.analysis.r0.next_generation import Linearisation
from syndemic.analysis.r0.radius_form import chains
from syndemic.analysis.r0.routes import Subject, largest, presented
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import Expr, Substitution, name, names_in, num, substitute
from syndemic.expr.text import to_text
from syndemic.graph.collapse import quoted
from syndemic.graph.flowgraph import FlowGraph
from syndemic.infection.classify import classify

_LONGEST = 3000  # characters, of what is shown


def invasion_form(
    graph: FlowGraph, linear: Linearisation, invader: str, at: Equilibrium, value: float, importation: bool
) -> ClosedForm:
    """With the starred compartments left undefined: `with_state` defines them."""
    try:
        if len(linear.order) > MOST_ROWS:
            raise NoClosedForm(f"{len(linear.order)} infected compartments are too many")
        with allowance():
            return _form(graph, linear, invader, at, value, importation)
    except NoClosedForm as reason:
        return ClosedForm(None, f"No closed form: {reason}.")


def _form(
    graph: FlowGraph, linear: Linearisation, invader: str, at: Equilibrium, value: float, importation: bool
) -> ClosedForm:
    empty, assumed = unfilled(graph, at, importation)
    emptied, values = graph.emptying(empty), {**graph.parameter_values, **at.state}
    decide = Branches(values)
    stars = {name(each): name(marked(graph, each, "star")) for each in graph.names}
    starred, sizes = Substitution(stars), dict[Expr, str]()
    # Populations and the residents' forces keep their names, which keeps the algebra small too.
    for each in sorted(graph.definitions, key=lambda each: each.kind != "population"):
        size = Branches(values)(emptied(graph.inline(each.value)))
        if each.kind != "let" and size.args and not graph.position.keys().isdisjoint(names_in(size)):
            sizes.setdefault(size, marked(graph, each.name, "star"))
    evaluate, labels = Evaluator(values), {size: name(label) for size, label in sizes.items()}
    known = {**graph.parameter_values, **{new.value: evaluate(old) for old, new in (stars | labels).items()}}
    named, write = Substitution(stars | labels), Writer(known)

    def entry(slope: Expr) -> Rational:
        plain = decide(emptied(slope))
        return min(factored(named(plain)), factored(starred(plain)), key=lambda each: length(each.expr))

    gains, losses = (
        {place: x for place, slope in matrix.entries.items() if (x := entry(slope))}
        for matrix in (linear.new_infections, linear.transitions)
    )
    found = chains(gains, losses, size=len(linear.order), values=known)
    whole = substitute(largest(found), {label: write(starred(size)) for size, label in sizes.items()})
    if not agrees(whole, known, value):
        raise NoClosedForm("the general formula breaks down at these values")
    defined = {
        label: write(Substitution(stars | {a: b for a, b in labels.items() if a is not size})(size))
        for size, label in sizes.items()
    }
    subject = Subject(graph, linear.order, (invader,), _stem(graph, invader, at), at.present)
    formula = presented(subject, whole, found, defined, known)
    shown = [*formula.sides, *(each.formula for each in formula.lines)]
    if sum(len(to_text(each)) for each in shown) > _LONGEST or length(whole) > _LONGEST:
        raise NoClosedForm("it is too long to read")
    return ClosedForm(formula, assumed=(*assumed, *branches(graph, decide.decided)))


def _stem(graph: FlowGraph, invader: str, at: Equilibrium) -> str:
    return own_stem(graph, "invasion", [invader], *at.present)


def unfilled(
    graph: FlowGraph, at: Equilibrium, importation: bool
) -> tuple[tuple[str, ...], list[Assumption]]:
    """What this state leaves empty whatever the rates. Another of the same residents may fill some of it."""
    system, classes = FlowSystem(general(graph), importation=importation), classify(graph)
    occupied = [key for key, x in at.everyone.items() if x]
    possible = [*classes.occupied, *(c for each in at.present for c in classes.pathogens[each].alone)]
    filled, wider = (
        system.named(system.closure(system.mask(each))) for each in (occupied, occupied + possible)
    )
    empty = tuple(each for each in graph.names if each not in filled and not at.state[each])
    idle = [each for each in empty if each in wider]
    words = f"{quoted(idle, 4)} {'stay' if idle[1:] else 'stays'} empty"
    return empty, [Assumption(words, frozenset(graph.parameter))] if idle else []


def with_state(
    graph: FlowGraph, form: ClosedForm, at: Equilibrium, value: float, state: EquilibriumForm | None
) -> ClosedForm:
    """With each starred compartment in `where`: as `equilibria` has it, or else as its number."""
    if (formula := form.formula) is None:
        return form
    numbers = {marked(graph, key, "star"): num(x) for key, x in at.state.items()}
    if state:
        solved = {**state.where, **{marked(graph, key, "star"): each for key, each in state.state.items()}}
        short, rates = shorten(graph, *solved.values(), over=0)
        exact = _defined(formula, {**formula.where, **dict(zip(solved, short, strict=True)), **rates})
        if _gives(graph, exact, value):
            return replace(form, formula=exact, assumed=(*form.assumed, *state.assumed))
    formula = _defined(formula, {**formula.where, **numbers})
    left = [each for each in formula.where if each in numbers]
    if not _gives(graph, formula, value):
        return ClosedForm(None, "No closed form: the general formula breaks down at these values.")
    remark = f"{quoted(left, 8)}: found numerically, for the present values alone." if left else ""
    return replace(form, formula=replace(formula, numerical=tuple(left)), remark=remark)


def _defined(formula: Formula, where: Mapping[str, Expr]) -> Formula:
    used = formula.whole, formula.short, *(each.formula for each in formula.parts)
    return replace(formula, where=needed(where, *used))


def _gives(graph: FlowGraph, formula: Formula, value: float) -> bool:
    """From the parameters and `where` alone."""
    values = dict(graph.parameter_values)
    for key, each in (*formula.where.items(), ("", formula.whole)):
        if not values.keys() >= {*names_in(each)}:
            return False
        values[key] = Evaluator(values)(each)
    return agrees(formula.whole, values, value) and agrees(formula.short, values, value)
