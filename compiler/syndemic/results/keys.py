"""Looking up a name in a result."""

from collections.abc import Mapping
from typing import TypeVar

from syndemic_dsl.errors import UsageError, unknown

T = TypeVar("T")


class UnknownKey(UsageError, KeyError):
    """A KeyError too, as indexing must raise, but with the plain text of our own errors."""

    def __str__(self) -> str:
        return str(self.args[0])


def lookup(kind: str, key: str, known: Mapping[str, T]) -> T:
    if key not in list(known):  # a list, since the key may not be hashable
        raise UnknownKey(str(unknown(kind, str(key), list(known))))
    return known[key]
