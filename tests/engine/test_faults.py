"""Runs that fail or go negative, and runs that only look as if they might."""

import math

import numpy as np
import pytest
from pytest import approx

from engine.handmade import at, expr, graph, sir
from syndemic.engine import simulate as engine
from syndemic.engine.simulate import simulate
from syndemic_dsl.errors import SimulationError, UsageError


@pytest.mark.parametrize(
    ("flows", "message"),
    [
        (["-> u total u * u"], r"t = (1|0\.9999\d*|1\.0000\d): `u` grows without bound"),
        (["-> u total 200 * u"], r"t = 3\.[45]\d*: `u` grows without bound"),
        (["u -> v at sqrt(2 - t)"], "t = 2: the rate of the flow `u -> v` .* square root of a negative"),
        (["u -> v at 1 / v"], "t = 0: the rate of the flow `u -> v` .* division by zero"),
        (["u -> at 1", "-> v total sqrt(u - 0.5)"], r"t = 0\.6931.* `-> v` .* square root of a negative"),
        (["-> v total 1 / (3 - t)"], "t = 3: .*the flow `-> v`.* division by"),
    ],
)
def test_a_failure_names_its_time_and_cause(method, flows, message):
    with pytest.raises(SimulationError, match=message):
        simulate(graph({"u": 1, "v": 0}, *flows), [5], method=method)


def test_the_step_limit_suggests_a_cure(monkeypatch):
    monkeypatch.setattr(engine, "MAX_STEPS", 5000)
    with pytest.raises(SimulationError, match=r"5,000 steps .* use the stiff method"):
        simulate(graph({"u": 1}, "-> u total 1", "u -> at 1e6"), [5], method="explicit")
    with pytest.raises(SimulationError, match=r"t = 0\.5.* `u ->` jumps"):
        simulate(graph({"u": 1}, "-> u total 1", "u -> total 3 if u > 0 else 0"), [5])


def test_more_doses_than_are_left_gives_a_warning_and_no_clipping(method):
    result = simulate(graph({"S": 100, "V": 0}, "S -> at 0", "S -> V total 8"), [20], method=method)
    (warning,) = result.warnings
    assert "`S` goes negative at t = 12.5: the flow `S -> V`" in warning
    assert result.values[0] == approx([-60, 160])


def test_other_ways_to_go_negative(method):
    def warning(*parts):
        (only,) = simulate(graph({"S": 10, "V": 0}, *parts), [0, 3], method=method).warnings
        return only

    assert "at t = 3: event 1 takes more than is left, and leaves -5" in warning(at(3, "S -> V total 15"))
    assert "`V` goes negative at t = 2: the flow `S -> V` has a negative" in warning("S -> V at 1 - t")
    assert "at t = 0.5: the flow `S ->`" in warning("S -> total 30", "-> S total 40 * t")


@pytest.mark.parametrize("rate", ["sqrt(u)", "u ** 0.5", "u ** half"])
def test_a_root_of_an_emptied_compartment_is_no_fault(method, rate):
    model = graph({"u": 1, "v": 0, "w": 0}, f"u -> v total {rate}", "-> w total sqrt(w)", half=0.5)
    result = simulate(model, [1, 5], method=method)
    assert result.warnings == ()
    assert result.values == approx(np.array([[0.25, 0.75, 0], [0, 1, 0]]), abs=1e-5)


def test_doses_that_stop_at_zero_are_no_fault(method):
    model = graph({"S": 1e8, "V": 0}, "S -> V total 1e6 if S > 0 else 0")
    result = simulate(model, [50, 200], method=method)
    assert result.warnings == ()
    assert result.values == approx(np.array([[5e7, 5e7], [0, 1e8]]), abs=1)


def test_an_empty_population_infects_nobody(method):
    model = graph({"S": 0, "I": 0}, "S -> I at I / (S + I)")
    assert not simulate(model, [0, 1], method=method).values.any()


def test_an_output_with_no_value_is_reported():
    result = simulate(sir(), [0, 1], {"odds": expr("log(R)")})
    assert result.values[0, -1] == -math.inf
    assert "`odds` has no finite value at 1 of the output times, first at t = 0" in result.warnings[0]


@pytest.mark.parametrize(
    "call",
    [
        *[{"times": each} for each in ([], [2, 1], [-1, 1], [0, math.nan, 1], [math.inf], [[1]], ["a"])],
        *[{"rtol": 0}, {"rtol": math.nan}, {"atol": 0}, {"method": "euler"}, {"outputs": {"x": expr("Q")}}],
    ],
)
def test_a_bad_call_is_refused(call):
    with pytest.raises(UsageError):
        simulate(sir(), **{"times": [1], **call})


def test_regrowth_from_below_atol_is_right_or_gets_a_warning(method):
    model = graph({"u": 1}, "u -> at t < 150", "-> u total u * (1 - u / 1e6) * (t >= 150)")
    result = simulate(model, [0, 300], method=method, atol=1e-6)
    if result.values[1, 0] != approx(1, rel=2e-3):
        assert any("`atol`" in each for each in result.warnings)
    finer = simulate(model, [0, 300], method=method, atol=1e-100)
    assert finer.values[1, 0] == approx(1, rel=2e-3) and finer.warnings == ()


def test_a_compartment_that_empties_and_is_refilled_gets_no_warning(method):
    model = graph({"u": 1, "v": 0}, "u -> v at 1", at(100, "u = 1"))
    assert simulate(model, [0, 50, 101], method=method).warnings == ()
