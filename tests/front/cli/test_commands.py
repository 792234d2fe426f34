"""The commands: their JSON, exit statuses, messages and files."""

import json
from math import exp

import pytest

import lindley

MM1 = lindley.examples("mm1")
SHORT = "--seed 1 --customers 200000"


def test_solve_gives_the_closed_form_as_json(command):
    document = command("solve mm1 --json --at 0.5,2").document
    waiting = document["measures"]["waiting"]
    assert (document["format"], document["load"]) == (1, pytest.approx(0.8))
    assert waiting["moments"] == pytest.approx([4, 40, 600])
    assert waiting["cdf"] == {
        "x": [0.5, 2],
        "p": pytest.approx([1 - 0.8 * exp(-0.1), 1 - 0.8 * exp(-0.4)]),
    }
    assert document["measures"]["in_system"]["pmf"][:2] == pytest.approx([0.2, 0.16])
    assert 1 - sum(document["measures"]["in_system"]["pmf"]) < 1e-12


def test_the_table_gives_the_distribution_where_it_is_asked_for(command):
    assert (
        command("solve mm1 --at 5 --measure sojourn").stdout.splitlines()[3].endswith(" 0.632121")
    )


def test_an_infinite_moment_is_a_string(command):
    moments = command("solve heavy-tail --json --measure waiting").document["measures"]["waiting"][
        "moments"
    ]
    assert moments[0] > 0
    assert moments[1:] == ["inf", "inf"]


def test_simulate_gives_an_interval_for_each_number(command):
    document = command(f"simulate mm1 --json --at 1,2 {SHORT}").document
    assert (document["seed"], document["customers"], document["engine"]) == (1, 200_000, "compiled")
    waiting, in_system = document["measures"]["waiting"], document["measures"]["in_system"]
    assert waiting["ci"]["mean"][0] < waiting["mean"] < waiting["ci"]["mean"][1]
    assert len(waiting["ci"]["cdf"]) == 2
    assert set(waiting["ci"]["quantiles"]) == {"0.5", "0.9", "0.99"}
    assert len(in_system["ci"]["pmf"]) == len(in_system["pmf"])


def test_validate_holds_both_documents_and_the_checks(command):
    result = command(f"validate bulk --json {SHORT}")
    document = result.document
    assert (result.exit_code, document["verdict"]) == (0, "agree")
    check = next(
        c for c in document["checks"] if (c["measure"], c["statistic"]) == ("waiting", "mean")
    )
    assert check["analytic"] == document["analytic"]["measures"]["waiting"]["mean"]
    assert check["simulated"] == pytest.approx(document["simulated"]["measures"]["waiting"]["mean"])


def test_the_printed_command_repeats_a_run_that_had_no_seed(command):
    first = command("validate md1 --json --customers 1e5 --measure waiting").document
    assert command(first["command"].removeprefix("lindley") + " --json").document == first


@pytest.mark.parametrize(
    ("line", "status", "text"),
    [
        (f"validate mm1 --claims wrong.json {SHORT}", 1, "waiting, mean: 5 against"),
        ("validate mm1 --customers 200 --seed 1", 3, "too short"),
        ("validate mg3 --customers 10000 --seed 1", 0, "laws-only"),
        ("solve mg3", 4, "(such as M/M/c), which assumes exponential service times"),
        ("solve call-centre", 0, "waiting, sojourn: of the served customers only"),
        ("solve unstable.toml", 2, "1.25"),
        ("solve misspelt.toml", 2, "misspelt.toml: arrivals.rat: unknown key; did you mean 'rate'"),
        ("solve missing.toml", 2, "missing.toml"),
        ("solve he-6.4", 2, "did you mean 'he-6"),
        ("solve mm1 --at 1,x", 2, "--at"),
        ("simulate mm1 --customers many", 2, "--customers"),
        ("simulate call-centre --engine compiled --customers 1000", 0, "waiting"),
        ("simulate heavy-tail --tail 1e-9", 2, "tail"),
        ("validate mm1 --claims lacking.json", 2, "lacking.json: loss: this model has no such"),
        ("validate mm1 --customers 1e12 --report no/such/folder.html", 2, "cannot be written"),
        ("validate mm1 --claims wrong.json --output wrong.json", 2, "would be overwritten"),
        ("report wrong.json r.html", 2, "not a whole saved result"),
        ("examples m/m/1", 2, "did you mean 'mm1'"),
    ],
)
def test_exit_statuses_and_messages(command, folder, line, status, text):
    (folder / "wrong.json").write_text('{"measures": {"waiting": {"mean": 5}}}', encoding="utf-16")
    (folder / "lacking.json").write_text('{"measures": {"loss": {"mean": 0}}}')
    (folder / "unstable.toml").write_text(MM1.replace("rate = 0.8", "rate = 1.25"))
    (folder / "misspelt.toml").write_text(MM1.replace("rate =", "rat ="))
    result = command(line)
    assert (result.exit_code, text in result.output) == (status, True), result.output
    assert "Traceback" not in result.output


def test_a_fault_of_ours_does_not_exit_as_a_disagreement(command, monkeypatch):
    monkeypatch.setattr("lindley.api.validation_plan.check_engines", lambda *_: 1 / 0)
    assert command("validate mm1").exit_code == 70


@pytest.mark.parametrize("name", lindley.examples())
def test_each_example_prints_a_model_to_start_from(command, folder, name):
    assert name in command("examples").stdout
    (folder / "mine.toml").write_text(command("examples", name).stdout, encoding="utf-8")
    assert lindley.load("mine.toml") == lindley.load(name)


def test_a_failed_write_leaves_the_old_file(folder, spawn):
    pytest.importorskip("resource", reason="no limit on a file's size can be set here")
    (folder / "result.json").write_text("old")
    code = (
        "import lindley, resource; result = lindley.solve('mm1', measures=['waiting']); "
        "result.to_dict(); resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
        "result.save('result.json')"
    )
    assert "InputError" in (errors := spawn("-B", "-c", code).communicate()[1])
    assert "File too large" in errors.splitlines()[-1]
    assert {path.name: path.read_text() for path in folder.iterdir()} == {"result.json": "old"}


def test_help_imports_nothing_heavy(spawn):
    code = "import sys, json, lindley.cli; print(json.dumps(list(sys.modules)))"
    loaded = set(json.loads(spawn("-c", code).communicate()[0]))
    assert not loaded & {"numpy", "scipy", "numba", "pandas", "matplotlib", "pydantic"}


def test_a_trace_is_replayed_exactly(command, folder):
    (folder / "log.csv").write_text("t,kind,size\n0,x,6\n1,y,2\n2,x,2\n10,y,4\n")
    (folder / "log.toml").write_text(
        '[arrivals]\nkind = "trace"\nfile = "log.csv"\ntimestamp = "t"\nclass_column = "kind"\n'
        '[service]\ntime = { column = "size", scale = 0.5 }\n'
    )
    document = command("simulate log.toml --json --report log.html").document
    waiting = document["measures"]["waiting"]  # The waits are 0, 2, 2 and 0.
    assert (document["customers"], waiting["mean"], waiting["max"], "ci" in waiting) == (
        4,
        1,
        2,
        False,
    )
    assert document["measures"]["in_system"]["pmf"] == pytest.approx(
        [5 / 12, 4 / 12, 2 / 12, 1 / 12]
    )
    assert "burstiness" in (folder / "log.html").read_text(encoding="utf-8")
    assert "would be overwritten" in command("sweep log.toml --vary load=0.5 --csv log.csv").output
    assert command("validate log.toml --json").document["verdict"] == "laws-only"


def test_a_trace_with_drawn_service_times_has_intervals(folder):
    (folder / "log.csv").write_text("t\n0\n1\n")
    arrivals = {"kind": "trace", "file": "log.csv", "timestamp": "t"}
    run = lindley.simulate(
        {"arrivals": arrivals, "service": {"time": lindley.Uniform(low=1, high=3)}}, seed=1
    )
    low, high = run["waiting"].ci(level=0.999)
    assert (run.customers, low < 0.5 < high) == (2, True)
