"""How much each parameter matters, by any one index."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Influence:
    values: dict[str, float]
    intervals: dict[str, tuple[float, float]]  # 95%

    @property
    def weightiest(self) -> list[str]:
        return sorted(self.values, key=lambda name: -abs(self.values[name]))
