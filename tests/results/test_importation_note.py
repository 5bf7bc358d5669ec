"""The note that importation is set aside comes only where there is some."""

import pytest

import syndemic


@pytest.mark.parametrize(
    "flows",
    [
        "S -> I at beta*I/N; S -> I at eps",
        "S -> I at beta*(I + eps)/N",
        "S -> I at beta*I/N; -> I total visits",
    ],
)
def test_a_rate_of_zero_is_no_importation(flows):
    model = syndemic.parse(f"""compartments N {{ S = 99, I = 1 }}
        parameters {{ beta = 2, eps = 0, visits = 3*eps }}
        flows {{ {flows}; I -> S at 1 }}""")
    assert model.r0().notes == model.threshold("beta").notes == ()
    assert model.r0().value == pytest.approx(2)
    for found in (model.set(eps=0.1).r0(), model.threshold("eps"), model.bifurcation("eps", 0, 1)):
        assert sum("Importation (in" in each for each in found.notes) == 1
