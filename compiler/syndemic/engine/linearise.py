"""The stiff method's linear system, `shift I - J`, as tables.

A force of infection that sums over strata fills J, and its LU costs the cube of the states. But what makes a
model stiff is nearly always its flows' own rates. So a large system factors J with its wide sums held
fixed, and corrects the solution with exact products J v, each as cheap as the equations themselves.
"""

import math
from collections import defaultdict
from collections.abc import Iterable

from syndemic.engine.assembler import Scope
from syndemic.engine.layout import EXACT_STATES, LEAST_PIVOT, MOST_GROWTH
from syndemic.engine.ordering import Entry, eliminate
from syndemic.engine.tables import Writer
from syndemic.expr.derivative import Differentiator, Gradient
from syndemic.expr.nodes import ZERO, Expr, apply, choose, name, num

_WIDE = 8  # states in a sum


class _Slopes(Differentiator):
    """Holds fixed each sum that depends on more than `widest` variables."""

    def __init__(self, variables: Iterable[str], widest: float = math.inf) -> None:
        super().__init__(variables)
        self._widest = widest

    def _chain(self, each: Expr) -> Gradient:
        if each.op == "add" and len({v for arg in each.args for v in self._done[arg]}) > self._widest:
            return {}
        return super()._chain(each)

    def _partial(self, each: Expr, position: int) -> Expr:
        if each.op == "mul" and len(each.args) == 2:  # most of a large model
            return each.args[1 - position]
        slope = super()._partial(each, position)
        if each.op in ("sqrt", "pow"):  # a root has an infinite slope at zero, where any finite one serves
            return choose(apply("<", apply("abs", slope), num(math.inf)), slope, ZERO)
        return slope


class _Along(_Slopes):
    """The slope along one direction, whose components are `steps`."""

    def __init__(self, steps: dict[str, str]) -> None:
        super().__init__(())
        self._done.update({name(state): {"": name(step)} for state, step in steps.items()})


def write_linear_system(writer: Writer) -> None:
    system, at = writer.system, writer.at
    n, steps = len(system.states), {each: f"#step {each}" for each in system.states}
    direction = {step: place for place, step in enumerate(steps.values(), at["solution"])}
    levels = [(writer.places[each], 1) for each in (*system.states, "t")]
    streams = [writer.streams[each] for each in ("refresh", "factor", "product")]
    scope = Scope(
        writer.assembler, writer.places | direction, streams, levels + [(k, 2) for k in direction.values()]
    )
    if system.forced:
        in_time = _Slopes(["t"])
        scope.store(streams[1], [in_time(each).get("t", ZERO) for each in system.derivatives], at["dfdt"])
    if n > EXACT_STATES:
        along = _Along(steps)
        scope.store(streams[2], [along(each).get("", ZERO) for each in system.derivatives], at["slope"])
    _write_lu(writer, _jacobian(writer, scope, _WIDE if n > EXACT_STATES else math.inf))


def _jacobian(writer: Writer, scope: Scope, widest: float) -> dict[Entry, list[int]]:
    """Each entry as the operands of a `dot`. Taken flow by flow, so that what is left out loses nobody."""
    system, assembler = writer.system, writer.assembler
    gradient, index = _Slopes(system.states, widest), {each: i for i, each in enumerate(system.states)}
    moves = [(flow.source, flow.target, flux) for flow, flux in zip(system.flows, system.fluxes, strict=True)]
    entries: dict[Entry, list[int]] = defaultdict(list)
    for source, target, flux in [*moves, *[(None, *each) for each in system.integrands.items()]]:
        for variable, slope in gradient(flux).items():
            for state, sign in ((source, assembler.minus_one), (target, assembler.one)):
                if state:
                    entries[index[state], index[variable]] += sign, scope(slope)
    return entries


def _write_lu(writer: Writer, terms: dict[Entry, list[int]]) -> None:
    """The same factors and checks as `sparse_lu.py`, with each entry's updates gathered into one `dot`."""
    assembler, n, factor = writer.assembler, len(writer.system.states), writer.streams["factor"]
    one, shift, vector = assembler.one, writer.at["shift"], writer.at["slope"]

    def write(op: str, *operands: int) -> int:
        return assembler.write(factor, op, operands)

    least, most = write("mul", shift, assembler.number(LEAST_PIVOT)), assembler.number(MOST_GROWTH)
    own = [write("abs", write("dot", *terms[k, k])) for k in range(n)]
    forward = [[one, vector + k] for k in range(n)]
    backward, checks = [], list[int]()
    for k, below, right in eliminate(n, list(terms)):
        pivot = write("dot", one, shift, assembler.minus_one, write("dot", *terms.pop((k, k))))
        limit = write("dot", most, shift, most, own[k])
        checks += write(">", pivot, least), write("<", pivot, limit)
        inverse = write("div", one, pivot)
        upper = [(j, write("dot", *terms.pop((k, j)))) for j in right]
        for i in below:
            multiplier = write("mul", write("dot", *terms.pop((i, k))), inverse)
            forward[i] += multiplier, vector + k
            for j, entry in upper:
                terms[i, j] += multiplier, entry
        if len(forward[k]) > 2:
            assembler.write(writer.streams["solve"], "dot", forward[k], vector + k)
        known = [slot for j, entry in upper for slot in (write("mul", entry, inverse), vector + j)]
        backward.append((k, [inverse, vector + k, *known]))
    for k, operands in reversed(backward):
        assembler.write(writer.streams["solve"], "dot", operands, vector + k)
    assembler.write(factor, "mul", checks, writer.at["sound"])
