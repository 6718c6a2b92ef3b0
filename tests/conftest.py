import json
import shlex

import pytest

from seri_gen.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, checks its exit status, and returns its output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        found = main(shlex.split(command))
        out, err = capsys.readouterr()
        assert found == status, err
        return (json.loads(out) if "--json" in command else out), err

    return run
