"""Build a wheel, and fail if it lacks any file of the source: a module, the grammar, a bundled model.

The tests can't tell, because an editable install reads all of these from the checkout.
"""

import shutil
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
NOT_SOURCE = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info")


def missing_from_wheel(scratch: Path) -> list[str]:
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    folders: dict[str, str] = settings["tool"]["setuptools"]["package-dir"]

    # Build from a copy, since what an earlier build left in the checkout could hide a gap.
    for file in filter(Path.is_file, ROOT.iterdir()):
        shutil.copy(file, scratch)
    expected = set()
    for package, folder in folders.items():
        copy = shutil.copytree(ROOT / folder, scratch / folder, ignore=NOT_SOURCE)
        for file in filter(Path.is_file, copy.rglob("*")):
            expected.add(Path(*package.split("."), file.relative_to(copy)).as_posix())

    pip = [sys.executable, "-m", "pip", "wheel", "--quiet", "--disable-pip-version-check", "--no-deps"]
    subprocess.run([*pip, "--wheel-dir", "dist", "."], cwd=scratch, check=True)
    (built,) = (scratch / "dist").glob("*.whl")
    with zipfile.ZipFile(built) as wheel:
        return sorted(expected - set(wheel.namelist()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        missing = missing_from_wheel(Path(directory))
    if missing:
        sys.exit("The wheel lacks:\n  " + "\n  ".join(missing))
    print("The wheel holds every source file.")
