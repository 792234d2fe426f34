"""One run's departures as another's trace, under one seed."""

import numpy as np
import pytest
from engine_runs import exponential, markovian

import lindley


def fed_with(times, mean=1 / 30, queue=None, **keys):
    arrivals = {"kind": "trace", "file": times.to_frame("at"), "timestamp": "at", **keys}
    return lindley.Model(arrivals=arrivals, service={"time": exponential(mean)}, queue=queue)


def test_each_station_of_a_line_is_mm1_as_burke_says():
    rows = lindley.records(markovian(10, 1 / 30), customers=40_000, seed=1)
    for _ in range(2):
        earlier, rows = rows, lindley.records(fed_with(rows["departure"]), seed=1)
        assert abs(np.corrcoef(earlier["service"], rows["service"])[0, 1]) < 4 / len(rows) ** 0.5
        assert rows["sojourn"].mean() == pytest.approx(1 / (30 - 10), rel=0.04)


def test_variants_of_one_trace_keep_their_common_random_numbers():
    times = lindley.records(markovian(10, 1 / 30), customers=500, seed=1)["departure"]
    first = lindley.records(fed_with(times), seed=2)["service"]
    for factor, model in [
        (1, fed_with(times, scale=0.37)),
        (1, fed_with(times, spread=0.01)),
        (3, fed_with(times, 1 / 10, {"servers": 3})),
    ]:
        np.testing.assert_allclose(lindley.records(model, seed=2)["service"], factor * first)
