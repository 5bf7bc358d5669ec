"""A model whose numbers are each valid may still have products that a double can't hold."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

from syndemic_dsl.errors import AnalysisError

P = ParamSpec("P")
T = TypeVar("T")


def refusing_overflow(analysis: Callable[P, T]) -> Callable[P, T]:
    """Linear algebra fails on an infinity wherever it first meets one, so this is said once, outside."""

    @wraps(analysis)
    def guarded(*args: P.args, **options: P.kwargs) -> T:
        try:
            return analysis(*args, **options)
        except (np.linalg.LinAlgError, OverflowError) as error:
            raise AnalysisError(
                "the arithmetic broke down: look for an extremely large or small rate or initial value"
            ) from error

    return guarded
