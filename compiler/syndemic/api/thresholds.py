"""A model's methods for reproduction numbers."""

from __future__ import annotations

from typing import TYPE_CHECKING

from syndemic.api.base import ModelBase

if TYPE_CHECKING:
    from syndemic.api.r0 import R0


class Thresholds(ModelBase):
    __slots__ = ()

    def r0(self, *, at: float = 0.0) -> R0:
        """The basic reproduction number, overall (`.value`) and by pathogen (`["tb"].value`).

        `at` is the time whose rates count, in a model that changes with time. Raises `AnalysisError`
        where there is no disease-free state.
        """
        from syndemic.api.r0 import R0

        return R0(*self._at(at))
