"""Five diseases of three classes each, from their files to all five reproduction numbers."""

import sys

from harness import WORK, best, heading, row, syndemic

PART = """\
compartments N {{ S = 990, I = 10, R }}
parameters {{ Lambda = 10, mu = 0.01, beta_{n} = 0.{n}5, gamma_{n} = 0.1, d_{n} = 0.002, w_{n} = 0.02 }}
force lambda of germ_{n} = beta_{n} * I / N
flows {{
  -> S total Lambda
  S -> I at lambda
  I -> R at gamma_{n}
  R -> S at w_{n}
  N -> at mu
  I -> at d_{n}
}}
"""


def main() -> None:
    heading("Combined diseases")
    numbers = range(1, 6)
    for n in numbers:
        (WORK / f"d{n}.epi").write_text(PART.format(n=n), encoding="utf-8")
    parts = ", ".join(f'd{n} from "d{n}.epi"' for n in numbers)
    rules = "; ".join(f"susceptibility to germ_{n} * 2 when d{n % 5 + 1}.I" for n in numbers)
    (WORK / "five.epi").write_text(f"combine {parts}\ninteractions {{ {rules} }}\n", encoding="utf-8")
    numbers_only = "import syndemic; print([each.value for each in syndemic.load('five.epi').r0().values()])"
    for measure, command in (
        ("Five numbers of 243 compartments, from Python", [sys.executable, "-c", numbers_only]),
        ("The same from `r0`, which also seeks closed forms", syndemic("r0", "five.epi")),
    ):
        (taken,) = best(command, repeats=2)
        row(measure, f"{taken:.2f} s", "under 10 s", taken < 10)
