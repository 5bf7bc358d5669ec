"""Compiles in a process of its own, which can be stopped however large the model is."""

import asyncio
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from syndemic_dsl.errors import SyndemicError
from syndemic_dsl.source import Source

T = TypeVar("T")
_HEADER = 8  # bytes, which give the length of the message that follows


class Workers:
    """Each job has a process to itself, so one slow model holds up no other. One is kept for the next job."""

    def __init__(self) -> None:
        self._idle: list[asyncio.subprocess.Process] = []
        self._watchers: set[asyncio.Task[None]] = set()

    async def _start(self) -> asyncio.subprocess.Process:
        # With -P, Python files that lie in the editor's folder are not imported.
        command, pipe = (sys.executable, "-P", "-m", __name__), asyncio.subprocess.PIPE
        process = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe)
        self._watchers.add(watcher := asyncio.create_task(_watch(process)))
        watcher.add_done_callback(self._watchers.discard)
        return process

    async def run(self, job: Callable[[Source], T], source: Source, seconds: float) -> T:
        """Cancelling it ends the process. Every failure is a `SyndemicError`."""
        ready = [each for each in self._idle if each.returncode is None]
        self._idle = []
        process = ready[0] if ready else await self._start()
        assert process.stdin and process.stdout
        try:
            async with asyncio.timeout(seconds):
                process.stdin.write(_framed((job, source)))
                size = int.from_bytes(await process.stdout.readexactly(_HEADER))
                answer: T | SyndemicError = pickle.loads(await process.stdout.readexactly(size))
            if not self._idle:
                self._idle.append(process)
        except TimeoutError:
            raise SyndemicError(f"it takes more than {seconds:g} s") from None
        except (EOFError, OSError):
            raise SyndemicError("the compiler stopped, perhaps for lack of memory") from None
        finally:
            if process not in self._idle:
                await _end(process)
        if isinstance(answer, SyndemicError):
            raise answer
        return answer


async def _watch(process: asyncio.subprocess.Process) -> None:
    """The event loop cancels this as it closes, so that no process outlives the server."""
    try:
        await process.wait()
    except asyncio.CancelledError:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
        raise


async def _end(process: asyncio.subprocess.Process) -> None:
    with suppress(ProcessLookupError):
        process.kill()
    await process.communicate()  # its pipes close only once they are empty


def _framed(message: object) -> bytes:
    data = pickle.dumps(message)
    return len(data).to_bytes(_HEADER) + data


def _work() -> None:
    jobs, answers = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    while header := jobs.read(_HEADER):
        job, source = pickle.loads(jobs.read(int.from_bytes(header)))
        try:
            answer = job(source)
        except SyndemicError as error:
            answer = error
        except Exception as error:
            answer = SyndemicError(f"Syndemic itself failed ({type(error).__name__}: {error})")
        answers.write(_framed(answer))
        answers.flush()


if __name__ == "__main__":
    with suppress(BrokenPipeError, KeyboardInterrupt):
        _work()
