from collections.abc import Callable, Generator
from typing import TypeVar

from syndemic.studies.design import Design

T = TypeVar("T")


def on_cluster(work: Callable[[Design], T], design: Design, largest: int, address: str) -> Generator[tuple[int, T], None, None]:
    raise NotImplementedError
