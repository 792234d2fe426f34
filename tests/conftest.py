import json
import os
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from lindley.cli import app

os.environ["MPLBACKEND"] = "agg"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder, with a cache of its own."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path


@pytest.fixture
def command(folder):
    """Run `lindley` in this process. With `--json`, the result has the strict `document`."""

    def refuse(constant):
        raise ValueError(f"{constant} is not strict JSON")

    def run(line, *more):
        result = CliRunner().invoke(app, [*line.split(), *map(str, more)])
        if "--json" in line and result.stdout:
            result.document = json.loads(result.stdout, parse_constant=refuse)
        return result

    return run


@pytest.fixture
def spawn(folder):
    """Start Python in a process group of its own, which is ended with the test."""
    started = []

    def start(*arguments):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(
            subprocess.Popen([sys.executable, *arguments], start_new_session=True, **pipes)
        )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()
