"""Long work is not silent, and short work is."""

import re
import time

import pytest

import lindley
from lindley.sim.experiments.steady_state.replication import Replication

OPTIONS = {"customers": 100_000, "seed": 1, "jobs": 1}
CALLS = {
    r"Simulating": lambda **more: lindley.simulate("mm1", **OPTIONS, **more),
    r"Sweeping": lambda **more: lindley.sweep("mm1", {"load": [0.5]}, **OPTIONS, **more),
    r"Sizing \(queue.servers = \d+\)": lambda **more: lindley.size(
        "mg3", "servers", "waiting.mean <= 100", range=(3, 4), **OPTIONS, **more
    ),
}


@pytest.fixture
def long_runs(monkeypatch):
    honest = Replication.__call__
    monkeypatch.setattr("lindley.results.progress._FIRST_LINE_SECONDS", 0.01)
    monkeypatch.setattr("lindley.results.progress._LONGEST_SILENCE_SECONDS", 0.01)
    monkeypatch.setattr(Replication, "__call__", lambda task: time.sleep(0.003) or honest(task))


@pytest.mark.parametrize("title", CALLS)
def test_a_long_call_tells_its_progress_unless_asked_not_to(long_runs, capsys, title):
    CALLS[title]()
    printed = capsys.readouterr()
    shares = re.findall(rf"^{title}: (\d+)% of the work", printed.err, re.MULTILINE)
    assert (len(set(shares)) > 2, printed.out) == (True, "")
    CALLS[title](progress=False)
    assert "%" not in capsys.readouterr().err


def test_a_long_command_tells_its_progress_into_a_pipe(long_runs, command):
    result = command("simulate mm1 --customers 100000 --jobs 1 --json")
    assert result.document["customers"] == 100_000
    assert "% of the work" in result.stderr


def test_a_terminal_gets_a_bar(long_runs, capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    CALLS["Simulating"](progress=True)
    assert re.search(r"Simulating .*━.*100%", capsys.readouterr().err)


def test_a_short_call_is_silent(capsys):
    CALLS["Simulating"]()
    assert "Simulating" not in capsys.readouterr().err
