"""Time and memory of `uncertainty` up to a million runs, PRCC included."""

from harness import heading, measure, row, syndemic


def _study(samples: int) -> tuple[float, float]:
    options = ("--spread", 0.2, "--of", "final(I)", "--until", 500, "--samples", samples)
    return measure(syndemic("uncertainty", "tb_hiv_vertical", *options))


def main() -> None:
    heading("`uncertainty` of a final value of `tb_hiv_vertical`: 23 parameters, 500 years")
    _study(100)  # compiles
    start, _ = _study(100)
    tenth, _ = _study(10**5)
    whole, memory = _study(10**6)
    ratio = (whole - start) / (tenth - start)
    row("10^5 runs, whole process", f"{tenth:.1f} s")
    row("10^6 runs, whole process", f"{whole:.1f} s")
    row("Ratio of the two, less start-up", f"{ratio:.1f}", "linear: under 12", ratio < 12)
    row("Peak memory of 10^6 runs", f"{memory:.2f} GB", "under 1 GB", memory < 1)
