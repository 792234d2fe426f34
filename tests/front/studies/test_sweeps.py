"""Sweeps against closed forms."""

import csv
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lindley
from lindley.api.changes import varied
from lindley.cli.values import split_values, vary_option

RUN = {"seed": 1, "customers": 100_000}


def test_a_load_sweep_marks_its_unstable_point_and_goes_on(command):
    line = (
        "sweep mm1 --vary load=0.5,1.2,0.8 --seed 1 --customers 1e5 --csv s.csv --plot s.png --json"
    )
    rows = command(line).document["rows"]
    assert [row["status"] for row in rows] == ["solved", "unstable", "solved"]
    table = list(csv.DictReader(Path("s.csv").read_text().splitlines()))
    assert [float(table[k]["waiting exact"]) for k in (0, 2)] == pytest.approx([1, 4])
    assert float(table[0]["waiting simulated"]) == pytest.approx(1, rel=0.05)
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")


def test_the_plot_marks_where_the_formula_stops():
    swept = lindley.sweep("mm1", {"queue.discipline": ["fifo", "random"]}, **RUN)
    frame = swept.to_frame()
    assert frame["status"].tolist() == ["solved", "no formula"]
    assert frame["waiting simulated"][1] == pytest.approx(4, rel=0.1)  # The order leaves the mean.
    assert "no formula" in [text.get_text() for text in swept.plot().axes[0].get_legend().texts]


def test_common_random_numbers_show_a_difference_far_below_the_noise():
    frame = lindley.sweep("mm1", {"service.time.mean": [1, 1.00005, 1.0001]}, **RUN).to_frame()
    steps, noise = np.diff(frame["waiting simulated"]), frame["waiting high"] - frame["waiting low"]
    assert steps == pytest.approx(np.diff(frame["waiting exact"]), rel=0.3)
    assert steps.max() < noise.min() / 5


def test_a_sweep_does_not_depend_on_the_jobs_and_loads_again(folder):
    one, two = (lindley.sweep("bulk", {"load": [0.3, 0.9]}, jobs=jobs, **RUN) for jobs in (1, 2))
    one.save("sweep.json")
    assert lindley.load_result("sweep.json").to_frame().equals(two.to_frame())


@pytest.mark.parametrize("name", lindley.examples())
@pytest.mark.parametrize("load", [0.1, 0.7])
def test_any_example_can_be_brought_to_a_load(name, load):
    assert varied(lindley.load(name), "load", load).load == pytest.approx(load)


@pytest.mark.parametrize("gap", [4, {"dist": "pmf", "values": [1, 9], "p": [0.5, 0.5]}])
def test_tabulated_gaps_can_be_brought_to_a_load(gap):
    model = lindley.Model(
        time="discrete", arrivals={"kind": "renewal", "interarrival": gap}, service={"time": 2}
    )
    assert [varied(model, "load", load).load for load in (0.11, 0.93)] == pytest.approx(
        [0.11, 0.93]
    )


def test_the_bundled_sweep_finds_longer_queues_for_more_variance(command):
    vary = lindley.examples("batch-variance").split("'")[-2]
    rows = command("sweep batch-variance --json --seed 1 --customers 20000 --vary", vary).document[
        "rows"
    ]
    means = [row["analytic"]["measures"]["in_queue"]["mean"] for row in rows]
    assert len(means) == 5
    assert means == sorted(means)
    assert [row["load"] for row in rows] == pytest.approx([rows[0]["load"]] * 5)


def test_a_value_cannot_become_a_spreadsheet_formula(folder):
    lindley.sweep("mm1", {"name": ["=1+1"]}, **RUN).to_csv("s.csv")
    assert Path("s.csv").read_text().splitlines()[1].startswith("'=1+1,")


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("arrivals.rat=0.1", "did you mean 'rate'"),
        ("arivals.rate=0.1", "did you mean 'arrivals'"),
        ("arrivals.rate=0.5,-1", "with arrivals.rate = -1"),
        ("arrivals.rate", "KEY=V1,V2"),
    ],
)
def test_a_bad_key_or_value_stops_the_sweep_before_it_runs(command, vary, message):
    result = command("sweep mm1 --customers 1e12 --vary", vary)
    assert (result.exit_code, message in result.output) == (2, True), result.output


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.text("0123456789.,[]{}=\"'%e/-ab ", max_size=20))
def test_any_text_is_values_or_a_clear_error(text):
    assert ",".join(split_values(text)).replace(" ", "") == text.replace(" ", "")
    try:
        values = vary_option([f"key={text}"])["key"]
    except lindley.InputError:
        return
    assert len(values) == len(split_values(text))


def test_columns_without_a_formula_are_named_and_an_endless_interval_is_drawn(command):
    line = "sweep mg3 --vary load=0.3,0.5 --seed 1 --customers 20000 --plot s.png"
    result = command(line, "--measure=waiting.p99.99999", "--measure=waiting.sf(1)")
    assert "waiting.p99.99999: simulated" in result.stdout
    assert "waiting.sf(1): simulated" in result.stdout
    assert ("inf]" in result.stdout, "overflow" in result.stderr) == (True, False)
