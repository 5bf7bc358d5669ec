"""Whole-process time of a report on the largest bundled model."""

from harness import best, heading, row, syndemic


def main() -> None:
    heading("A report on `hiv_tb_malaria`")
    for name in ("report.html", "report.tex"):
        taken = max(best(syndemic("report", "hiv_tb_malaria", "-o", name), repeats=1))
        row(f"`report -o {name}`", f"{taken:.1f} s", "under 30 s", taken < 30)
