"""Equilibria and branches of models that have no infection."""

import math

import pytest
from pytest import approx

import syndemic

COOKE = "compartments {{ N = 3 }}\nparameters {{ T = 1 }}\nequations {{ N' = 80 * exp(-T) * {0} * exp(-{0}) - N }}"


@pytest.mark.parametrize("adults", ["N", pytest.param("N(t - T)", marks=pytest.mark.slow)])
def test_a_population_dies_out_where_too_few_mature(adults):
    """The branch with anybody on it takes up too little of this range for an even search to meet it."""
    model, last = syndemic.parse(COOKE.format(adults)), math.log(80)
    found = model.bifurcation("T", 4.38, 6)
    spans = [(each.curve, each.stable, each.values.min(), each.values.max()) for each in found.branches]
    assert spans == [
        (0, False, 4.38, approx(last)),
        (0, True, approx(last), 6),
        (1, True, 4.38, approx(last)),
    ]
    assert found.branches[2].states["N"] == approx(last - found.branches[2].values, abs=1e-6)
    for text in map(str, (found, model.equilibria())):
        assert ("non-zero" in text, "nobody left" in text, "disease" in text) == (True, True, False)


@pytest.mark.slow
def test_the_brusselator_has_its_hopf_point_and_its_cycles():
    found = syndemic.parse("""compartments { x = 1, y = 1 }
parameters { b = 1 }
flows { -> x total 1; x -> at 1; x -> y at b; y -> x at x^2 as transition }""").bifurcation("b", 1, 2.2)
    assert [(each.value, each.period) for each in found.hopf] == [approx((2, 2 * math.pi))]
    assert [each.curve for each in found.branches] == [1, 1]
    assert "Cycles from the Hopf point at b = 2" in str(found)
