"""The script that a modeller would write for `tb_hiv_vertical`: the peer for whole-process times."""

import sys

import numpy as np
from scipy.integrate import solve_ivp

Lambda, mu, r, gamma, C_T, delta_T, d_T, C_H, delta_H = 200, 1 / 70, 3, 1, 50, 0.2, 0.1, 4, 0.1
d_H, d_A, d_HT, d_AT, alpha_1, alpha_2, beta_1, beta_2 = 0.2, 0.5, 0.24, 0.5, 0.1, 0.2, 0.1, 0.3
nu_1, nu_2, kappa_1, kappa_2, epsilon, theta = 0.1, 0.1, 0.08, 0.3, 0.2, 0.3


def rates(_: float, state: np.ndarray) -> list[float]:
    S, I, T_T, J_1, J_2, T_H, A, A_c, T_c = state  # noqa: E741
    N = state.sum()
    tb = delta_T * C_T * (I + J_2 + A_c) / N
    hiv = delta_H * C_H * (J_1 + J_2) / N
    born = (1 - epsilon) * theta * (J_1 + J_2 + A + A_c)
    return [
        Lambda + r * T_T - (tb + hiv + mu) * S,
        tb * S - (hiv + mu + d_T + gamma) * I,
        gamma * I - (hiv + r + mu) * T_T,
        hiv * (S + T_T) + born - (beta_1 + mu + d_H + alpha_1 + tb) * J_1,
        hiv * I + tb * J_1 - (beta_2 + mu + d_HT + alpha_2) * J_2,
        beta_1 * J_1 + nu_1 * A - (mu + kappa_1) * T_H,
        kappa_1 * T_H + alpha_1 * J_1 - (mu + d_A + nu_1 + tb) * A,
        kappa_2 * T_c + alpha_2 * J_2 + tb * A - (mu + d_AT + nu_2) * A_c,
        beta_2 * J_2 + nu_2 * A_c - (kappa_2 + mu) * T_c,
    ]


start = [150, 100, 0, 100, 50, 0, 50, 50, 0]
run = solve_ivp(rates, (0, 500), start, "LSODA", np.linspace(0, 500, 501), rtol=1e-8, atol=1e-10)
np.savetxt(sys.stdout, np.vstack([run.t, run.y]).T, delimiter=",")
