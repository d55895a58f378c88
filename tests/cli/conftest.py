import sys

import pytest

from pvledger.cli.main import main


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs the command, and gives its status, its output and its errors."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["pvledger", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run
