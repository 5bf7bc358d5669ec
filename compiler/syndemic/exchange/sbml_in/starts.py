"""Initial assignments hold at the start alone, and `.epi` formulas hold throughout."""

from syndemic.exchange.sbml_in.network import Network
from syndemic.expr.evaluate import folded
from syndemic.expr.nodes import ONE, TIME, ZERO, Substitution, add, div, name, num, sub


def shift_negatives(net: Network) -> None:
    """A compartment can't start below zero, so such a variable is followed as its change since the start."""
    start = net.at_start()
    for each in [each for each in net.states if start(name(each)) < 0]:
        first, change = num(start(name(each))), net.fresh(f"{each}_change")
        net.notes.append(f"`{each}` starts below zero, so the compartment `{change}` holds its change.")
        del net.values[each]
        net.values[change], net.rules[each] = ZERO, add(name(change), first)
        net.pools.add(change)
        if each not in net.species:
            net.species.append(each)
        for slopes in (net.rates, *(reaction.changes for reaction in net.reactions)):
            if each in slopes:
                slopes[change] = slopes.pop(each)
        for jump in net.jumps:
            if each in jump.assignments:
                scale = jump.scales.pop(each, ONE)
                jump.assignments[change] = sub(jump.assignments.pop(each), div(first, scale))
                jump.scales |= {} if scale is ONE else {change: scale}


def freeze_starts(net: Network) -> None:
    """Leaves each parameter's value depending on nothing that changes, and no initial value on `t`."""
    moving, states = net.moving(), set(net.states)
    for each, value in net.values.items():
        # A parameter that records where something starts takes over the number, so the two stay tied.
        recorded = net.values.get(value.value) if value.op == "name" and value.value in moving else None
        if each not in moving and recorded and recorded.op == "num":
            net.values[each], net.values[value.value] = recorded, name(each)
    varying = net.varying()
    frozen, timeless = Substitution({TIME: ZERO}), Substitution({TIME: ZERO})
    for each in net.order()[0]:
        value = net.rules.get(each) or net.values[each]
        if each in moving:
            frozen.bind(name(each), folded(frozen(value)))
        if each in net.values:
            net.values[each] = folded(timeless(value) if each in states else frozen(value))
        elif each in varying:
            timeless.bind(name(each), timeless(value))
