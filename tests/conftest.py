import pytest


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """No test reads what an earlier run compiled, or writes to the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SYNDEMIC_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Runs the command line in an empty folder, and gives its exit status, output and messages."""
    from syndemic.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SYNDEMIC_DEBUG", "1")

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(each) for each in arguments])
        return (stop.value.code, *capsys.readouterr())

    return run
