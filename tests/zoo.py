"""Small models of every kind that the rules must get right, each with the answer an epidemiologist gives.

Each declares its forces. `inferred` writes the same model with none.
"""

import re
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Case:
    text: str
    carriers: dict  # pathogen -> names, in order
    r0: dict  # pathogen -> formula
    state: dict = field(default_factory=dict)  # the disease-free state, where that is the point
    inferable: bool = True


def inferred(text):
    text = re.sub(r"force (\w+)( +of [\w, ]+?)? +=", r"let \1 =", text)
    return re.sub(r"^\s*(un)?infected .*$", "", text, flags=re.M)


VALUES = {
    "beta": 0.9, "beta2": 0.7, "gamma": 0.25, "gamma2": 0.4, "sigma": 0.3, "mu": 0.02, "Lambda": 20, "omega": 0.05,
    "xi": 0.6, "delta": 0.35, "K": 5000, "p": 0.3, "q": 0.2, "eps": 0.001, "nu": 0.04, "d": 0.1,
}  # fmt: skip


def case(compartments, body, carriers, r0, **more):
    used = [each for each in VALUES if re.search(rf"\b{each}\b", body)]
    parameters = ", ".join(f"{each} = {VALUES[each]}" for each in used)
    groups = [compartments] if isinstance(compartments, str) else compartments
    blocks = "\n".join(f"compartments {name} {{ {each} }}" for name, each in zip("NMW", groups, strict=False))
    text = f"{blocks}\nparameters {{ {parameters} }}\n{body}\n"
    return Case(text, {key: value.split() for key, value in carriers.items()}, r0, **more)


FORCE = "force lambda of x = beta*I/N\n"
VITAL = "-> S total Lambda; N -> at mu"
TWO = "force l1 of x = beta*I1/N\nforce l2 of y = beta2*I2/N\n"

ZOO = {
    "SIS closed": case(
        "S = 90, I = 10", FORCE + "flows { S -> I at lambda; I -> S at gamma }",
        {"x": "I"}, {"x": "beta/gamma"}, state={"S": 100},
    ),
    "SIS open": case(
        "S = 90, I = 10", FORCE + f"flows {{ S -> I at lambda; I -> S at gamma; {VITAL} }}",
        {"x": "I"}, {"x": "beta/(gamma + mu)"}, state={"S": 1000},
    ),
    "SIR closed, mostly immune at first": case(
        "S = 10, I = 10, R = 80", FORCE + "flows { S -> I at lambda; I -> R at gamma }",
        {"x": "I"}, {"x": "beta/gamma"}, state={"S": 100, "R": 0},
    ),
    "SIR with mass action as a total": case(
        "S = 90, I = 10, R", "force lambda of x = beta*I\nflows { S -> I total lambda*S; I -> R total gamma*I }",
        {"x": "I"}, {"x": "100*beta/gamma"},
    ),
    "SIR with births in proportion": case(
        "S = 50, I = 10, R = 40", FORCE + "flows { -> S total mu*N; N -> at mu; S -> I at lambda; I -> R at gamma }",
        {"x": "I"}, {"x": "beta/(gamma + mu)"}, state={"S": 100},
    ),
    "SIRS closed": case(
        "S = 50, I = 10, R = 40", FORCE + "flows { S -> I at lambda; I -> R at gamma; R -> S at omega }",
        {"x": "I"}, {"x": "beta/gamma"}, state={"S": 100, "R": 0},
    ),
    "SIRS open": case(
        "S = 50, I = 10, R", FORCE + f"flows {{ S -> I at lambda; I -> R at gamma; R -> S at omega; {VITAL} }}",
        {"x": "I"}, {"x": "beta/(gamma + mu)"},
    ),
    "SEIR closed": case(
        "S = 90, E, I = 10, R", FORCE + "flows { S -> E at lambda; E -> I at sigma; I -> R at gamma }",
        {"x": "E I"}, {"x": "beta/gamma"},
    ),
    "SEIR open": case(
        "S = 90, E, I = 10, R", FORCE + f"flows {{ S -> E at lambda; E -> I at sigma; I -> R at gamma; {VITAL} }}",
        {"x": "E I"}, {"x": "beta*sigma/((sigma + mu)*(gamma + mu))"},
    ),
    "fast and slow progression": case(
        "S = 90, E, I = 10",
        FORCE + f"flows {{ S -> E at (1 - p)*lambda; S -> I at p*lambda; E -> I at sigma; I -> S at gamma; {VITAL} }}",
        {"x": "E I"}, {"x": "beta*(sigma + p*mu)/((sigma + mu)*(gamma + mu))"},
    ),
    "progression and reinfection in one flow": case(
        "S = 90, E, I = 10",
        FORCE + f"flows {{ S -> E at lambda; E -> I at sigma + p*lambda; I -> S at gamma; {VITAL} }}",
        {"x": "E I"}, {"x": "beta*sigma/((sigma + mu)*(gamma + mu))"},
    ),
    "treated with relapse": case(
        "S = 90, I = 10, T", FORCE + f"flows {{ S -> I at lambda; I -> T at gamma; T -> I at omega; {VITAL} }}",
        {"x": "I T"}, {"x": "beta*(omega + mu)/(mu*(mu + gamma + omega))"},
    ),
    "a leaky vaccine": case(
        "S = 90, V, I = 10, R",
        FORCE + f"flows {{ S -> V at nu; S -> I at lambda; V -> I at q*lambda; I -> R at gamma; {VITAL} }}",
        {"x": "I"}, {"x": "beta*(mu + q*nu)/((mu + nu)*(gamma + mu))"},
    ),
    "a vaccinated cohort, closed": case(
        "S = 60, V = 20, I = 20, R", FORCE + "flows { S -> I at lambda; V -> I at q*lambda; I -> R at gamma }",
        {"x": "I"}, {"x": "beta*(3 + q)/(4*gamma)"}, state={"S": 75, "V": 25},
    ),
    "vaccination that rises with prevalence": case(
        "S = 90, V = 5, I = 5, R", FORCE + "flows { S -> I at lambda; S -> V at nu*I/N; I -> R at gamma }",
        {"x": "I"}, {"x": "beta/gamma"}, state={"S": 100, "V": 0},
    ),
    "isolation that rises with prevalence": case(
        "S = 90, I = 10, Q", FORCE + "flows { S -> I at lambda; I -> Q at nu*I/N; I, Q -> S at gamma }",
        {"x": "I"}, {"x": "beta/gamma"},
    ),
    "saturating treatment": case(
        "S = 90, I = 10, R", FORCE + "flows { S -> I at lambda; I -> R at gamma + p/(1 + q*I) }",
        {"x": "I"}, {"x": "beta/(gamma + p)"},
    ),
    "logistic growth": case(
        "S = 90, I = 10", "force lambda of x = eps*I\nflows { -> S total p*S*(1 - N/K); S -> I at lambda; I -> at d }",
        {"x": "I"}, {"x": "eps*K/d"}, state={"S": 5000},
    ),
    "a count of the dead": case(
        ["S = 90, I = 10", "D"],
        FORCE + "flows { -> S total Lambda; N -> D at mu; S -> I at lambda; I -> D at d }",
        {"x": "I"}, {"x": "beta/(mu + d)"},
    ),
    "risk as one less an exponential": case(
        "S = 90, I = 10", "force lambda of x = 1 - exp(-beta*I/N)\nflows { S -> I at lambda; I -> S at gamma }",
        {"x": "I"}, {"x": "beta/gamma"},
    ),
    "negative binomial incidence": case(
        "S = 90, I = 10", "force lambda of x = p*log(1 + eps*I/p)\nflows { S -> I at lambda; I -> S at gamma }",
        {"x": "I"}, {"x": "100*eps/gamma"},
    ),
    "a guarded force": case(
        "S = 90, I = 10",
        "force lambda of x = if I > 0 then beta*max(0, I)/N else 0\nflows { S -> I at lambda; I -> S at gamma }",
        {"x": "I"}, {"x": "beta/gamma"},
    ),
    "the infected as what is left": case(
        "S = 90, I = 10, R", "force lambda of x = beta*(N - S - R)/N\nflows { S -> I at lambda; I -> R at gamma }",
        {"x": "I"}, {"x": "beta/gamma"},
    ),
    "the infected as a complement": case(
        "S = 90, I = 10", "force lambda of x = beta*(1 - S/N)\nflows { S -> I at lambda; I -> S at gamma }",
        {"x": "I"}, {"x": "beta/gamma"}, inferable=False,
    ),
    "transmission scaled by an uninfected class": case(
        ["S = 90, I = 10", "X = 1"],
        "force lambda of x = eps*X*I/N\nflows { S -> I at lambda; I -> S at gamma; -> X total Lambda; X -> at d }",
        {"x": "I"}, {"x": "eps*Lambda/(d*gamma)"},
    ),
    "cholera": case(
        ["S = 90, E, I = 10, R", "B = 7"],
        "force lambda of x = beta*I/N + beta2*B/(K + B)\n"
        f"flows {{ S -> E at lambda; E -> I at sigma; I -> R at gamma; -> B total xi*I; B -> at delta; {VITAL} }}",
        {"x": "E I B"}, {"x": "sigma*(beta + beta2*Lambda*xi/(mu*K*delta))/((sigma + mu)*(gamma + mu))"},
    ),
    "cholera, a flow for each route": case(
        ["S = 90, E, I = 10, R", "B = 7"],
        "force l1 = beta*I/N\nforce l2 = beta2*B/(K + B)\n"
        "flows { S -> E at l1; S -> E at l2; E -> I at sigma; I -> R at gamma; -> B total xi*I; B -> at delta }",
        {"I": "E I B"}, {"I": "(beta + 100*beta2*xi/(K*delta))/gamma"}, state={"S": 100, "B": 0},
    ),
    "a within-host virus": case(
        ["T = 1000, I", "V = 1"],
        "force lambda of x = eps*V\n"
        "flows { -> T total Lambda; T -> at mu; T -> I at lambda; I -> at d; -> V total xi*I; V -> at delta + eps*T }",
        {"x": "I V"}, {"x": "eps*Lambda*xi/(d*(delta*mu + eps*Lambda))"},
    ),
    "host and vector": case(
        ["S = 90, I = 10", "X = 200, Z, Y"],
        "force l1 = beta*Y/N\nforce l2 = beta2*I/N\n"
        "flows { S -> I at l1; I -> S at gamma; -> X total Lambda; M -> at d; X -> Z at l2; Z -> Y at sigma }",
        {"I": "I Z Y"}, {"I": "sqrt(beta*beta2*sigma*Lambda/(100*gamma*d^2*(sigma + d)))"},
    ),
    "spillover into people who also transmit": case(
        ["S = 90, I = 10", "X = 200, Y = 1"],
        "force l1 = beta*I/N + eps*Y\nforce l2 = beta2*Y/M\n"
        "flows { S -> I at l1; I -> S at gamma; X -> Y at l2; Y -> X at d }",
        {"I": "I Y"}, {"I": "max(beta/gamma, beta2/d)"},
    ),
    "vertical transmission": case(
        "S = 90, I = 10",
        FORCE + "force born = p*mu*I\n"
        "flows { -> S total mu*N - born; -> I total born; N -> at mu; S -> I at lambda; I -> S at gamma }",
        {"x": "I"}, {"x": "(beta + p*mu)/(gamma + mu)"},
    ),
    "two strains with cross-immunity": case(
        "S = 90, I1 = 5, I2 = 5, R1, R2, J1, J2, R",
        "force l1 of x = beta*(I1 + J1)/N\nforce l2 of y = beta2*(I2 + J2)/N\n"
        "flows { S -> I1 at l1; S -> I2 at l2; I1 -> R1 at gamma; I2 -> R2 at gamma2; R1 -> J2 at q*l2\n"
        f"R2 -> J1 at q*l1; J1 -> R at gamma; J2 -> R at gamma2; {VITAL} }}",
        {"x": "I1 J1", "y": "I2 J2"}, {"x": "beta/(gamma + mu)", "y": "beta2/(gamma2 + mu)"},
    ),
    "superinfection": case(
        "S = 90, I1 = 5, I2 = 5",
        TWO + "flows { S -> I1 at l1; S -> I2 at l2; I1 -> I2 at q*l2; I1 -> S at gamma; I2 -> S at gamma2 }",
        {"x": "I1", "y": "I2"}, {"x": "beta/gamma", "y": "beta2/gamma2"},
    ),
    "acquired resistance": case(
        "S = 90, I1 = 5, I2, R",
        TWO + f"flows {{ S -> I1 at l1; S -> I2 at l2; I1 -> I2 at q; I1 -> R at gamma; I2 -> R at gamma2; {VITAL} }}",
        {"x": "I1", "y": "I2"}, {"x": "beta/(gamma + q + mu)", "y": "beta2/(gamma2 + mu)"},
    ),
    "the co-infected transmit by flows of their own": case(
        "S = 90, I1 = 5, I2 = 5, C",
        TWO + "force c1 of x = p*C/N\nforce c2 of y = q*C/N\n"
        "flows { S -> I1 at l1; S -> I1 at c1; S -> I2 at l2; S -> I2 at c2; I2 -> C at l1; I1 -> C at l2\n"
        "I1 -> S at gamma; I2 -> S at gamma2; C -> S at d }",
        {"x": "I1 C", "y": "I2 C"}, {"x": "beta/gamma", "y": "beta2/gamma2"},
    ),
    "infected eggs": case(
        "S = 90, I = 10, A, B",
        FORCE + "force v of x = p*xi*I\nflows { -> A total Lambda; -> B total v; A -> S at sigma; B -> I at sigma\n"
        "S -> I at lambda; I -> at d; N -> at mu }",
        {"x": "I B"}, {"x": "(beta*sigma/(sigma + mu) + p*xi*sigma/(sigma + mu))/(d + mu)"},
    ),
    "infected eggs that no force marks": case(
        "S = 90, I = 10, B",
        FORCE + f"flows {{ -> B total eps*I as transition; B -> I at sigma; S -> I at lambda; {VITAL} }}",
        {"x": "I B"}, {"x": "beta/(mu - eps*sigma/(sigma + mu))"},
    ),
    "imported cases": case(
        "S = 90, I = 10, R",
        "force lambda of x = beta*I/N + eps\nflows { S -> I at lambda; I -> R at gamma; R -> S at omega }",
        {"x": "I"}, {"x": "beta/gamma"}, state={"S": 100, "I": 0},
    ),
    "infectious visitors": case(
        "S = 90, E, I = 10",
        "force lambda of x = beta*(I + p)/N\nflows { S -> E total lambda*S; E -> I at sigma; I -> S at gamma }",
        {"x": "E I"}, {"x": "beta/gamma"},
    ),
    "importation beside the force": case(
        "S = 90, I = 10", FORCE + "flows { S -> I at lambda + eps; I -> S at gamma }", {"x": "I"}, {"x": "beta/gamma"}
    ),
    "quarantine by contact tracing": case(
        "S = 90, Sq, E, I = 10, R",
        FORCE + "flows { S -> E at p*lambda; S -> Sq at (1 - p)*q*lambda; Sq -> S at omega; E -> I at sigma\n"
        "I -> R at gamma }\nuninfected Sq",
        {"x": "E I"}, {"x": "p*beta/gamma"}, state={"S": 100, "Sq": 0},
    ),
    "AIDS that no longer transmits": case(
        "S = 90, I = 10, A", FORCE + "flows { S -> I at lambda; I -> A at sigma }\ninfected A with x",
        {"x": "I A"}, {"x": "beta/sigma"}, inferable=False,
    ),
}  # fmt: skip
