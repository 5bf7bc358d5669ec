"""Whole-process times of the analyses on the largest bundled model."""

from harness import best, heading, row, syndemic

SCENARIOS = ("base", "intervention")
COMMANDS = (
    "equilibria",
    "stability",
    "stability --set delta=0.9",
    "theorems",
    "invasion",
    "bifurcation --vary c_2 --from 5 --to 60",
    "sensitivity",
    "threshold --vary delta --pathogen hiv",
)


def main() -> None:
    heading("Analyses of `hiv_tb_malaria`, in the slower of two scenarios")
    for command in (*COMMANDS, "test"):
        name, *options = command.split()
        scenarios = SCENARIOS if command in COMMANDS else SCENARIOS[:1]
        runs = [syndemic(name, "hiv_tb_malaria", "--scenario", each, *options) for each in scenarios]
        taken = max(best(*runs, repeats=1))
        row(f"`{command}`", f"{taken:.1f} s", "under 10 s", taken < 10)
