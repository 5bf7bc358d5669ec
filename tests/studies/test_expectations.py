import json
from pathlib import Path

import pytest

import syndemic
from support import BUNDLED

SIR = """
compartments N { S = 999, I = 1, R }
parameters { beta = 0.5, gamma = 0.25, masks = 0 in [0, 1], omega = 0 }
force l of flu = (1 - masks)*beta*I/N
flows { S -> I at l; I -> R at gamma; R -> S at omega }
scenario masked { masks = 0.6 }
scenario waning { omega = 0.1 }
"""


def outcome(claim):
    (found,) = syndemic.parse(f"{SIR}expect {claim}").test().to_dict()["results"]
    return found


@pytest.mark.parametrize("name", BUNDLED)
def test_every_bundled_claim_holds(name):
    found = syndemic.load(name).test()
    assert (found.passed > 0, found.failed) == (True, 0), str(found)


@pytest.mark.parametrize(
    ("claim", "evidence"),
    [
        ("R0 = 2.00", "numerical"),
        ("R0(flu) = 2.04 within 0.05", "numerical"),
        ("R0(flu) = beta*(1 - masks)/gamma", "proved"),
        ("R0(flu) = 0.4*beta/gamma in masked", "proved"),
        ("R0 < 1 in masked", "numerical"),
        ("R0 >= 2", "numerical"),
        ("R0 != 3", "numerical"),
        ("sensitivity(flu, masks) = -masks/(1 - masks)", "proved"),
        ("threshold(flu, masks) = 1 - gamma/beta", "numerical"),
        ("equilibrium(S/N, flu) = 1/R0 in waning", "proved"),
        ("value(I, 0) = 1.000", "numerical"),
        # The SIR model's first integral gives its peak and its final size.
        ("peak(I) = 500 - 500*log(999/500) within 1e-6", "numerical"),
        ("value(S, peak_time(I)) = 500 within 0.01", "numerical"),
        ("final(S) = 999*exp(-2*final(R)/1000) within 1e-5", "numerical"),
        ("final(cumulative(incidence(flu))) = 999 - final(S) within 1e-5", "numerical"),
    ],
)
def test_true_claims(claim, evidence):
    found = outcome(claim)
    assert (found["passed"], found["evidence"]) == (True, evidence), found["detail"]


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        ("R0 = 2.01", "the left side is 2 "),
        ("R0 > 2", "the left side is 2 "),
        ("R0 < 1", "the left side is 2 "),
        ("R0 = beta/gamma", "no identity"),
        ("R0 = (1 - masks)/beta", "no identity"),
        ("I < 5", "say when"),
        ("equilibrium(I, flu) > 0", "no equilibrium"),
        ("R0/omega > 0", "division by zero"),
    ],
)
def test_false_claims_fail(claim, words):
    found = outcome(claim)
    assert not found["passed"]
    assert words in found["detail"]


def test_the_command_fails_with_a_false_claim(command):
    Path("m.epi").write_text(SIR + "expect R0 = 2\nexpect R0 = 1.3142")
    status, out, _ = command("test", "m.epi", "--json")
    assert (status, json.loads(out)["passed"], json.loads(out)["failed"]) == (1, 1, 1)
    assert "FAILED  line 9" in command("test", "m.epi")[1]
