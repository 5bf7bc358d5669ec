"""The compiler's formulas for R0 against those of the papers, with their errors mended."""

import pytest

import syndemic
from support import formula, identical, model_text

SHAALE_HIV = formula(
    "delta_H*C_H*A_1/M",
    A_1="(mu + d_A)*(mu + kappa_1) + mu*nu_1",
    M="(beta_1 + mu + d_H + alpha_1 - (1 - epsilon)*theta)*A_1"
    " - (1 - epsilon)*theta*((mu + kappa_1)*alpha_1 + beta_1*kappa_1)",
)
OKONGO_TB = formula("beta_t*c_2/(d_n + d_t + r_t)")
OKONGO_HIV = formula(
    "c_1*(1 - delta)*(alpha + d_a + d_n)*beta_a"
    "/(alpha*d_n + d_a*d_n + d_n^2 + d_a*p - alpha*d_a*p + d_n*p - alpha*d_n*p)"
)
RATIONAL = {
    ("tb_hiv_vertical", "tb"): formula("delta_T*C_T/(mu + d_T + gamma)"),
    ("tb_hiv_vertical", "hiv"): SHAALE_HIV,
    ("hiv_malaria", "hiv"): formula(
        "beta_2*(mu + d_2 + alpha_2*sigma_2)/(mu*sigma_2 + sigma_2*d_2 + mu^2 + d_2*mu)"
    ),
    ("hiv_malaria", "malaria"): formula(
        "beta_1*(mu + d_1 + alpha_1*sigma_1)/(mu^2 + d_1*mu + mu*sigma_1 + sigma_1*d_1)"
    ),
    ("hiv_tb", "tb"): OKONGO_TB,
    ("hiv_tb", "hiv"): OKONGO_HIV,
    ("hiv_tb_malaria", "tb"): OKONGO_TB,
    ("hiv_tb_malaria", "hiv"): OKONGO_HIV,
    ("sir", "flu"): formula("beta/gamma"),
    ("seir", "measles"): formula("beta*sigma/((sigma + mu)*(gamma + mu))"),
    ("tb_reinfection", "tb"): formula("beta*k/((mu + k)*(mu + r))"),
    ("superinfection", "mild"): formula("beta_1/(mu + d_1)"),
    ("superinfection", "virulent"): formula("beta_2/(mu + d_2)"),
}


@pytest.mark.parametrize(("name", "pathogen"), RATIONAL)
def test_rational_formulas(name, pathogen):
    assert identical(syndemic.load(name).r0()[pathogen].to_sympy(), RATIONAL[name, pathogen])


def test_malaria_has_the_factor_that_print_lacks():
    printed = formula("alpha_1*sqrt(beta_m*beta_v)/sqrt(d_m*d_v + d_n*d_v + d_v*r_m)")
    mosquitoes_each = formula("(Lambda_V/d_v)/(Lambda_H/d_n)")
    found = syndemic.load("hiv_tb_malaria").r0()["malaria"].to_sympy()
    # Roots of plain symbols don't combine, so compare the squares, and then the sign.
    assert identical(found**2, printed**2 * mosquitoes_each)
    assert found.subs(dict.fromkeys(found.free_symbols, 1)) > 0


@pytest.mark.parametrize("pathogen", ["tb", "hiv"])
def test_a_sub_model_keeps_its_formula(pathogen):
    found = syndemic.load("tb_hiv_vertical").only(pathogen).r0()[pathogen].to_sympy()
    assert identical(found, RATIONAL["tb_hiv_vertical", pathogen])


def test_vertical_transmission_counted_as_new_infection():
    text = model_text("tb_hiv_vertical").replace("total lambda_V as transition", "total lambda_V")
    assert syndemic.parse(text).r0()["hiv"].value == pytest.approx(1.747089, abs=5e-7)
