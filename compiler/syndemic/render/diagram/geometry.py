"""Shapes as clouds of points, and a raster to tell when they meet. Points are complex, with y upwards."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.complex128]
Corners = tuple[complex, complex]  # lower left and upper right

_PIXEL = 2.0
_CROSS = np.array([0, 1, -1, 1j, -1j])


@lru_cache(maxsize=1024)  # a label is tried in hundreds of places
def filled(size: complex) -> Points:
    across, up = (np.linspace(-side / 2, side / 2, int(side / 1.4) + 2) for side in (size.real, size.imag))
    return np.asarray((across[:, None] + 1j * up).ravel())


def bounds(areas: list[Points]) -> Corners:
    points = np.concatenate(areas)
    return complex(points.real.min(), points.imag.min()), complex(points.real.max(), points.imag.max())


class Raster:
    def __init__(self, low: complex, high: complex) -> None:
        self._low = low - (250 + 250j)
        size = (high - low + (500 + 500j)) / _PIXEL
        self._shape = (int(size.real), int(size.imag))
        self.ink = np.zeros(self._shape[0] * self._shape[1], dtype=np.int16)

    def pixels(self, points: Points) -> NDArray[np.intp]:
        at = (points - self._low) / _PIXEL
        found = np.ravel_multi_index((at.real.astype(int), at.imag.astype(int)), self._shape, "clip")
        found.sort()  # `np.unique` hashes, which takes several times as long for so few
        return np.concatenate([found[:1], found[1:][found[1:] != found[:-1]]])

    def under(self, points: Points) -> int:
        return int(self.ink[self.pixels(points)].sum())

    def mark(self, points: Points, weight: int = 1) -> None:
        self.ink[self.pixels(points)] += weight


def thick(points: Points, radius: float = 1.5) -> Points:
    return np.asarray((points[:, None] + radius * _CROSS).ravel())


def arc(start: complex, end: complex, bend: float, lane: float = 0.0) -> Points:
    """A curve that passes `bend` to the left of the straight line, with points about 1 pt apart."""
    along = (end - start) / abs(end - start)
    u = np.linspace(0, 1, int(abs(end - start) + 2.5 * abs(bend)) + 2)
    # Easing makes a bent arrow leave its box steeply and run level over what it avoids.
    points = start + (end - start) * (u + 0.6 * bool(bend) * (3 * u**2 - 2 * u**3 - u))
    points = points + 1j * along * bend * 4 * u * (1 - u)
    tangent = np.gradient(points)
    return np.asarray(points + lane * 1j * tangent / abs(tangent))
