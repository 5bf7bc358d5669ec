"""Whole-process time of a report on the largest bundled model, beside a hand-written SciPy script."""

import os

from bench_commands import PEER
from harness import best, heading, row, syndemic


def main() -> None:
    heading("A report on `hiv_tb_malaria`")
    reports = {
        name: syndemic("report", "hiv_tb_malaria", "-o", name) for name in ("r.html", "r.tex", "r.docx")
    }
    peer, *times = best(PEER, *reports.values(), repeats=3)
    row("The `solve_ivp` script", f"{peer:.2f} s")
    for name, taken in zip(reports, times, strict=True):
        measured = f"{taken:.1f} s, {taken / peer:.1f} times the script"
        row(f"`report -o {name}`", measured, "under 15", taken < 15 * peer)
    if hasattr(os, "sched_setaffinity"):
        cores = os.sched_getaffinity(0)
        os.sched_setaffinity(0, [min(cores)])
        peer, taken = best(PEER, reports["r.html"], repeats=2)
        os.sched_setaffinity(0, cores)
        row("`report -o r.html`, both on one core", f"{taken:.1f} s, {taken / peer:.1f} times the script")
