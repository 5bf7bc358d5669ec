"""Text from before Unicode, which does not say which code page it is in.

Digits and plain signs are the same in all of them, so a wrong choice can misspell a name, but no number.
"""

import locale
import re
from contextlib import suppress

_PAGES = ("cp1252", "mac_roman", "cp1250", "cp1251")  # the first wins a tie
_SAMPLE = 200_000  # characters
_ACCENTED = "À-ÖØ-öø-ž"
_ODD = re.compile(
    "|".join(
        [
            "[^\x00-\x7f" + _ACCENTED + "А-яЁё“”‘’–—…×÷·µ°±²³«»€£\xa0\xad≤≥≠π]",
            "[ÐÞðþ]",
            "(?<= )[²³](?= )",  # Mac Roman's ≤ and ≥
            f"(?<![^\\W\\d])[{_ACCENTED}](?<![àèéêåøíúùóòÀÈÉÅØ])(?!\\w)",  # a letter alone that is no word
            f"(?<=[{_ACCENTED}]{{2}})[{_ACCENTED}]",
            "(?<=[a-zа-я])[À-ÖØ-ÞŒŠŽŸА-Я]",  # a capital within a word
            "(?<=[A-Za-z])[А-я]|[А-я](?=[A-Za-z])",
            r"(?<=[^\W\d])[“”‘…°±«»€£](?=[^\W\d])",
            r"(?<!\w)[”’»](?=[^\W\d])",
        ]
    )
)


def legacy_text(data: bytes) -> str:
    """The reading with the fewest characters in unlikely places. This computer's own page wins a tie."""
    mixed = data.decode("utf-8", "surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    if len(re.findall("[^\x00-\x7f]", mixed[:_SAMPLE])) > 2 * len(stray.findall(mixed[:_SAMPLE])):
        # UTF-8, to which another program has added a few characters.
        return stray.sub(lambda each: bytes([ord(each[0]) - 0xDC00]).decode("cp1252", "replace"), mixed)
    own = locale.getencoding().lower()
    readings = []
    for page in (own, *_PAGES) if own.startswith("cp125") else _PAGES:
        with suppress(UnicodeDecodeError):  # Mac Roman has a character for every byte
            readings.append(data.decode(page))
    return min(readings, key=lambda text: len(_ODD.findall(text[:_SAMPLE])))
