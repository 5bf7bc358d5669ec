"""A whole `fit` of influenza in a boarding school, beside a SciPy script that gives no intervals."""

import sys

from harness import ROOT, best, heading, row, seconds, syndemic

DATA = ROOT.parent / "shared" / "data" / "flu_boarding_school_1978.csv"
PEER = """
import sys, numpy as np
from scipy.integrate import odeint
from scipy.optimize import least_squares
t, y = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, usecols=(0, 2)).T
def slope(x, _, beta, gamma):
    return -beta * x[0] * x[1] / 763, beta * x[0] * x[1] / 763 - gamma * x[1]
print(least_squares(lambda p: odeint(slope, [762, 1], [0, *t], tuple(p))[1:, 1] - y, [1.5, 0.5]).x)
"""


def main() -> None:
    heading("Fitting, as a whole process")
    if not DATA.exists():
        row("Influenza in a boarding school", "skipped: the data are not part of the project")
        return
    model = ("sir", DATA, "--set", "S=762", "--set", "I=1")
    fit = syndemic("fit", *model, "--estimate", "beta,gamma", "--match", "I=in_bed", "--time", "day")
    (peer,) = best([sys.executable, "-c", PEER, str(DATA)], repeats=3)
    cold = min(seconds(fit, cold=True) for _ in range(3))
    row("A SciPy script: one start, no intervals", f"{peer:.2f} s")
    taken = f"{cold:.2f} s, {cold / peer:.2f} of the script"
    row("`fit`, empty cache: 10 starts, 3 profiles", taken, "under 5 s", cold < 5)


if __name__ == "__main__":
    main()
