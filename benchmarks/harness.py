"""Timing whole processes, and printing each figure beside its target."""

from __future__ import annotations

import compileall
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SCRATCH = tempfile.TemporaryDirectory()
WORK = Path(SCRATCH.name)
os.environ["SYNDEMIC_CACHE"] = str(WORK / "cache")

for folder in ("compiler", "dsl"):  # as pip does, and has done for the peers
    compileall.compile_dir(ROOT / folder, quiet=1)


def syndemic(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "syndemic", *map(str, arguments)]


def seconds(command: Sequence[str], *, cold: bool = False) -> float:
    """One whole process. A cold one starts with an empty cache."""
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | ({"SYNDEMIC_CACHE": empty} if cold else {})
        start = time.perf_counter()
        done = subprocess.run(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=environment, cwd=WORK, check=False
        )
        if done.returncode:
            sys.exit(done.stderr.decode(errors="replace"))
        return time.perf_counter() - start


def measure(command: Sequence[str]) -> tuple[float, float]:
    """One whole process: its seconds, and its peak memory in GB (not on Windows)."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=WORK)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def best(*commands: Sequence[str], repeats: int = 5) -> list[float]:
    """The least time of each command. They take turns, so that a busy spell hits them all alike."""
    rounds = [[seconds(each) for each in commands] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def heading(title: str) -> None:
    print(f"\n{title}\n\n| Measure | Measured | Target | |\n|---|---|---|---|")


def row(measure: str, measured: str, target: str = "", met: bool | None = None) -> None:
    print(
        f"| {measure} | {measured} | {target} | {'' if met is None else 'met' if met else 'MISSED'} |",
        flush=True,
    )
