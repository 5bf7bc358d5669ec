import pytest


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """No test reads what an earlier run compiled, or writes to the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SYNDEMIC_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
