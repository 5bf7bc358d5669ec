"""Textbook shapes: everything is proved for all values, and the printed functions do fall."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import fsolve

import syndemic
from numeric import derivative, rates, value, with_names
from shapes import SHAPES, VARIANTS

EVERY = SHAPES | VARIANTS


@cache
def found(shape):
    model = syndemic.parse(EVERY[shape])
    return model, {each.kind: each for each in model.theorems()}


@pytest.mark.parametrize("shape", EVERY)
def test_all_seven_are_proved_for_all_values(shape):
    for each in found(shape)[1].values():
        assert (each.status, each.scope) == ("proved", "all"), str(each)
        assert all(x.startswith("R0(") or x == "p < 1" for x in each.assumptions), str(each)


def states(model, theorem, values, centre, draw):
    """Around `centre`, and scaled into the theorem's region."""
    state = {x: size * np.exp(draw.normal(0, 1.5, 200)) for x, size in centre.items()}
    for bound in theorem.region:
        total, relation, limit = bound.partition(" == " if " == " in bound else " <= ")
        known = with_names(values | state, model.odes().definitions)
        if relation:
            scale = value(limit, known) / value(total, known)
            members = [
                x
                for x in state
                if np.any(
                    value(total, with_names(values | state | {x: 0}, model.odes().definitions))
                    != value(total, known)
                )
            ]
            state |= {x: state[x] * (scale if " == " in bound else np.minimum(scale, 1)) for x in members}
    known = with_names(values | state, model.odes().definitions)
    inside = np.all(
        [value(each, known) for each in theorem.region if " >= " in each] + [np.ones(200, bool)], axis=0
    )
    return {x: each[inside] for x, each in state.items()}


def other_values(model, draw, above):
    for _ in range(500):
        values = {x: size * np.exp(draw.normal(0, 0.6)) for x, size in model.parameters.items()}
        values |= {
            x: each * 10 ** -draw.uniform(0, 2 * (not above))
            for x, each in values.items()
            if x[:2] in ("be", "b_", "xi")
        }
        if all(values.get(x, 0) < 1 for x in ("p", "e")):
            number = model.set(values).r0().value
            if number > 1.2 if above else number < 1:
                return values, number
    raise AssertionError("no such values were drawn")


@pytest.mark.parametrize("shape", EVERY)
def test_the_function_of_the_endemic_state_falls_at_other_values(shape):
    model, theorems = found(shape)
    theorem, draw = theorems["endemic_global"], np.random.default_rng(0)
    values, _ = other_values(model, draw, above=True)
    (near,) = [each.state for each in model.set(values).equilibria() if each.present]
    assert max(abs(each) for each in rates(model, values | dict(near)).values()) < 1e-7
    stars = {
        text: near[text.partition("(")[2].partition(",")[0]]
        for text in theorem.where.values()
        if text.startswith("equilibrium")
    }
    known = with_names(values | stars, theorem.where)
    state = states(model, theorem, values, near, draw)
    if "implied" in shape or "for the total" in shape:
        room = values["K"] if "K" in values else state["T"]
        inside = sum(each for x, each in state.items() if x != "T") < room
        state = {x: each[inside] for x, each in state.items()}
    falls = derivative(theorem.lyapunov, model, known | state)
    assert len(falls) > 20 and falls.max() < 1e-7 * np.abs(falls).max() and falls.min() < 0
    assert value(theorem.lyapunov, with_names(known | state, model.odes().definitions)).min() > 0


@pytest.mark.parametrize("shape", EVERY)
def test_the_function_of_the_disease_free_state_falls_at_other_values(shape):
    model, theorems = found(shape)
    theorem, draw = theorems["disease_free_global"], np.random.default_rng(1)
    values, number = other_values(model, draw, above=False)
    known = with_names(values | {theorem.assumptions[0].partition(" ")[0]: number}, theorem.where)
    state = states(model, theorem, values, {x: 700.0 if x == "T" else 30.0 for x in model.compartments}, draw)
    falls = derivative(theorem.lyapunov, model, known | state)
    assert len(falls) > 20 and falls.max() < 0


@pytest.mark.parametrize("shape", SHAPES)
def test_the_function_in_numbers_is_the_same_one(shape):
    model, theorems = found(shape)
    theorem = theorems["endemic_global"]
    assert theorem.applies and theorems["disease_free_global"].lyapunov_here is None
    values, names = dict(model.parameters), model.compartments
    start = next(each.state for each in model.equilibria() if each.present)
    rest = fsolve(
        lambda x: list(rates(model, values | dict(zip(names, x, strict=True))).values()),
        [1.1 * start[x] for x in names],
    )
    centre = dict(zip(names, rest, strict=True))
    assert value(theorem.lyapunov_here, centre) == pytest.approx(0, abs=1e-6)
    state = states(model, theorem, values, centre, np.random.default_rng(2))
    assert derivative(theorem.lyapunov_here, model, values | state).max() < 0
