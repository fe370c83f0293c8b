import pytest

from jaxrad.cli import main


@pytest.fixture
def jaxrad(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder; gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("JAXRAD_DEBUG", raising=False)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run
