"""Sharing many runs out, a chunk at a time, among this machine's cores or a cluster's."""

import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from dataclasses import dataclass
from threading import Event
from typing import TypeVar

from syndemic.engine.stopping import stop_on
from syndemic.studies.design import Design
from syndemic_dsl.errors import require_whole

T = TypeVar("T")

_FIRST = 16  # runs
_SECONDS = 0.2  # for a chunk: long enough to hide Python's share, and short enough for a progress bar
_BYTES = 16_000_000


@dataclass(frozen=True)
class Execution:
    """Where the runs go. None of this changes a result."""

    workers: int | None = None  # by default, every core
    scheduler: str | None = None  # the address of a Dask scheduler
    progress: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None:
            require_whole("workers", self.workers, 1)

    @property
    def threads(self) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return min(self.workers or cores, 256)


def map_chunks(
    work: Callable[[Design], T],
    design: Design,
    bytes_per_run: int,
    execution: Execution,
    fixed: int | None = None,
) -> Iterator[T]:
    """What `work` gives for successive slices of the design, in order. Only a few are held at once.

    A slice's size follows its speed, unless it is `fixed`. For a cluster,
    `work` and what it gives must be fit to pickle.
    """
    largest = max(1, _BYTES // max(1, bytes_per_run))
    if fixed:
        fixed = largest = min(fixed, largest)
    if execution.scheduler:
        from syndemic.studies.cluster import on_cluster

        results = on_cluster(work, design, fixed or 1, largest, execution.scheduler)
    else:
        results = _on_threads(work, design, fixed or _FIRST, largest, execution.threads)
    with _progress(design.runs, execution.progress) as advance, closing(results):
        for runs, result in results:
            advance(runs)
            yield result


def _on_threads(
    work: Callable[[Design], T], design: Design, least: int, largest: int, threads: int
) -> Generator[tuple[int, T], None, None]:
    size, done = min(least, largest), 0

    def take(count: int) -> list[Design]:
        """Equal chunks, one for each core, so that the cores finish together."""
        nonlocal done
        share = min(size, max(least, -(-(design.runs - done) // count)))
        first, done = done, min(done + count * share, design.runs)
        return [design[start : start + share] for start in range(first, done, share)]

    def timed(part: Design) -> tuple[int, T]:
        nonlocal size
        start = time.perf_counter()
        result = work(part)
        fitting = int(part.runs * _SECONDS / (time.perf_counter() - start + 1e-9))
        size = min(max(fitting, least), 128 * size, largest)
        return part.runs, result

    # The first goes alone, and compiles what the others need.
    while done < design.runs and (threads == 1 or done == 0):
        yield timed(take(1)[0])
    stop, pending = Event(), deque[Future[tuple[int, T]]]()
    pool = ThreadPoolExecutor(threads, initializer=stop_on, initargs=(stop,))
    try:
        while pending or done < design.runs:
            while done < design.runs and len(pending) <= threads:
                pending.extend(pool.submit(timed, part) for part in take(threads))
            while not wait([pending[0]], timeout=0.1).done:  # on Windows, an endless wait is deaf to Ctrl-C
                pass
            yield pending.popleft().result()
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def _progress(total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    if not shown:
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = ("Runs", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=total)
        yield lambda runs: bar.advance(task, runs)
