"""A second process, which proves theorems, draws figures and checks expectations while the first goes on.

It only saves time. Whatever it fails to do, for any reason, the first process does itself.
"""

import gc
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import NoReturn, Self, TypeVar

T = TypeVar("T")


class SecondProcess:
    """Outside a `with` block there is none."""

    def __init__(self) -> None:
        self._child = 0
        self._jobs: list[tuple[Future[bytes], Callable[[], object]]] = []

    def __enter__(self) -> Self:
        # A fork is unsafe beside threads and on a Mac, and a fresh process would import everything again.
        if sys.platform == "linux" and threading.active_count() == 1 and len(os.sched_getaffinity(0)) > 1:
            with suppress(OSError):
                self._pipe, other_end = Pipe()
                self._courier = ThreadPoolExecutor(1)  # waits on the pipe, so that the analyses need not
                self._child = os.fork()
                if not self._child:
                    self._pipe.close()
                    _serve(other_end)
                other_end.close()
        return self

    def __exit__(self, *_: object) -> None:
        if self._child:
            with suppress(OSError):  # a caller who ignores SIGCHLD leaves nothing to wait for
                os.kill(self._child, signal.SIGKILL)
                os.waitpid(self._child, 0)
            self._courier.shutdown(cancel_futures=True)
            self._pipe.close()
            self._child = 0

    def start(self, job: Callable[[], T]) -> Callable[[], T]:
        """A function that gives what `job` gives, and may have to wait for it."""
        if not self._child:
            return job
        try:
            answer = self._courier.submit(self._ask, pickle.dumps(job))
        except Exception:  # it can't be pickled, or no thread can be started
            return job

        @cache
        def result() -> T:
            # A job that is still in the queue when it is wanted is done sooner here.
            done = not answer.cancel() and answer.result()
            return pickle.loads(done) if done else job()

        self._jobs.append((answer, result))
        return result

    def share_the_rest(self) -> None:
        """Does the jobs that are still in the queue, from its far end, instead of waiting for them."""
        for answer, result in reversed(self._jobs):
            if answer.cancel():
                with suppress(Exception):  # whoever wants the result meets the fault again
                    result()

    def _ask(self, job: bytes) -> bytes:
        try:
            self._pipe.send_bytes(job)
            return self._pipe.recv_bytes()
        except (OSError, EOFError):
            return b""


def _serve(pipe: Connection) -> NoReturn:
    """Answers each job with its pickled result, or no bytes if it fails, until the other end is closed."""
    try:
        gc.freeze()  # or each collection would search, and so copy, all that was inherited
        while True:
            job, answer = pipe.recv_bytes(), b""
            with suppress(Exception):
                answer = pickle.dumps(pickle.loads(job)())
            pipe.send_bytes(answer)
    finally:
        os._exit(0)
