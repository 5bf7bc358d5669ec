import pytest

from syndemic.engine import simulate as engine


@pytest.fixture
def tabled(monkeypatch):
    """Runs even the smallest model from tables."""
    monkeypatch.setattr(engine, "_UNROLLED_ONCE", -1)
    monkeypatch.setattr(engine, "_UNROLLED_BATCH", -1)


@pytest.fixture(params=["explicit", "stiff", "scipy", "explicit from tables", "stiff from tables"])
def method(request):
    if request.param.endswith("tables"):
        request.getfixturevalue("tabled")
    return request.param.split()[0]
