"""Whole-process times of `equilibria` and `invasion` on the largest bundled model."""

from harness import best, heading, row, syndemic

SCENARIOS = ("base", "one_mosquito_each", "no_intervention", "intervention")


def main() -> None:
    heading("Equilibria and invasion numbers")
    for command in ("equilibria", "invasion"):
        runs = [syndemic(command, "hiv_tb_malaria", "--scenario", each) for each in SCENARIOS]
        taken = max(best(*runs, repeats=1))
        row(f"`{command} hiv_tb_malaria`, slowest scenario", f"{taken:.2f} s", "under 10 s", taken < 10)
