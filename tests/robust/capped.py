"""Runs Python in a process of its own, under a cap on memory and on processor time."""

import json
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path

_CAPS = """
import faulthandler, runpy, sys
faulthandler.enable()
if sys.platform == "linux":  # elsewhere the clock on the wall is the only cap
    import resource
    resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30))
    resource.setrlimit(resource.RLIMIT_CPU, ({seconds}, {seconds}))
runpy.run_module({module!r}, run_name="__main__")
"""


def capped(module, arguments, folder, seconds=60):
    """What the module prints, as JSON."""
    paths = [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")]
    environment = {"PYTHONPATH": os.pathsep.join(filter(None, paths)), "SYNDEMIC_DEBUG": "1"}
    environment |= {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "2"}  # threads reserve addresses
    done = subprocess.run(
        [sys.executable, "-c", _CAPS.format(seconds=seconds, module=module), *map(str, arguments)],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=10 * seconds,
    )
    assert done.returncode == 0, f"in {folder}:\n{done.stderr[-3000:]}"
    return json.loads(done.stdout)


def commands(lines, folder, marker="\0"):
    """Each command's exit status and text; and under `audit`, what was run or opened that held the marker."""
    return capped("robust.capped", [json.dumps([lines, marker])], folder)


def _run(lines, marker):
    from syndemic.cli import main

    found = {"audit": []}
    watched = ("compile", "open", "os.system", "os.exec", "subprocess.Popen", "import", "pickle.find_class")

    def audit(event, arguments):
        if event in watched and marker in str(arguments[:2] if event != "import" else arguments[0]):
            found["audit"].append(f"{event} {str(arguments)[:200]}")

    if marker != "\0":
        sys.addaudithook(audit)
    for line in lines:
        print(line, file=sys.stderr, flush=True)  # the last one is what passed the cap
        with redirect_stdout(text := StringIO()), redirect_stderr(text):
            try:
                main(line.split())
            except SystemExit as stop:
                found[line] = stop.code, text.getvalue()
    return found


if __name__ == "__main__":
    print(json.dumps(_run(*json.loads(sys.argv[1]))))
