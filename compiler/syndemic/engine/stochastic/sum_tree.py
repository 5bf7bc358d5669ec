"""The shape of the tree in which `rejection.py` adds up the channels' ceilings."""

from itertools import count

_WIDEST = 10  # a level costs a wait for memory, and a child only a comparison


class SumTree:
    """Nodes are numbered level by level from the root, 0. The children of node k start at `k * fan + 1`."""

    def __init__(self, channels: int) -> None:
        self.depth = next(each for each in count(1) if _WIDEST**each >= channels)
        self.fan = next(each for each in count(2) if each**self.depth >= channels)
        self.leaves: int = self.fan**self.depth
        self.branches: int = sum(self.fan**level for level in range(self.depth))

    def above(self, leaves: list[int]) -> list[int]:
        """Their ancestors, each once, and after its children."""
        found, level = [], leaves
        for _ in range(self.depth):
            level = sorted({(node - 1) // self.fan for node in level})
            found += level
        return found
