"""A pulse has one periodic number, however it is written."""

import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq

import syndemic

MODEL = """period 1
compartments N {{ S = 1, I = 0.1, J }}
parameters {{ q = 0.5, p = 0.3, k = 1.5, keep = 1 - p }}
flows {{ -> S total 1; S -> I at 0.9 * (I + 2 * J) / N; I -> J at 0.2; J -> S at 1; N -> at 0.5 }}
every 1 {{ {} }}"""
NONE = np.zeros((2, 2))
BIRTHS, MOVE = (np.eye(2), np.diag([0.5, 0])), (np.array([[0.7, 0], [0.3, 1]]), NONE)


def number(kept, created):
    def excess(value):
        between = expm(np.array([[0.9 / value - 0.7, 1.8 / value], [0.2, -1.5]]))
        return np.abs(np.linalg.eigvals((kept + created / value) @ between)).max() - 1

    return brentq(excess, 0.5, 5, xtol=1e-12)


@pytest.mark.parametrize(
    ("actions", "pulse", "note"),
    [
        ("-> I total q * I", BIRTHS, None),
        ("I = I + q * I", BIRTHS, None),
        ("I = k * I", BIRTHS, None),
        ("I = I + q * S * I / N; S = S - q * S * I / N", BIRTHS, None),
        ("I = I + q * (I + J)", (np.eye(2), np.array([[0.5, 0.5], [0, 0]])), None),
        ("I = keep * I; J = J + p * I / keep", MOVE, None),
        ("J = J + p * I }\nevery 1 { I = I - p * I", MOVE, None),
        ("J = J + q * I; I = keep * I", (np.array([[0.7, 0], [0.5, 1]]), NONE), "taken to come from `I`"),
        ("I = keep * I + q * I", (np.eye(2), np.diag([0.2, 0])), "only a net rise"),
    ],
)
def test_what_is_created_is_new_and_what_is_moved_is_not(actions, pulse, note):
    found = syndemic.parse(MODEL.format(actions)).r0().to_dict()
    assert found["R0"] == pytest.approx(number(*pulse), rel=1e-7)
    doubts = [each for each in found["notes"] if "total AMOUNT" in each]
    assert [note in each for each in doubts] == [True] * bool(note)
    if pulse is BIRTHS:
        assert found["averaged"] == pytest.approx((1.4 + 1.8 * 0.2 / 1.5) / 0.7, rel=1e-7)


@pytest.mark.slow
def test_a_population_that_grows_by_pulses_is_shown_at_its_starting_size():
    found = syndemic.parse("""period 1
compartments N { S = 990, I = 10 }
flows { S -> I at 2 * I / N; I -> S at 1; N -> at 0.1 }
every 1 { S = S + 0.5 * N }""").r0()
    assert found.value == pytest.approx(2 / 1.1, rel=1e-7)
    assert found.to_dict()["disease_free"]["S"] == pytest.approx(1000)
    assert f"rate {math.log(1.5) - 0.1:.6g}" in str(found)
    assert any("starting size" in each for each in found.notes)
