"""Chunks of runs on a Dask cluster. The model travels as a flow graph, and each worker compiles it."""

import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Generator
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from syndemic.expr.tape import Array
from syndemic.extras import require
from syndemic.studies.design import Design
from syndemic_dsl.errors import SimulationError, SyndemicError, UsageError

T = TypeVar("T")

CONNECT_SECONDS = 10.0
IDLE_SECONDS = 60.0  # with no worker at all
_CHUNKS_EACH = 8  # for each thread, at least, so that a lost worker costs little
_compiling = threading.Lock()


def on_cluster(
    work: Callable[[Design], T], design: Design, least: int, largest: int, address: str
) -> Generator[tuple[int, T], None, None]:
    """Dask runs a chunk again elsewhere if its worker dies."""
    distributed = require("distributed", "A cluster")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise UsageError(f"can't reach a Dask scheduler at `{address}`: {error}") from error
    with client:
        threads = max(1, sum(client.nthreads().values()))
        size = max(least, min(largest, 20_000, -(-design.runs // (_CHUNKS_EACH * threads))))
        # A task, unlike scattered data, can be made again when the workers that held it are gone.
        job = client.submit(bytes, pickle.dumps((design[:0], work)), pure=False)
        starts, pending = deque(range(0, design.runs, size)), deque[tuple[int, Any]]()
        while starts or pending:
            while starts and len(pending) < 3 * threads:
                first = starts.popleft()
                part = design[first : first + size]
                columns = {key: np.ascontiguousarray(each) for key, each in part.columns.items()}
                pending.append((part.runs, client.submit(_run, job, part.places, columns, pure=False)))
            runs, future = pending.popleft()
            yield runs, _result(client, future, address)


def _result(client: Any, future: Any, address: str) -> Any:
    staffed = time.monotonic()
    while True:
        try:
            try:
                return future.result(timeout=1)
            except TimeoutError:
                staffed = time.monotonic() if client.nthreads() else staffed
        except SyndemicError:
            raise
        except Exception as error:
            raise SimulationError(
                f"the cluster at `{address}` failed ({type(error).__name__}: {error}). "
                "Its scheduler and workers all need this version of Syndemic."
            ) from error
        if time.monotonic() - staffed > IDLE_SECONDS:
            raise SimulationError(f"the cluster at `{address}` has had no workers for {IDLE_SECONDS:g} s")


@lru_cache(maxsize=4)
def _unpacked(job: bytes) -> tuple[Design, Callable[[Design], Any], threading.Event]:
    empty, work = pickle.loads(job)
    return empty, work, threading.Event()


def _run(job: bytes, places: range, columns: dict[str, Array]) -> Any:
    """On a worker. Its first chunk goes alone, and compiles what its other threads need."""
    with _compiling:
        empty, work, compiled = _unpacked(job)
        if not compiled.is_set():
            result = work(empty.holding(places, columns))
            compiled.set()
            return result
    return work(empty.holding(places, columns))
