"""An order of elimination that keeps a sparse LU sparse."""

from collections.abc import Iterable, Iterator
from heapq import heappop, heappush

Entry = tuple[int, int]


def eliminate(n: int, pattern: Iterable[Entry]) -> Iterator[tuple[int, list[int], list[int]]]:
    """Each diagonal pivot, with the rows below and the columns right of it (Markowitz 1957)."""
    rows: list[set[int]] = [set() for _ in range(n)]
    columns: list[set[int]] = [set() for _ in range(n)]
    for i, j in pattern:
        if i != j:
            rows[i].add(j)
            columns[j].add(i)

    def cost(k: int) -> int:
        return len(rows[k]) * len(columns[k])

    left, queue = set(range(n)), sorted((cost(k), k) for k in range(n))
    while left:
        known, k = heappop(queue)
        if k not in left or known != cost(k):
            continue
        left.remove(k)
        yield k, sorted(columns[k]), sorted(rows[k])
        for lines, crossing in ((rows, columns), (columns, rows)):
            for i in crossing[k]:
                lines[i] |= lines[k]
                lines[i] -= {i, k}
        for i in rows[k] | columns[k]:
            heappush(queue, (cost(i), i))
