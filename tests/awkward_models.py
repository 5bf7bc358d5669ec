"""Models for which some part of a report does not apply, or is hard to print."""

SIS = "compartments N { S = 90, I = 10 }\nparameters { beta = 0.6, gamma = 0.2, eps = 0.01 }\nforce lambda of flu = beta*I/N\n"
WORDS = r"<script>alert(1)</script> & 5% $x$ \input{x} a_b^c ~ # βάΩ café Łódź þ Грипп 流感 🦠 -- `q`"

AWKWARD = {
    "no infection": "compartments { A = 10, B }\nparameters { k = 0.5 }\nflows { A -> B at k; B -> A at k }",
    "no disease-free state": SIS + "flows { -> S total gamma; S -> I at lambda; I -> at gamma }",
    "closed": SIS.replace("I = 10", "I = 10, R") + "flows { S -> I at lambda; I -> R at gamma }",
    "mutation": "compartments N { S = 900, I = 50, J }\nforce a of one = 0.0008*I\nforce b of two = 0.0003*J\n"
    "flows { -> S total 20; S -> I at a; S -> J at b; I -> J at 0.05; I, J -> at 0.2; N -> at 0.02 }",
    "importation": SIS + "flows { S -> I at lambda + eps; I -> S at gamma }",
    "events": SIS
    + "flows { S -> I at lambda; I -> S at gamma }\nat 300 { beta = 0.1 }\nwhen I > 50 { I -> S total 0.1 * I }",
    "equations": "compartments N { S = 90, I = 10 }\nparameters { beta = 0.6, mu = 0.2, Lambda = 20 }\n"
    "equations {\n S' = Lambda - beta*S*I/N - mu*S\n I' = beta*S*I/N - mu*I\n}\nexpect R0 = 4",
    "words": f'''model "{WORDS}"
index g = ["<b>&amp;%", "$x_^~", "流感 é"]
compartments N {{ S[g] = 90 "{WORDS}", Б[g] = 10 "{"long" * 40}" }}
parameters {{ β = 0.6 "{WORDS}", 率 = 0.2 "* [x]", {"long_" * 20}name = 1 }}
force lambda of грипп = {"long_" * 20}name*β*Б/N
flows {{ for a in g {{ S[a] -> Б[a] at lambda; Б[a] -> S[a] at 率 }} }}
scenario 低_x "{WORDS}" {{ β = 0.1 }}
expect R0 = β/率
''',
}
