"""Where print and the mathematics differ, and the figures that no `expect` line of a bundled model holds."""

import pytest

import syndemic
from support import model_text


def holds(name, claim, **values):
    text = model_text(name).partition("\nexpect ")[0]
    return syndemic.parse(f"{text}\nexpect {claim}").set(values).test().passed == 1


@pytest.mark.parametrize(
    "claim",
    ["R0(hiv) = 8.8406", "equilibrium(S, hiv) = 742", "equilibrium(J_1, hiv) = 2093 within 1", "equilibrium(A, hiv) = 731", "equilibrium(T_H, hiv) = 2995"],
)  # fmt: skip
def test_section_5_2_of_the_thesis_belongs_to_another_value(claim):
    assert holds("tb_hiv_vertical", claim, delta_H=0.2)
    assert not holds("tb_hiv_vertical", claim)


@pytest.mark.parametrize(
    ("name", "claim"),
    [
        ("tb_hiv_vertical", "equilibrium(S, tb) = 411"),
        ("tb_hiv_vertical", "equilibrium(S, hiv) = 1529 in low_tb"),
        ("hiv_malaria", "R0(malaria) = 1.3142"),
        ("hiv_tb_malaria", "R0(malaria) = 1.53"),
        ("hiv_tb_malaria", "R0(malaria) = alpha_1*sqrt(beta_m*beta_v/(d_v*(d_m + d_n + r_m))) in one_mosquito_each"),
        ("hiv_tb_malaria", "threshold(hiv, delta) = 0.65"),
        ("hiv_tb_malaria", "invasion(tb, hiv) > 1"),
    ],
)  # fmt: skip
def test_a_printed_claim_that_is_false_fails(name, claim):
    assert not holds(name, claim)


@pytest.mark.parametrize(("contacts", "printed"), [(15, "0.549774"), (35, "1.2828"), (50, "1.83258")])
def test_the_printed_numbers_for_tb(contacts, printed):
    assert holds("hiv_tb_malaria", f"R0(tb) = {printed}", c_2=contacts)
