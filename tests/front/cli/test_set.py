"""`--set`, on every command that takes a model."""

import shlex

import pytest

import lindley


def mean_wait(result):
    assert result.exit_code == 0, result.output
    return result.document["measures"]["waiting"]["mean"]


@pytest.mark.parametrize(
    ("changes", "wait"),
    [
        ("arrivals.rate=2 service.time.rate=4", 0.25),
        ("service.time.mean=1/4 arrivals[0].rate=2", 0.25),
        ("load=0.5 service.time.mean=2", 2),
        ('service.time={dist="erlang",k=2,mean=1}', 3),
        ("Service.Time=1", 2),
        ("queue.capacity=2 load=1", 0.5),
    ],
)
def test_the_changes_are_checked_together(command, changes, wait):
    flags = [word for change in changes.split() for word in ("--set", change)]
    result = command("solve mm1 --json --measure waiting", *flags)
    assert mean_wait(result) == pytest.approx(wait)
    assert (
        command("", *shlex.split(result.document["command"])[1:], "--json").stdout == result.stdout
    )


def test_a_file_need_be_valid_only_once_it_is_changed(command, folder):
    text = '[[arrivals]]\nkind = "poisson"\nrate = 3\n[service]\ntime = 1\n[queue]\ncapacity = 9\n'
    (folder / "m.toml").write_text(text)
    line = "solve m.toml --json --set queue.capacity=null --set arrivals.rate=1"
    assert mean_wait(command(f"{line} --set service.time.value=0.5")) == pytest.approx(0.25)
    assert "unstable" in command(line, "--set", "service.time=2").stderr


@pytest.mark.parametrize("line", ["simulate", "validate", "sweep --vary queue.servers=2"])
def test_every_command_takes_it(command, line):
    flags = "--json --seed 1 --customers 20000 --measure waiting --set arrivals.rate=0.3"
    assert command(f"{line} mm1 {flags}").document["model"]["arrivals"]["rate"] == 0.3


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("queue.servers", "KEY=VALUE"),
        ("queue.server=2", "did you mean 'servers'"),
        ("arivals.rate=2", "did you mean 'arrivals'"),
        ("arrivals.rate=fast", "arrivals.rate"),
        ("arrivals.rate.x=1", "plain value"),
    ],
)
def test_a_mistake_is_named(command, change, words):
    result = command("solve mm1 --set", change)
    assert (result.exit_code, words in result.stderr) == (2, True), result.stderr


def test_python_changes_a_copy():
    model = lindley.load("mm1")
    assert (lindley.load(model, set={"queue.servers": 2}).load, model.load) == (0.4, 0.8)
