"""Runs every benchmark, or those named: `python benchmarks/run.py commands`. Prints Markdown tables."""

import sys
from importlib import import_module
from pathlib import Path

SUITES = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SUITES):
        sys.exit(f"unknown benchmark {', '.join(sorted(unknown))}: choose from {', '.join(SUITES)}")
    for suite in sys.argv[1:] or SUITES:
        import_module(f"bench_{suite}").main()
