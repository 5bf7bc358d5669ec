"""Textbook shapes whose endemic state is known to be globally stable, each with mass action."""

import re

VALUES = {
    "Lambda": 20, "mu": 0.02, "beta": 0.002, "beta_2": 0.001, "gamma": 0.25, "d": 0.05, "sigma": 0.3, "p": 0.3,
    "delta": 0.1, "eta": 0.5, "omega": 0.05, "nu": 0.03, "xi": 0.6, "e": 0.2, "rho": 0.04, "Lambda_v": 50,
    "mu_v": 0.1, "sigma_v": 0.2, "b_11": 0.001, "b_12": 0.0004, "b_21": 0.0003, "b_22": 0.0009, "Lambda_2": 12,
    "gamma_2": 0.4, "K": 500, "a": 0.01,
}  # fmt: skip
SHARES = ("p", "e")
VITAL = "-> S total Lambda; N -> at mu"
VECTORS = "-> X total Lambda_v; M -> at mu_v"


def text(groups, body):
    used = [each for each in VALUES if re.search(rf"\b{each}\b", body)]
    parameters = ", ".join(f"{each} = {VALUES[each]}" + " in [0, 1]" * (each in SHARES) for each in used)
    blocks = (
        f"compartments {name} {{ {each} }}" for name, each in zip("NM", groups.split("|"), strict=False)
    )
    return "\n".join([*blocks, f"parameters {{ {parameters} }}", body, ""])


def shape(groups, force, flows):
    return text(groups, f"force lambda of x = {force}\nflows {{ {flows} }}")


SHAPES = {
    "SIR": shape("S = 900, I = 10, R", "beta*I", f"S -> I at lambda; I -> R at gamma; I -> at d; {VITAL}"),
    "SEIR": shape("S = 900, E, I = 10, R", "beta*I", f"S -> E at lambda; E -> I at sigma; I -> R at gamma; I -> at d; {VITAL}"),
    "staged progression": shape("S = 900, I = 10, J, A", "beta*I + beta_2*J + eta*beta*A", f"S -> I at lambda; I -> J at sigma; J -> A at gamma; A -> at d; {VITAL}"),
    "amelioration": shape("S = 900, I = 10, J, A", "beta*(I + eta*J) + beta_2*A", f"S -> I at lambda; I -> J at sigma; J -> I at delta; J -> A at gamma; A -> J at rho; A -> at d; {VITAL}"),
    "fast and slow, with relapse": shape("S = 900, E, I = 10, R", "beta*I", f"S -> E at (1 - p)*lambda; S -> I at p*lambda; E -> I at sigma; I -> R at gamma; R -> I at rho; I -> at d; {VITAL}"),
    "vaccination": shape("S = 900, V, I = 10, R", "beta*I", f"S -> I at lambda; S -> V at nu; V -> I at e*lambda; I -> R at gamma; {VITAL}"),
    "vaccination that wanes": shape("S = 900, V, I = 10, R", "beta*I", f"S -> I at lambda; S -> V at nu; V -> S at omega; V -> I at e*lambda; I -> R at gamma; I -> at d; {VITAL}"),
    "cholera": shape("S = 900, I = 10, R | W", "beta*I + beta_2*W", f"S -> I at lambda; I -> R at gamma; -> W total xi*I; W -> at delta; I -> at d; {VITAL}"),
    "host and vector": shape("S = 900, I = 10, R | X = 500, Y", "beta*Y", f"S -> I at lambda; I -> R at gamma; X -> Y at beta_2*I; I -> at d; {VITAL}; {VECTORS}"),
    "host and vector, with latency": shape("S = 900, E, I = 10, R | X = 500, Z, Y", "beta*Y", f"S -> E at lambda; E -> I at sigma; I -> R at gamma; X -> Z at beta_2*I; Z -> Y at sigma_v; {VITAL}; {VECTORS}"),
    "two groups": shape("S = 900, I = 10, R | X = 500, Y, Q", "b_11*I + b_12*Y", f"S -> I at lambda; I -> R at gamma; X -> Y at b_21*I + b_22*Y; Y -> Q at gamma_2; {VITAL}; -> X total Lambda_2; M -> at mu"),
    "virus within a host": shape("S = 900, I = 10 | W = 1", "beta*W", "-> S total Lambda; S -> at mu; S -> I at lambda; I -> at delta; -> W total xi*I; W -> at gamma"),
    "SIS": shape("S = 900, I = 10", "beta*I", f"S -> I at lambda; I -> S at gamma; I -> at d; {VITAL}"),
    "SIRS": shape("S = 900, I = 10, R", "beta*I", f"S -> I at lambda; I -> R at gamma; R -> S at omega; I -> at d; {VITAL}"),
}  # fmt: skip

# Others that are known to be so, for all values, in the forms that authors choose.
VARIANTS = {
    "SIS, closed": shape("S = 900, I = 10", "500*beta*I/N", "S -> I at lambda; I -> S at gamma"),
    "SIS, standard incidence with deaths": shape("S = 900, I = 10", "500*beta*I/N", f"S -> I at lambda; I -> S at gamma; I -> at d; {VITAL}"),
    "SIRS, closed": shape("S = 900, I = 10, R", "500*beta*I/N", "S -> I at lambda; I -> R at gamma; R -> S at omega"),
    "SIRS, standard incidence": shape("S = 900, I = 10, R", "500*beta*I/N", f"S -> I at lambda; I -> R at gamma; R -> S at omega; {VITAL}"),
    "SEIR, births in proportion": shape("S = 900, E, I = 10, R", "500*beta*I/N", "-> S total mu*N; N -> at mu; S -> E at lambda; E -> I at sigma; I -> R at gamma"),
    "SIR, saturating": shape("S = 900, I = 10, R", "beta*I/(1 + a*I)", f"S -> I at lambda; I -> R at gamma; I -> at d; {VITAL}"),
    "cholera, with a dose response": shape("S = 900, I = 10, R | W", "beta*I + xi*W/(K + W)", f"S -> I at lambda; I -> R at gamma; -> W total eta*I; W -> at delta; {VITAL}"),
    "a perfect vaccine that wanes": shape("S = 900, V, I = 10, R", "beta*I", f"S -> I at lambda; S -> V at nu; V -> S at omega; I -> R at gamma; {VITAL}"),
    "vaccination at birth": shape("S = 900, I = 10, R", "beta*I", "-> S total (1 - p)*Lambda; -> R total p*Lambda; N -> at mu; S -> I at lambda; I -> R at gamma"),
    "hosts who recover to S, and vectors": shape("S = 900, I = 10 | X = 500, Z, Y", "xi*Y/N", f"S -> I at lambda; I -> S at gamma; X -> Z at xi*I/N; Z -> Y at sigma_v; {VITAL}; {VECTORS}"),
    "Erlang stages": shape("S = 900, E, F, I = 10, J", "beta*(I + J)", f"S -> E at lambda; E -> F at 2*sigma; F -> I at 2*sigma; I -> J at 2*gamma; J -> at 2*gamma; {VITAL}"),
    "SIR as equations": text("S = 900, I = 10, R", "equations {\nS' = Lambda - beta*S*I - mu*S\nI' = beta*S*I - (gamma + mu + d)*I\nR' = gamma*I - mu*R\n}"),
    "SEIR as equations, in shares": text("S = 0.9, E, I = 0.1, R", "equations {\nS' = mu*(1 - S) - xi*S*I\nE' = xi*S*I - (sigma + mu)*E\nI' = sigma*E - (gamma + mu)*I\nR' = gamma*I - mu*R\n}"),
    "SIS with S implied": text("I = 10", "equations {\nI' = beta*(K - I)*I - gamma*I\n}"),
    "SIS with an equation for the total": text("I = 10, T = 900", "equations {\nI' = xi*I*(1 - I/T) - (gamma + mu + d)*I\nT' = Lambda - mu*T - d*I\n}"),
    "SIRS with S implied": text("I = 10, R", "equations {\nI' = beta*(K - I - R)*I - gamma*I\nR' = gamma*I - omega*R\n}"),
}  # fmt: skip
