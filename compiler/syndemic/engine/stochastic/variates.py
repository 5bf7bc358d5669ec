"""Random numbers, in the subset of Python that `translate.py` compiles."""

from math import tau

from syndemic.engine.stochastic.primitives import apart, exp, floor, inlined, log, sqrt
from syndemic.engine.stochastic.state import State

_WORD = 2**64 - 1
_GRAIN = 2.0**-53
_WARM_UP = 24
_LAYERS, _TAIL = 1024, 9.256164544265544  # where the tail must start, for the layers to end at the top


def _widths() -> tuple[float, ...]:
    """Of layers of equal area that cover exp(-x), from the bottom one, which stands for the tail too."""
    area, widths = (_TAIL + 1) * exp(-_TAIL), [_TAIL + 1, _TAIL]
    while len(widths) < _LAYERS:
        widths.append(-log(exp(-widths[-1]) + area / widths[-1]))
    return (*widths, 0.0)


_WIDTHS = _widths()
_HEIGHTS = tuple(exp(-each) for each in _WIDTHS)


def seed_stream(s: State, run: int) -> None:
    """Streams start apart with equal counters, so no two can meet within 2^64 draws."""
    s.a = s.key0 ^ run
    s.b = s.key1
    s.c = s.key2
    s.counter = 1
    for _ in range(_WARM_UP):
        uniform(s)


def _draw(s: State) -> int:
    """64 bits, from Doty-Humphrey's SFC64."""
    bits = (s.a + s.b + s.counter) & _WORD
    s.counter += 1
    s.a = s.b ^ (s.b >> 11)
    s.b = (s.c + (s.c << 3)) & _WORD
    s.c = (((s.c << 24) | (s.c >> 40)) + bits) & _WORD
    return bits


def uniform(s: State) -> float:
    return _fraction(_draw(s))


def _fraction(bits: int) -> float:
    """From the top 52, and strictly between 0 and 1."""
    return ((bits >> 11) | 1) * _GRAIN


@inlined
def exponential(s: State) -> float:
    """By the ziggurat (Marsaglia and Tsang 2000). The layer and the place in it come from separate bits."""
    bits = _draw(s)
    layer = bits & (_LAYERS - 1)
    x = _fraction(bits) * _WIDTHS[layer]
    return x if x < _WIDTHS[layer + 1] else _overhang(layer, x, uniform(s), uniform(s))


@apart
def _overhang(layer: int, x: float, u: float, v: float) -> float:
    """For a point past the layer above. A draw by inversion serves for the tail, and for a point refused."""
    if layer == 0:
        return _TAIL - log(v)
    height = _HEIGHTS[layer] + u * (_HEIGHTS[layer + 1] - _HEIGHTS[layer])
    return x if height < exp(-x) else -log(v)


def poisson(s: State, mean: float) -> float:
    """By inversion, or from a mean of 10 by transformed rejection (Hörmann 1993, algorithm PTRS)."""
    if mean < 10:
        count = 0.0
        mass = exp(-mean)
        left = uniform(s)
        while left > mass and mass > 0:
            left -= mass
            count += 1
            mass *= mean / count
        return count if mass > 0 else 0.0
    b = 0.931 + 2.53 * sqrt(mean)
    a = 0.02483 * b - 0.059
    while True:
        u = uniform(s) - 0.5
        v = uniform(s)
        edge = 0.5 - abs(u)
        count = floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        if count >= 0 and (edge >= 0.013 or v <= edge):
            hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
            if log(v * hat) <= _log_mass(count, mean):
                return count


def _log_mass(count: float, mean: float) -> float:
    """Stirling's series is folded in, so that large terms don't cancel."""
    if count < 10:
        mass = 1.0
        while count > 0:
            mass *= mean / count
            count -= 1
        return log(mass) - mean
    square = count * count
    series = (1 / 12 - (1 / 360 - 1 / (1260 * square)) / square) / count
    return count * log(mean / count) + (count - mean) - 0.5 * log(tau * count) - series
