"""Values gathered by key."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TypeVar

K = TypeVar("K")
V = TypeVar("V")


def grouped(pairs: Iterable[tuple[K, V]]) -> dict[K, list[V]]:
    """The values that come with each key, in the order given. Any other key has an empty list."""
    found = defaultdict(list)
    for key, value in pairs:
        found[key].append(value)
    return found
