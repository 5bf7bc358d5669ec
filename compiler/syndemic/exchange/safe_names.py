"""A model's names, as identifiers of another language."""

import re
import unicodedata
from collections.abc import Iterable

_LONGEST = 63  # MATLAB's limit
_PLAIN = re.compile(r"[A-Za-z][A-Za-z0-9_]*")


class SafeNames:
    """Names that are valid as they stand have first choice, so none is lost to one that was made safe."""

    def __init__(self, names: Iterable[str], reserved: Iterable[str] = ()) -> None:
        wanted, self._taken = list(names), set(reserved)
        self._safe = {
            each: each
            for each in wanted
            if _PLAIN.fullmatch(each) and len(each) <= _LONGEST and each not in self._taken
        }
        self._taken.update(self._safe)
        for each in wanted:
            if each not in self._safe:
                self._safe[each] = self.fresh(each)

    def __contains__(self, name: str) -> bool:
        return name in self._safe

    def __getitem__(self, name: str) -> str:
        """What `fresh` gave is safe already."""
        return self._safe.get(name, name)

    def fresh(self, wanted: str) -> str:
        """An identifier like `wanted` that nothing else has."""
        stem = re.sub(r"[^A-Za-z0-9]+", "_", "".join(map(_in_ascii, wanted))).strip("_")
        stem = (stem if stem[:1].isalpha() else f"x{stem}")[: _LONGEST - 8]
        found, tries = stem, 0
        while found in self._taken:
            tries += 1
            found = f"{stem}_{tries if tries > 1 else ''}"
        self._taken.add(found)
        return found


def _in_ascii(letter: str) -> str:
    """Greek is spelled out, and accents are dropped."""
    letter = unicodedata.normalize("NFKD", letter)[0]
    words = unicodedata.name(letter, "").split()
    if words[:1] != ["GREEK"]:
        return letter
    word = words[-1].lower().replace("lamda", "lambda")
    return word.capitalize() if "CAPITAL" in words else word
