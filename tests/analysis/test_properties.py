import random

import numpy as np
import pytest

import syndemic
from random_models import random_model


def test_r0_is_above_one_exactly_when_the_jacobian_is_unstable():
    above = []
    for seed in range(200):
        made = random_model(seed, closed=seed % 2)
        r0 = syndemic.parse(made.text(declared=seed % 4 < 2)).r0()
        state = list(r0.disease_free.values())
        assert made.rates(state) == pytest.approx(0, abs=1e-8), seed
        leading = np.linalg.eigvals(made.jacobian(state)).real.max()
        assert (r0.value > 1) == (leading > 1e-9), seed
        above.append(r0.value > 1)
    assert 40 < sum(above) < 160


@pytest.mark.parametrize("seed", range(20))
def test_dividing_every_force_by_r0_puts_the_jacobian_on_the_threshold(seed):
    made = random_model(seed)
    r0 = syndemic.parse(made.text()).r0()
    made.forces = {p: {c: w / r0.value for c, w in weights.items()} for p, weights in made.forces.items()}
    assert np.linalg.eigvals(made.jacobian(list(r0.disease_free.values()))).real.max() == pytest.approx(
        0, abs=1e-10
    )


@pytest.mark.parametrize("seed", range(30))
def test_renaming_and_reordering_change_nothing(seed):
    made, draw = random_model(seed, closed=seed % 2), random.Random(seed)
    misleading = draw.sample(["S", "E", "I", "R", "V", "A", "lambda", "beta", "infected_", "X", "Y", "Z"], 12)
    rename = dict(zip(made.initial, misleading, strict=False))
    plain = syndemic.parse(made.text())
    other = syndemic.parse(made.text(declared=seed % 3 > 0, rename=rename, shuffle=draw))
    expected = {
        frozenset(map(rename.get, p.carriers)): plain.r0()[k].value
        for k, p in plain.check().pathogens.items()
    }
    found = {frozenset(p.carriers): other.r0()[k].value for k, p in other.check().pathogens.items()}
    assert found == pytest.approx(expected, rel=1e-10)
    assert {rename[c]: v for c, v in plain.r0().disease_free.items()} == pytest.approx(
        other.r0().disease_free
    )
    if seed < 3:
        first, second = plain.run(20, 5), other.run(20, 5)
        for each in made.initial:
            assert first[each] == pytest.approx(second[rename[each]], rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_closed_populations_are_conserved(seed):
    made = random_model(seed, closed=True)
    model, total = syndemic.parse(made.text()), sum(made.initial.values())
    assert model.run(100, 11).values.sum(axis=1) == pytest.approx(total, rel=1e-11)
    assert sum(model.r0().disease_free.values()) == pytest.approx(total, rel=1e-11)
